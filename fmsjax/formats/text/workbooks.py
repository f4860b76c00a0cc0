"""The sheets of an .xlsx, .ods or .xls workbook as tables."""

import io
import re
import zipfile

from fmsjax.errors import FmsjaxError, warn
from fmsjax.formats.text.table import Table
from fmsjax.formats.text.xlsx import Scan, rows_of, xlsx_sheets
from fmsjax.shop import limits

_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"  # .xls, and any workbook with a password
_LOCKED = "EncryptedPackage".encode("utf-16-le")
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*?)(?:/>|>(.*?)</table:table-row>)", re.S)
_ODS_REPEATS = re.compile(rb'number-\w+-repeated="(\d{1,12})"')
_ODS_UNSEEN = {
    rb'table:visibility="(collapse|filter)"': "hidden rows or columns, which are read too",
    rb'number-(rows|columns)-spanned="([2-9]|\d\d)': "merged cells, which count only once",
    rb'value-type="error"': "errors, which count as empty cells",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_sheets(data: bytes, source: str) -> list[Table]:
    """Those that hold anything."""
    if data.startswith(_COMPOUND) and _LOCKED in data:
        raise FmsjaxError(f"{source} is locked; save it without a password")
    try:
        if data.startswith(_COMPOUND):
            return _plain_sheets(data, source)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
                most = limits.WORKBOOK_BYTES // 2**20
                raise FmsjaxError(f"{source} unpacks to more than the limit of {most} MiB")
            if "content.xml" not in archive.namelist():
                return xlsx_sheets(archive, data, source)
            _check_ods(archive.read("content.xml"), source)
            return _plain_sheets(data, source)
    except (FmsjaxError, KeyboardInterrupt):
        raise
    except BaseException as error:  # damage shows in zip, in XML, or as a panic of calamine's
        reason = (str(error) or type(error).__name__)[:100]
        raise FmsjaxError(
            f"{source} is damaged ({reason}); expected a workbook: .xlsx, .ods or .xls"
        ) from None


def _check_ods(xml: bytes, source: str) -> None:
    """A few bytes can repeat a row or a cell a million times."""
    height = 0
    last_row = 0
    width = 0
    for attributes, cells in _ODS_ROW.findall(xml):
        height += sum(map(int, _ODS_REPEATS.findall(attributes))) or 1
        if (end := cells.rfind(b"office:value-type")) >= 0:
            used = cells[: cells.find(b">", end)]
            width = max(width, sum(map(int, _ODS_REPEATS.findall(used))) + used.count(b"-cell"))
            last_row = height
        elif height - last_row > 2**15:  # the empty rest of a sheet
            height = last_row
    if last_row * width > 2 * limits.TABLE_CELLS:
        raise FmsjaxError(f"{source} has more than the limit of {limits.TABLE_CELLS:,} cells")
    if not height:
        raise FmsjaxError(f"{source} is empty")
    for pattern, words in _ODS_UNSEEN.items():
        if re.search(pattern, xml):
            warn(f"{source} has {words} (saved as .xlsx, it is read as it looks)")


def _plain_sheets(data: bytes, source: str) -> list[Table]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    tables = []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        if last_row * last_column > limits.TABLE_CELLS:
            raise FmsjaxError(f"{source} has more than the limit of {limits.TABLE_CELLS:,} cells")
        ranges = sheet.merged_cell_ranges or ()
        merged = [(left, top + 1, right, last + 1) for (top, left), (last, right) in ranges]
        rows = rows_of(sheet.to_python(skip_empty_area=False), Scan({}, frozenset(), merged), False)
        is_hidden = about.visible != SheetVisibleEnum.Visible
        tables += [Table(source, rows, about.name, is_hidden=is_hidden)] if rows else []
    return tables
