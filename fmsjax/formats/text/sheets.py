"""Tables as an .xlsx workbook."""

import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from fmsjax.errors import FmsjaxError

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 2**20, 2**14, 2**15 - 1  # the file format's own
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def write_sheets(
    sheets: Mapping[str, Iterable[Sequence[Any]]],
    mark: str | None = None,
    hidden: Collection[str] = (),
) -> bytes:
    """Text is stored as text, never as a formula. The first row of each sheet is its header.

    `mark` becomes the workbook's category, and columns with a header in `hidden` are folded away.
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
    book.properties.category, book.properties.creator = mark, "fmsjax"

    def cell(sheet: Any, value: Any, bold: bool) -> Any:
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            made = WriteOnlyCell(sheet, repr(value))  # openpyxl would write only 16 digits
            made.data_type = "n"
            return made
        if isinstance(value, datetime):
            made = WriteOnlyCell(sheet, value)
            made.number_format = "ddd yyyy-mm-dd hh:mm"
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
        for column, header in enumerate(rows[0]):
            look = sheet.column_dimensions[get_column_letter(column + 1)]
            widest = max(len(str(row[column])) for row in rows[:200] if column < len(row))
            look.width, look.hidden = min(max(widest + 3, 10), 60), header in hidden
        for index, row in enumerate(rows):
            sheet.append([cell(sheet, value, index == 0) for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()
