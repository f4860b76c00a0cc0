"""The sheets of an .xlsx workbook as tables.

Calamine reads the values. It does not tell errors, formulas without a value or hidden rows, and it
sets memory aside for the whole rectangle around the cells. A quick scan of the XML sees to those.
"""

import html
import io
import re
import zipfile
from bisect import bisect
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime
from typing import Any, NamedTuple
from xml.etree import ElementTree

from fmsjax.errors import FmsjaxError
from fmsjax.formats.text.cells import BareDate, Uncalculated
from fmsjax.formats.text.number_formats import Styles, styles_of
from fmsjax.formats.text.table import Row, Table, tidy
from fmsjax.formats.text.units import is_time
from fmsjax.shop import limits

_STYLES = "xl/styles.xml"
_EPOCH_1904 = datetime(1904, 1, 1)
_SPARSE = 2**20  # cells of a rectangle, from which its empty rows and columns are cut out
_OPEN = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]{1,3})(\d{1,7})")'
_FILLED = re.compile(_OPEN + rb"[^>]*(?<!/)>(?!</|<(?:\w+:)?v ?/>)")
_CELL = re.compile(_OPEN + rb"[^>]*?(?:/>|>.*?</(?:\w+:)?c>)", re.S)
_ERROR = re.compile(_OPEN + rb'[^>]*\bt="e"[^>]*>(?:(?!c>).)*?v>(#[^<]*)', re.S)
_FORMULA = re.compile(
    _OPEN + rb"([^>]*)><(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[^>]*>)(?:<(?:\w+:)?v>([^<]*))?"
)
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_HIDDEN_COLUMNS = re.compile(
    rb'<(?:\w+:)?col (?=[^>]*\bhidden="(?:1|true)")(?=[^>]*\bmin="(\d{1,5})")[^>]*\bmax="(\d{1,5})"'
)
_NUMBER = (
    rb'(?![^>]*\bt="(?!n"))[^>]*>(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>))?<(?:\w+:)?v>([^<]+)'
)
_MOST_ACROSS = 256  # columns of one merged cell
_ESCAPED = re.compile(r"_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_")


class Scan(NamedTuple):
    marks: dict[int, dict[int, str]]  # errors, uncalculated formulas and units, by row and column
    hidden: frozenset[int]
    merged: list[tuple[int, int, int, int]]  # the first column and row, and the last of each
    with_clock: Container[tuple[int, int]] | None = None  # rows and columns; None if unknown
    rows: list[int] | None = None  # the numbers of those that stay, if the sheet is cut
    columns: list[int] | None = None


def xlsx_sheets(archive: zipfile.ZipFile, data: bytes, source: str) -> list[Table]:
    """The sheets that hold anything. In a workbook that fmsjax wrote, text is verbatim."""
    from python_calamine import CalamineWorkbook

    about = archive.read("docProps/core.xml") if "docProps/core.xml" in archive.namelist() else b""
    verbatim = bool(re.search(rb"category[^>]*>fmsjax-", about))
    # A program that cannot calculate stores 0 for every formula, and asks for this.
    workbook = archive.read("xl/workbook.xml")
    is_stale = b'fullCalcOnLoad="1"' in workbook
    epoch = _EPOCH_1904 if re.search(rb'date1904="(1|true)"', workbook) else Table.epoch
    styles = styles_of(archive.read(_STYLES) if _STYLES in archive.namelist() else b"")
    facts: dict[str, dict[str, Any]] = {}
    scans = {}
    cut = {}
    cells = 0
    for title, part, is_hidden in _parts(archive):
        xml = archive.read(part)
        if (cells := cells + xml.count(b"</c>")) > limits.TABLE_CELLS:
            raise _too_large(source)
        scans[title] = _scan(xml, is_stale, styles)
        facts[title] = {"is_hidden": is_hidden, "hidden_columns": _hidden_columns(xml)}
        if smaller := _cut(xml, source):
            cut[part], rows, columns = smaller
            scans[title] = scans[title]._replace(rows=rows, columns=columns)
    if cut:
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
            for part in archive.namelist():
                copy.writestr(part, cut.get(part) or archive.read(part))
        data = stream.getvalue()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    tables = []
    for title, scan in scans.items():
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        table = Table(source, rows_of(values, scan, verbatim), title, verbatim=verbatim)
        tables += (
            [replace(table, hidden=scan.hidden, epoch=epoch, **facts[title])] if table.rows else []
        )
    return tables


