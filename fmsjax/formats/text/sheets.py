"""The sheets of an .xlsx workbook as tables, and tables as a workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.formats.text.table import Row, Table, tidy
from fmsjax.shop import limits

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 2**20, 2**14, 2**15 - 1  # the file format's own
_ESCAPED = re.compile(r"_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_")
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_UNCALCULATED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


def is_workbook(data: bytes, source: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FmsjaxError(f"{source} is an .xls or a locked workbook; save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, source: str, mark: str | None = None) -> list[Table]:
    """The sheets that hold anything. If the workbook's category is `mark`, text is verbatim."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read(data, source, mark)
    except FmsjaxError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zip, XML or openpyxl
        reason = (str(error) or type(error).__name__)[:100]
        raise FmsjaxError(f"{source} is damaged ({reason}); expected an .xlsx workbook") from None


def write_sheets(sheets: Mapping[str, Iterable[Sequence[Any]]], mark: str | None = None) -> bytes:
    """Text is stored as text, never as a formula. The first row of each sheet is its header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    tables = {title: list(rows) for title, rows in sheets.items()}
    for title, rows in tables.items():
        longest = max((len(v) for row in rows for v in row if isinstance(v, str)), default=0)
        if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS or longest > _MOST_CHARACTERS:
            raise FmsjaxError(f"the sheet {title} is too large for .xlsx; write JSON instead")
    book = Workbook(write_only=True)
    book.properties.category, book.properties.creator = mark, "fmsjax"

    def cell(sheet: Any, value: Any, bold: bool) -> Any:
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            made = WriteOnlyCell(sheet, repr(value))  # openpyxl would write only 16 digits
            made.data_type = "n"
            return made
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        made.data_type = "s"
        if bold:
            made.font = Font(bold=True)
        return made

    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes, sheet.sheet_format.defaultColWidth = "A2", 16
        for index, row in enumerate(rows):
            sheet.append([cell(sheet, value, index == 0) for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _read(data: bytes, source: str, mark: str | None) -> list[Table]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
            most = limits.WORKBOOK_BYTES // 2**20
            raise FmsjaxError(f"{source} unpacks to more than the limit of {most} MiB")
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        uncalculated = any(_UNCALCULATED.search(part) for part in parts)

    def sheets(data_only: bool) -> Any:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size may be wrong either way
        return book

    book, formulas = sheets(True), sheets(False) if uncalculated else None
    verbatim = mark is not None and book.properties.category == mark
    tables, cells = [], 0
    for sheet in book.worksheets:
        rows, lines = [], sheet.iter_rows(values_only=True)
        if formulas:
            lines = map(_with_formulas, sheet.iter_rows(), formulas[sheet.title].values)
        for number, values in enumerate(lines, 1):
            cells += len(values)
            if cells > limits.TABLE_CELLS or number > _MOST_ROWS:
                raise FmsjaxError(
                    f"{source} has more than the limit of {limits.TABLE_CELLS:,} cells"
                )
            if values.count(None) < len(values):
                row = Row(number, [_clean(value, verbatim) for value in values])
                rows += [row] if row.filled() else []
        if rows:
            tables.append(Table(source, rows, sheet.title, verbatim=verbatim))
    return tables


def _with_formulas(cells: Sequence[Any], formulas: Sequence[Any]) -> list[Any]:
    """A formula that was never calculated stays visible, so that it is not taken for a blank."""
    return [
        formula if cell.value is None and cell.data_type == "n" else cell.value
        for cell, formula in zip(cells, formulas, strict=True)
    ]


def _clean(value: Any, verbatim: bool) -> Any:
    if isinstance(value, str):
        value = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
        return value if verbatim and value.strip() else tidy(value)
    return value
