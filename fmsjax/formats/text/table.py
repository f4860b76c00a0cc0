"""Rows of cells, from delimited text or from a sheet, with the place of each cell."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, shown
from fmsjax.formats.text.cells import Uncalculated
from fmsjax.shop import limits

_DELIMITERS = "\t;,|"
HEAD = 60  # rows in which a header is looked for
_INVISIBLE = " \t\n\u00a0\u202f\u200b\ufeff\u3000"

Known = Callable[[Sequence[Any]], int]  # how many labels of a row are known


class Row(NamedTuple):
    number: int  # the line, or the sheet's row
    cells: Sequence[Any]  # None where empty; a sheet may hold numbers and dates

    def at(self, column: int | None) -> Any:
        return self.cells[column] if column is not None and column < len(self.cells) else None

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell is not None]


@dataclass(frozen=True)
class Table:
    source: str
    rows: Sequence[Row]  # without the empty ones
    sheet: str | None = None
    delimiter: str | None = None
    verbatim: bool = False  # written by fmsjax, so that names need no tidying
    hidden: frozenset[int] = frozenset()  # rows, by number
    hidden_columns: frozenset[int] = frozenset()
    is_hidden: bool = False  # the whole sheet
    epoch: datetime = datetime(1899, 12, 30)  # from which its workbook counts days

    @property
    def name(self) -> str:
        return self.source if self.sheet is None else f"{self.source}, sheet {shown(self.sheet)}"

    def place(self, row: Row, column: int | None = None) -> str:
        """Where a row or a cell lies, as the user sees it: by line and column, or like `cell
        B7`."""
        if self.sheet is None:
            return f"{self.name}, line {row.number}" + (
                "" if column is None else f", column {column + 1}"
            )
        if column is None:
            return f"{self.name}, row {row.number}"
        from openpyxl.utils import get_column_letter

        return f"{self.name}, cell {get_column_letter(column + 1)}{row.number}"

    def fault(self, row: Row, column: int | None, what: str, expected: str) -> FmsjaxError:
        """The error for a cell: its place, its value and what was expected."""
        cell = row.at(column)
        if isinstance(cell, Uncalculated):
            expected = "its value; open the workbook and save it first, so that it is calculated"
        value = "empty" if cell is None else shown(cell)
        value = str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime) else value
        return FmsjaxError(f"{self.place(row, column)}: {what} is {value}; expected {expected}")


def tidy(cell: Any) -> Any:
    return cell.strip(_INVISIBLE) or None if isinstance(cell, str) else cell


def key_of(cell: Any) -> str:
    """A label without its case, accents, spaces, punctuation and bracketed remarks.

    >>> key_of(" Due-Date "), key_of("Time (min)")
    ('duedate', 'time')
    """
    text = re.sub(r"[(\[][^)\]]*[)\]]", "", str(cell)[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def from_text(text: str, source: str, known: Known = lambda _: 0) -> Table:
    """The delimiter is the one that shows the most `known` labels, or else the most even rows."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text)
    if declared:
        text = "\n" + text[declared.end() :]
    head = text[: 2**16].lstrip()
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _merit(head, d, known))
    if text.count(delimiter) + text.count("\n") > limits.TABLE_CELLS:
        raise FmsjaxError(f"{source} has more than the limit of {limits.TABLE_CELLS:,} cells")
    if text.count("\n") > limits.MODES + 1:
        raise FmsjaxError(f"{source} has more than the limit of {limits.MODES:,} rows")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quote opens here and takes in the next rows")
            tidied = [cell.strip(_INVISIBLE) or None for cell in cells]
            if any(tidied):
                rows.append(Row(line, tidied))
            line = reader.line_num + 1
    except csv.Error as error:
        raise FmsjaxError(f"{source}, line {line}: {error}; expected a row of cells") from None
    return Table(source, rows, delimiter=delimiter)


def _merit(head: str, delimiter: str, known: Known) -> tuple[int, int]:
    try:
        lines = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
        rows = list(islice(filter(any, lines), HEAD))
    except csv.Error:
        return 0, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    labels = max(map(known, rows), default=0)
    return labels * (labels > 1), max(widths.values(), default=0)


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """A cell may hold a line break, but whole rows inside one come from an unpaired quote."""
    return any(
        cell.partition("\n")[2].count(delimiter) >= max(2, len(cells) - 1) or cell.endswith("\n")
        for cell in cells
        if "\n" in cell and delimiter in cell
    )