def _parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str, bool]]:
    """Each worksheet's title, its file, and whether it is hidden."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        [target] = (targets[value] for key, value in sheet.items() if key.endswith("}id"))
        if "worksheets/" in target:
            part = target[1:] if target[0] == "/" else f"xl/{target}"
            yield sheet.get("name", ""), part, sheet.get("state", "visible") != "visible"


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def _hidden_columns(xml: bytes) -> frozenset[int]:
    head = xml.partition(b"sheetData")[0]
    spans = _HIDDEN_COLUMNS.findall(head)[:_MOST_ACROSS]
    return frozenset(column for first, last in spans for column in range(int(first) - 1, int(last)))


def _numbers_in(xml: bytes, styles: Iterable[bytes]) -> list[tuple[bytes, ...]]:
    """The column, row, style and value of each number in one of these styles."""
    used = [style for style in styles if b' s="%s"' % style in xml]
    pattern = _OPEN + rb'(?=[^>]*\bs="(%s)")' % b"|".join(used) + _NUMBER
    return re.findall(pattern, xml) if used else []


def _scan(xml: bytes, is_stale: bool, styles: Styles) -> Scan:
    marks: dict[int, dict[int, str]] = {}
    for column, row, style, value in _numbers_in(xml, styles.units):
        amount = f"{float(value):.10f}"  # with many decimals, which no thousands look like
        marks.setdefault(int(row), {})[_column(column)] = f"{amount} {styles.units[style]}"
    clocks = {
        (int(row), _column(column)) for column, row, _, _ in _numbers_in(xml, styles.with_clock)
    }
    for column, row, text in _ERROR.findall(xml) if b't="e"' in xml else ():
        marks.setdefault(int(row), {})[_column(column)] = text.decode()
    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else []
    is_stale = is_stale and all(found[-1] in (b"", b"0") for found in formulas)
    for column, row, attributes, formula, value in formulas:
        if is_stale or not (value or b't="str"' in attributes):
            text = Uncalculated("=" + html.unescape(formula.decode()))
            marks.setdefault(int(row), {})[_column(column)] = text
    hidden = frozenset(map(int, _HIDDEN.findall(xml) if b"hidden=" in xml else ()))
    merged = [
        (_column(left), int(top), _column(right), int(last))
        for left, top, right, last in _MERGED.findall(xml)
    ]
    return Scan(marks, hidden, merged, clocks)


def _cut(xml: bytes, source: str) -> tuple[bytes, list[int], list[int]] | None:
    """A sparse sheet without its empty rows and columns, and the numbers of those that stay."""
    letters = set(re.findall(rb' r="([A-Z]{1,3})\d', xml))
    last = max(map(int, re.findall(rb'row [^>]*?\br="(\d{1,7})"', xml)), default=1)
    area = last * (max(map(_column, letters), default=0) + 1)
    if area < max(_SPARSE, min(4 * xml.count(b"</v>") + 4 * xml.count(b"is>"), limits.TABLE_CELLS)):
        return None
    from openpyxl.utils import get_column_letter

    filled = _FILLED.findall(xml)
    rows = sorted({int(row) for _, row in filled})
    columns = sorted(map(_column, {column for column, _ in filled}))
    if len(rows) * len(columns) > limits.TABLE_CELLS:
        raise _too_large(source)
    new_row = {row: str(number) for number, row in enumerate(rows, 1)}
    new_column = {column: get_column_letter(n) for n, column in enumerate(columns, 1)}

    def moved(cell: re.Match[bytes]) -> bytes:
        if not _FILLED.match(cell[0]):
            return b""
        place = new_column[_column(cell[1])] + new_row[int(cell[2])]
        return cell[0].replace(b'r="%s%s"' % cell.groups(), b'r="%s"' % place.encode(), 1)

    return re.sub(rb"<(\w+:)?dimension [^>]*/>", b"", _CELL.sub(moved, xml)), rows, columns


def rows_of(values: list[list[Any]], scan: Scan, verbatim: bool) -> list[Row]:
    """A sheet's rows, with plain values, and with merged cells filled in."""

    def clean(value: Any) -> Any:
        if type(value) is float:
            return int(value) if value.is_integer() else value
        if type(value) is str:
            if "_x" in value and not verbatim:
                value = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
            return value if verbatim and value.strip() else tidy(value)
        return value

    def dated(day: date, row: int, column: int) -> datetime:
        has_clock = scan.with_clock is None or (row, column) in scan.with_clock
        return (datetime if has_clock else BareDate)(day.year, day.month, day.day)

    rows: dict[int, list[Any]] = {}
    for number, line in zip(scan.rows or range(1, len(values) + 1), values, strict=False):
        cells = [None if value == "" else clean(value) for value in line]
        if scan.columns:
            pairs = zip(scan.columns, cells, strict=False)
            cells = []
            for column, cell in pairs:
                cells += [] if cell is None else [*[None] * (column - len(cells)), cell]
        if date in map(type, cells):
            cells = [dated(c, number, n) if type(c) is date else c for n, c in enumerate(cells)]
        if cells.count(None) < len(cells):
            rows[number] = cells

    def write(cells: list[Any], column: int, value: Any) -> None:
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    for number, marks in scan.marks.items():
        for column, mark in marks.items():
            write(rows.setdefault(number, []), column, mark)
    numbers = sorted(rows)
    for left, top, right, last in scan.merged:
        value = Row(top, rows.get(top, ())).at(left)
        # A merged cell holds for each of its rows. Text across columns is only a title.
        stop = min(right, left + _MOST_ACROSS) + 1 if is_time(value) else left + 1
        for number in numbers[bisect(numbers, top - 1) : bisect(numbers, last)]:
            for column in range(left, stop) if value is not None else ():
                write(rows[number], column, value)
    return [Row(number, rows[number]) for number in numbers]


def _too_large(source: str) -> FmsjaxError:
    return FmsjaxError(f"{source} has more than the limit of {limits.TABLE_CELLS:,} cells")
