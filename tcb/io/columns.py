"""What the columns of a table mean: headers, units, numbers and yes-or-no words."""

import re
import unicodedata
from collections.abc import Collection
from functools import cached_property
from itertools import zip_longest
from typing import NoReturn

import numpy as np

from tcb.errors import InputError
from tcb.io.cells import HEADER_SEARCH, Exact, Sheet, label_of
from tcb.network import Array

# Each column has its names, and its units with their factors. A unit of "" may be left out.
Schema = dict[str, tuple[str, dict[str, float]]]
_NONE = {"": 1.0}
_OHMS = {"ohm": 1.0, "ohms": 1.0, "ω": 1.0, "mohm": 1e-3, "mω": 1e-3}
_WATTS = {"kw": 1.0, "mw": 1e3, "w": 1e-3}
_VARS = {"kvar": 1.0, "mvar": 1e3, "var": 1e-3, "kvars": 1.0}
LOADS: Schema = {
    "p_kw": ("p pd pl pload loadp load activepower realpower activeload realload", _WATTS),
    "q_kvar": ("q qd ql qload loadq load reactivepower reactiveload", _VARS),
}
BUSES: Schema = {
    "bus": ("bus node busno busid busnumber nodeno nodeid", _NONE),
    "kv": ("- v vn u un voltage base basevoltage nominalvoltage", {"kv": 1.0, "v": 1e-3}),
    **LOADS,
    "source": ("source slack issource substation", _NONE),
    "v_pu": ("v vm u voltage", {"pu": 1.0}),
    "x": ("x", {"": 1.0, "m": 1.0, "km": 1.0}),
    "y": ("y", {"": 1.0, "m": 1.0, "km": 1.0}),
    "shunt_kw": ("shunt", _WATTS),
    "shunt_kvar": ("shunt", _VARS),
}
BRANCHES: Schema = {
    "branch": ("branch line branchno lineno branchid lineid branchnumber linenumber brno", _NONE),
    "from": ("from frombus fromnode fbus sending sendingbus sendingnode sendingend", _NONE),
    "to": ("to tobus tonode tbus receiving receivingbus receivingnode receivingend", _NONE),
    "r_ohm": ("r resistance", _OHMS),
    "x_ohm": ("x reactance", _OHMS),
    "closed": ("closed status state isclosed", _NONE),
    "open": ("open normallyopen tie isopen", _NONE),
    "switchable": ("switchable", _NONE),
    "rating_a": ("rating imax maxi ampacity", {"a": 1.0, "amps": 1.0, "ka": 1e3}),
    "ratio": ("ratio", _NONE),
    **{
        f"{part}_{end}_us": (part + end, {"us": 1.0, "μs": 1.0})
        for part in "gb"
        for end in ("from", "to")
    },
    "live_from": ("livefrom", _NONE),
    "live_to": ("liveto", _NONE),
}
_WORDS = dict.fromkeys(("1", "yes", "y", "true", "t", "on", "x"), True)
_WORDS |= dict.fromkeys(("0", "no", "n", "false", "f", "off"), False)
_STATES = {"closed": True, "close": True, "open": False, "opened": False}
_BLANK = ("", "-", "–", "—")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")


