"""Files as rows of text cells, however they were saved, and cells that stay text when written."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tcb.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_ROWS = 1_500_000
HEADER_SEARCH = 60  # rows that may stand above a header
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Sheet:
    """The non-empty rows of one table. A workbook's sheet has no `delimiter`."""

    place: str
    rows: list[Row]
    delimiter: str | None = None
    ends_abruptly: bool = False

    def at(self, line: int) -> str:
        return f"{self.place} {'line' if self.delimiter else 'row'} {line}"


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is an ordinary file of a size that we take."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    if not data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise InputError(f"{path} is empty.")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS and path.suffix.lower() != ".json":
        raise InputError(f"{path} has more lines than the limit of {MAX_ROWS:,}.")
    return data


def unicode_encoding(data: bytes) -> str | None:
    """The Unicode encoding that `data` is in, or None if it is in some code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(path: Path, data: bytes, encoding: str) -> str:
    """Text without its byte-order mark."""
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except LookupError as error:
        raise InputError(f'"{encoding}" is not an encoding; try cp1252, for example.') from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} line {line}: not {encoding} text, or cut off.") from error


def read_texts(paths: Sequence[Path], encoding: str | None = None) -> list[str]:
    """Decode files. Those that are not Unicode share one code page, so that their labels match."""
    contents = [read_bytes(path) for path in paths]
    known = [unicode_encoding(data) for data in contents]
    if encoding is None and None in known:
        from charset_normalizer import from_bytes

        legacy = b"\n".join(data for data, name in zip(contents, known, strict=True) if not name)
        sample = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", legacy)[:5000])
        matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
        best = matches.best()
        # A few accented letters fit most code pages equally well; the Western one is commonest.
        western = any("cp1252" in m.could_be_from_charset and m.chaos < 0.1 for m in matches)
        encoding = "cp1252" if western or best is None else best.encoding
        warnings.warn(
            f"{paths[known.index(None)]} is not Unicode and was read as {encoding}. If its labels "
            "look wrong, give the encoding (--encoding). Numbers are not affected.",
            stacklevel=2,
        )
    files = zip(paths, contents, known, strict=True)
    return [decode(path, data, name or str(encoding)) for path, data, name in files]


def split_text(place: str, text: str, score: Callable[[list[str]], int]) -> Sheet:
    """Split text at the delimiter under which some early row has the best `score` as a header."""

    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, **options(delimiter)
        )
        line = 1
        try:
            for cells in reader:
                if any(cell.strip() for cell in cells):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{place} line {line}: {error}; is a quote left open?") from error

    def options(delimiter: str) -> dict:
        return {"skipinitialspace": delimiter != "\t"}

    def merit(delimiter: str) -> int:
        return max((score(cells) for _, cells in islice(rows(delimiter), HEADER_SEARCH)), default=0)

    delimiter = max(",;\t| ", key=merit)
    return Sheet(place, list(rows(delimiter)), delimiter, not text.endswith(("\n", "\r")))


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets of an xlsx file that hold anything, by lower-case name."""
    from openpyxl import load_workbook

    data, sheets = io.BytesIO(read_bytes(path)), {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > 4 * MAX_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES >> 18} MiB.")
        with warnings.catch_warnings(action="ignore"):  # about styles and other things unread
            books = [load_workbook(data, read_only=True, data_only=flag) for flag in (True, False)]
            for values, formulas in zip(*(book.worksheets for book in books), strict=True):
                values.reset_dimensions()
                formulas.reset_dimensions()
                rows = []
                for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
                    if line > MAX_ROWS:
                        raise InputError(f"{path} has more rows than the limit of {MAX_ROWS:,}.")
                    # A formula that was never calculated shows as its text, not as a blank.
                    cells = [_shown(f if v is None else v) for v, f in zip(*pair, strict=True)]
                    if any(cell.strip() for cell in cells):
                        rows.append((line, cells))
                if rows:
                    place = f'{path} sheet "{values.title}"'
                    sheets[values.title.strip().lower()] = Sheet(place, rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path} is not a whole xlsx workbook ({error}).") from error
    return sheets


class Exact(str):
    """A workbook cell that held a number, so that its point is certainly a decimal point."""


def _shown(value: object) -> str:
    if isinstance(value, float):
        return Exact(value)
    return "" if value is None else str(value)


def _plain(cell: str) -> str:
    cell = cell.strip()
    whole = re.fullmatch(r"(-?\d+)[.,]0{1,2}", cell)
    return whole[1] if whole else cell


def _needs_guard(label: str) -> bool:
    label = label.lstrip("'")
    formula = label.startswith(("=", "+", "-", "@")) and not re.fullmatch(r"-\d+\.\d+", label)
    return formula or _plain(label) != label


def label_of(cell: str) -> str:
    """The label that a cell stands for: 7.0 is 7, and the guard that `write_csv` adds comes off."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else _plain(cell)


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write UTF-8 CSV. An apostrophe guards text that a spreadsheet would run or alter."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return "'" + value if _needs_guard(value) else value
        return "" if value != value else int(value) if isinstance(value, bool) else value

    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
