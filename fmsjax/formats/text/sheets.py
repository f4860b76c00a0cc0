"""Tables as an .xlsx workbook."""

import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from fmsjax.errors import FmsjaxError

_MOST_ROWS = 2**20
_MOST_COLUMNS = 2**14
_MOST_CHARACTERS = 2**15 - 1  # the file format's own
_MOST_BREAKS = 1023
_DATES = "ddd yyyy-mm-dd hh:mm"
_MARGIN = 0.4  # inches
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def write_sheets(
    sheets: Mapping[str, Iterable[Sequence[Any]]],
    mark: str | None = None,
    hidden: Collection[str] = (),
    paged_by: Collection[str] = (),
) -> bytes:
    """Text is stored as text, never as a formula. The first row of each sheet is its header.

    `mark` becomes the workbook's category, and columns with a header in `hidden` are folded away.
    A sheet prints one page wide, under its title and its header. If its first header is in
    `paged_by`, each value of that column begins a page.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    tables = {title: list(rows) for title, rows in sheets.items()}
    for title, rows in tables.items():
        longest = max((len(v) for row in rows for v in row if isinstance(v, str)), default=0)
        if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS or longest > _MOST_CHARACTERS:
            raise FmsjaxError(f"the sheet {title} is too large for .xlsx; write JSON instead")
    book = Workbook(write_only=True)
    book.properties.category = mark
    book.properties.creator = "fmsjax"

    def cell(sheet: Any, value: Any, bold: bool) -> Any:
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            made = WriteOnlyCell(sheet, repr(value))  # openpyxl would write only 16 digits
            made.data_type = "n"
            return made
        if isinstance(value, datetime):
            made = WriteOnlyCell(sheet, value)
            made.number_format = _DATES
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
        sheet.freeze_panes = "A2"
        _set_up_pages(sheet, rows, rows[0][0] in paged_by)
        for column, header in enumerate(rows[0]):
            look = sheet.column_dimensions[get_column_letter(column + 1)]
            widest = max(_width(row[column]) for row in rows[:200] if column < len(row))
            look.width = min(max(widest + 3, 6), 60)
            look.hidden = header in hidden
        for index, row in enumerate(rows):
            sheet.append([cell(sheet, value, index == 0) for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _width(value: Any) -> int:
    return len(_DATES) if isinstance(value, datetime) else len(str(value or ""))


def _set_up_pages(sheet: Any, rows: Sequence[Sequence[Any]], is_paged: bool) -> None:
    from openpyxl.worksheet.pagebreak import Break
    from openpyxl.worksheet.properties import PageSetupProperties

    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.page_margins.left = _MARGIN
    sheet.page_margins.right = _MARGIN
    sheet.print_options.gridLines = True
    sheet.print_title_rows = "1:1"
    sheet.oddHeader.left.text = "&A"  # the sheet's title
    sheet.oddHeader.right.text = "&P / &N"
    for number in range(2, len(rows) if is_paged else 0):
        if rows[number][0] != rows[number - 1][0] and len(sheet.row_breaks) < _MOST_BREAKS:
            sheet.row_breaks.append(Break(id=number))
