"""Networks as tables: buses and branches, or the single table that papers print."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from tcb.errors import InputError, suggestion
from tcb.io.cells import Sheet, label_of, read_texts, read_workbook, split_text, write_csv
from tcb.io.columns import BRANCHES, BUSES, LOADS, Table, headers, recognised
from tcb.network import BRANCH_FIELDS, BUS_FIELDS, Network, NetworkError
from tcb.topology import spanning_tree

_NAMES = ("buses", "branches")
_TEXT = (".csv", ".tsv", ".txt")
_WIRING = ("from", "to", "r_ohm", "x_ohm")
_OPTIONAL: dict[str, Any] = {  # with the value that each has when it is left out
    **dict.fromkeys(("x", "y", "rating_a", "ratio"), np.nan),
    **dict.fromkeys(
        ("shunt_kw", "shunt_kvar", "g_from_us", "b_from_us", "g_to_us", "b_to_us"), 0.0
    ),
    **{"v_pu": 1.0, "switchable": True, "live_from": False, "live_to": False},
}
Sources = str | int | Sequence[str | int]


def read(path: Path, kv: float | None, source: Sources | None, encoding: str | None) -> Network:
    """Read a folder of two tables, a workbook, or a single table."""
    single = kv is not None or source is not None
    if path.stem.lower() in _NAMES and path.suffix.lower() in _TEXT and not single:
        path = path.parent
    if path.suffix.lower() in (".xlsx", ".xlsm") and not path.is_dir():
        files, book = [path], read_workbook(path)
        sheets = [book[name] for name in _NAMES if name in book]
        if len(sheets) < 2 and len(sheets := list(book.values())) != 1:
            raise InputError(f'{path} needs sheets "buses" and "branches"; it has {list(book)}.')
    elif path.is_dir() or path.suffix.lower() in _TEXT:
        files = [_find(path, name) for name in _NAMES] if path.is_dir() else [path]
        known = headers(BUSES) | headers(BRANCHES)
        sheets = [
            split_text(str(file), text, lambda cells: recognised(cells, known))
            for file, text in zip(files, read_texts(files, encoding), strict=True)
        ]
    else:
        raise InputError(f"{path}: tcb reads a folder of tables, .csv, .xlsx, .m and .json files.")
    origin = {
        "name": path.resolve().name if path.is_dir() else path.stem,
        "files": tuple(file.resolve() for file in files),
    }
    if len(sheets) == 1:
        return _single_table(sheets[0], kv, source, origin)
    if single:
        raise InputError(f"{path} has its own voltages and sources; leave out kv and source.")
    return _two_tables(sheets[0], sheets[1], origin)


def _find(folder: Path, name: str) -> Path:
    for suffix in _TEXT:
        if found := [file for file in folder.iterdir() if file.name.lower() == name + suffix]:
            if len(found) > 1:
                raise InputError(
                    f"{folder} has both {found[0].name} and {found[1].name}; keep one."
                )
            return found[0]
    raise InputError(f"{folder} has no {name}.csv; a network needs buses.csv and branches.csv.")


def _optional(table: Table, marks: set[str]) -> dict[str, Any]:
    return {
        column: table.flags(column, None if default else False)
        if isinstance(default, bool)
        else table.numbers(column, default, marks)
        for column, default in _OPTIONAL.items()
        if table.filled(column).any()
    }


def _branch_fields(table: Table, buses: Sequence[str], marks: set[str]) -> dict[str, Any]:
    fields: dict[str, Any] = _optional(table, marks)
    # An accent may be stored with its letter or after it, and two files need not agree.
    position = {
        normalize(form, label): k for form in ("NFC", "NFD") for k, label in enumerate(buses)
    }
    position |= {label: k for k, label in enumerate(buses)}
    for end in ("from", "to"):
        labels = table.labels(end)
        for row, label in enumerate(labels):
            if label not in position:
                table.fail(
                    row, f'bus "{label}" is not in the buses table.{suggestion(label, buses)}'
                )
        fields[f"{end}_bus"] = np.array([position[label] for label in labels])
    if "closed" in table.columns and "open" in table.columns:
        table.fail(None, "two columns say which branches are closed; keep one.")
    if "closed" in table.columns:
        fields["closed"] = table.flags("closed")
    elif "open" in table.columns:
        fields["closed"] = ~table.flags("open", blank=False)
    numbered = "branch" not in table.columns
    fields["branches"] = range(1, len(table.rows) + 1) if numbered else table.labels("branch")
    return fields | {column: table.numbers(column, marks=marks) for column in ("r_ohm", "x_ohm")}


def _two_tables(bus_sheet: Sheet, branch_sheet: Sheet, origin: dict[str, Any]) -> Network:
    buses = Table(bus_sheet, BUSES, ("bus", "kv", *LOADS, "source"))
    branches = Table(branch_sheet, BRANCHES, ("branch", *_WIRING))
    labels, source = buses.labels("bus"), buses.flags("source", blank=False)
    fields = _branch_fields(branches, labels, buses.marks) | _optional(buses, branches.marks)
    if "closed" not in fields:
        branches.fail(None, 'the header has no column "closed".')
    for column in LOADS:
        if (missing := ~buses.filled(column) & ~source).any():
            buses.fail(int(missing.argmax()), f"{column} is empty; write 0 if there is no load.")
        fields[column] = buses.numbers(column, 0.0, branches.marks)
    kv = buses.numbers("kv", marks=branches.marks)
    try:
        return Network(buses=tuple(labels), kv=kv, source=source, **fields, **origin)
    except NetworkError as error:
        (buses if error.table == "buses" else branches).fail(error.row, str(error))


def _single_table(
    sheet: Sheet, kv: float | None, source: Sources | None, origin: dict[str, Any]
) -> Network:
    table = Table(sheet, BRANCHES | LOADS, (*_WIRING, *LOADS))
    if kv is None or source is None:
        raise InputError(f"{sheet.place}: a single table needs kv and source (--kv, --source).")
    first_row: dict[str, int] = {}
    for row, ends in enumerate(zip(table.labels("from"), table.labels("to"), strict=True)):
        for label in ends:
            first_row.setdefault(label, row)
    buses = tuple(first_row)
    sources = [label_of(str(label)) for label in np.atleast_1d(np.array(source, dtype=object))]
    for label in sources:
        if label not in first_row:
            hint = suggestion(label, buses)
            raise InputError(f'{sheet.place}: the source "{label}" is on no branch.{hint}')
    fields = _branch_fields(table, buses, set())
    loads = table.numbers("p_kw", 0.0) + 1j * table.numbers("q_kvar", 0.0)
    at_bus = np.zeros(len(buses), complex)
    for row in map(int, np.flatnonzero(loads)):
        if at_bus[bus := fields["to_bus"][row]]:
            table.fail(row, f'bus "{buses[bus]}" has a load in an earlier row; give it only once.')
        at_bus[bus] = loads[row]
    meshed: dict[str, Any] = {"closed": True}
    try:
        network = Network(
            buses=buses,
            kv=np.array(kv),
            p_kw=at_bus.real,
            q_kvar=at_bus.imag,
            source=np.isin(buses, sources),
            **meshed | fields,
            **origin,
        )
    except NetworkError as error:
        on_bus = error.table == "buses" and error.row is not None
        table.fail(first_row[buses[error.row or 0]] if on_bus else error.row, str(error))
    if "closed" in fields:
        return network
    # Papers print the ties last, or with no load: open the rows that would complete a loop.
    rank = table.filled("p_kw") + (loads != 0) * 1.0
    return replace(network, closed=spanning_tree(network, rank))


def write(network: Network, folder: Path) -> None:
    """Write the two tables, with only those optional columns that say something."""
    for name, key, fields in (("buses", "bus", BUS_FIELDS), ("branches", "branch", BRANCH_FIELDS)):
        columns = {key: getattr(network, name)}
        for field in fields:
            values = getattr(network, field)
            if field.endswith("_bus"):
                columns[field.removesuffix("_bus")] = [network.buses[k] for k in values]
            elif field not in _OPTIONAL or not np.array_equal(
                values, np.full(len(values), _OPTIONAL[field]), equal_nan=True
            ):
                columns[field] = values.tolist()
        write_csv(folder / f"{name}.csv", columns, zip(*columns.values(), strict=True))