def _compact(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def headers(schema: Schema) -> dict[str, tuple[str, float]]:
    """Every spelling of a header, with its column and the factor of its unit."""
    return {
        name.strip("-") + joint + unit: (column, factor)
        for column, (names, units) in schema.items()
        for name in names.split()
        for unit, factor in units.items()
        for joint in (("", "in") if unit and name != "-" else ("",))
        if (name, unit) != ("-", "v")
    }


def recognised(cells: list[str], known: Collection[str]) -> int:
    """How many of the cells are known headers."""
    return sum(_compact(cell) in known for cell in cells)


class Table:
    """A sheet read by a schema. Its errors name the file, the line and the column."""

    def __init__(self, sheet: Sheet, schema: Schema, required: Collection[str]) -> None:
        self.sheet, self.schema = sheet, schema
        self.columns: dict[str, tuple[int, float]] = {}
        known, top = headers(schema), sheet.rows[:HEADER_SEARCH]
        merits = [recognised(cells, known) for _, cells in top]
        if not any(merits):
            raise InputError(f"{sheet.place}: found no header with {', '.join(required)}.")
        start = merits.index(max(merits))
        self.header_line, self.header = top[start]
        if start + 1 < len(top):  # the units may have a row of their own
            joined = [
                f"{a} {b}" for a, b in zip_longest(self.header, top[start + 1][1], fillvalue="")
            ]
            if recognised(joined, known) > max(merits):
                self.header, start = joined, start + 1
        for position, cell in enumerate(self.header):
            if (found := known.get(_compact(cell))) and found[0] in self.columns:
                other = self.header[self.columns[found[0]][0]]
                self.fail(None, f'"{other}" and "{cell}" both give {found[0]}; keep one.')
            elif found:
                self.columns[found[0]] = position, found[1]
        for column in schema:
            if column not in self.columns:
                self._check_absent(column, column in required, known)
        self.rows = [
            (line, cells)
            for line, cells in sheet.rows[start + 1 :]
            if not (cells[0].startswith("#") and not any(cells[1:]))
        ]
        self._check_rows()

    def fail(self, row: int | None, cause: str) -> NoReturn:
        """Refuse a row, or the header."""
        line = self.header_line if row is None else self.rows[row][0]
        cause = "".join(letter if letter.isprintable() else "?" for letter in cause)
        raise InputError(f"{self.sheet.at(line)}: {cause}")

    def _check_absent(self, column: str, required: bool, known: Collection[str]) -> None:
        names, units = self.schema[column]
        for cell in self.header:
            stems = {_compact(re.split(mark, cell.strip())[0]) for mark in (r"[(\[/]", r"[_\s]")}
            if "" not in units and stems & set(names.split()) and _compact(cell) not in known:
                message = f'"{cell}" needs a unit that tcb knows, as in {column}'
                if required or column == "rating_a":
                    self.fail(None, f"{message}. Convert it, or rename it if it is not that.")
        if required:
            self.fail(None, f'the header has no column "{column}".')

    def _check_rows(self) -> None:
        if not self.rows:
            self.fail(None, "the header has no rows below it.")
        width = len(self.header)
        if not self.sheet.delimiter:
            return
        for row, (_, cells) in enumerate(self.rows):
            if any(cell.strip() for cell in cells[width:]):
                cause = "Does a number or a label hold the delimiter?"
                self.fail(row, f"{len(cells)} cells under a header of {width}. {cause}")
            if self.sheet.delimiter == " " and sum(map(bool, cells)) != sum(map(bool, self.header)):
                self.fail(row, "cells divided by spaces must fill every column; write - for none.")
        before = min(width, len(self.rows[max(-2, -len(self.rows))][1]))
        if self.sheet.ends_abruptly and len(self.rows[-1][1]) < before:
            self.fail(len(self.rows) - 1, "the file is cut off in the middle of this row.")

    def cells(self, column: str) -> list[str]:
        position = self.columns[column][0]
        return [cells[position] if position < len(cells) else "" for _, cells in self.rows]

    def filled(self, column: str) -> Array:
        """Which rows have something in a column."""
        if column not in self.columns:
            return np.zeros(len(self.rows), bool)
        return np.array([cell.strip() not in _BLANK for cell in self.cells(column)])

    def labels(self, column: str) -> list[str]:
        labels = [label_of(cell) for cell in self.cells(column)]
        if "" in labels:
            self.fail(labels.index(""), f"{column} is empty.")
        return labels

    def flags(self, column: str, blank: bool | None = None) -> Array:
        words = _WORDS | (_STATES if column == "closed" else {})
        if column == "open":
            words |= {word: not state for word, state in _STATES.items()}
        values = []
        for row, cell in enumerate(self.cells(column)):
            word = label_of(cell).lower()
            values.append(blank if word in _BLANK else words.get(word))
            if values[-1] is None:
                self.fail(row, f'{column} is "{cell.strip()}"; write 1 or 0, or yes or no.')
        return np.array(values)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks of those numbers in the table that can be read in only one way."""
        numeric = [column for column in self.columns if self.schema[column][1] != _NONE]
        texts = {c.strip() for n in numeric for c in self.cells(n) if not isinstance(c, Exact)}
        clear = (_ungrouped(text) for text in texts if not _TWO_READINGS.fullmatch(text))
        return {mark for text in clear if _NUMBER.fullmatch(text) for mark in ".," if mark in text}

    def numbers(
        self, column: str, blank: float | None = None, marks: Collection[str] = ()
    ) -> Array:
        """A column in tcb's units. `marks` are those of a sister table, in case this has none."""
        marks = self.marks or set(marks)
        if self.sheet.delimiter == "," and not self.marks:
            marks = {"."}
        values = []
        for row, cell in enumerate(self.cells(column)):
            text = cell.strip().replace("−", "-")
            if text in _BLANK:
                if blank is None:
                    self.fail(row, f"{column} is empty, and needs a number.")
                values.append(blank)
                continue
            if isinstance(cell, Exact) or not _TWO_READINGS.fullmatch(text):
                text = text if isinstance(cell, Exact) else _ungrouped(text)
            elif len(marks) == 1 and text[-4] not in marks and column in (*LOADS, "rating_a"):
                text = _ungrouped(text)
            elif marks != {text[-4]}:
                readings = f"{text.replace(',', '.')} or {_ungrouped(text)}"
                self.fail(
                    row, f'{column} "{text}" may mean {readings}; add a digit, or drop the mark.'
                )
            if not _NUMBER.fullmatch(text):
                self.fail(row, f'{column} "{cell.strip()[:40]}" is not a number.')
            values.append(float(text.replace(",", ".")))
        return np.array(values) * self.columns[column][1]


def _ungrouped(text: str) -> str:
    """A number without its thousands separators."""
    grouped = _GROUPED.fullmatch(text)
    return grouped[1].replace(grouped[2], "") + (grouped[3] or "") if grouped else text
