"""Rows of cells, from delimited text or from a sheet, with the place of each cell."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.shop import limits

_DELIMITERS = "\t;,|"
_HEAD = 60  # rows in which a header is looked for
_INVISIBLE = " \t\n\u00a0\u202f\u200b\ufeff\u3000"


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

    @property
    def name(self) -> str:
        return self.source if self.sheet is None else f"{self.source}, sheet {shown(self.sheet)}"

    def place(self, row: Row, column: int | None = None) -> str:
        if self.sheet is None:
            return f"{self.name}, line {row.number}" + (
                "" if column is None else f", column {column + 1}"
            )
        if column is None:
            return f"{self.name}, row {row.number}"
        from openpyxl.utils import get_column_letter

        return f"{self.name}, cell {get_column_letter(column + 1)}{row.number}"

    def fault(self, row: Row, column: int | None, what: str, expected: str) -> FmsjaxError:
        cell = row.at(column)
        value = "empty" if cell is None else shown(cell)
        return FmsjaxError(f"{self.place(row, column)}: {what} is {value}; expected {expected}")


class Header(NamedTuple):
    position: int  # in the table's rows
    columns: dict[str, int]


def tidy(cell: Any) -> Any:
    return cell.strip(_INVISIBLE) or None if isinstance(cell, str) else cell


def key_of(cell: Any) -> str:
    """A label without its case, accents, spaces, punctuation and bracketed remarks.

    >>> key_of(" Due-Date "), key_of("Time (min)")
    ('duedate', 'time')
    """
    text = re.sub(r"[(\[][^)\]]*[)\]]", "", str(cell)[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def synonyms(**words: str) -> dict[str, str]:
    """From each accepted label to its column. A column's own name is accepted too."""
    return {key_of(word): name for name, text in words.items() for word in (name, *text.split())}


def from_text(text: str, source: str, known: Mapping[str, str] = {}) -> Table:
    """The delimiter is the one that shows the most `known` labels, or else the most even rows."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text)
    if declared:
        text = "\n" + text[declared.end() :]
    head = text[: 2**16].lstrip()
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _merit(head, d, known))
    if text.count(delimiter) + text.count("\n") > limits.TABLE_CELLS:
        raise FmsjaxError(f"{source} has more than the limit of {limits.TABLE_CELLS:,} cells")
    if text.count("\n") > limits.MODES:
        raise FmsjaxError(f"{source} has more than the limit of {limits.MODES:,} rows")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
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


def find_header(
    table: Table, known: Mapping[str, str], is_complete: Callable[[set[str]], bool]
) -> int | None:
    """The first row that names the columns needed. Rows above it are a title."""
    for index, row in enumerate(table.rows[:_HEAD]):
        if is_complete(labels_in(row.cells, known)):
            return index
    return None


def labels_in(cells: Sequence[Any], known: Mapping[str, str]) -> set[str]:
    return {known[key] for key in map(key_of, cells[:1000]) if key in known}


def read_header(table: Table, index: int, known: Mapping[str, str]) -> Header:
    """Finds each known column, and warns of the others."""
    row = table.rows[index]
    claims: dict[str, list[int]] = {}
    for column in row.filled():
        if name := known.get(key_of(row.cells[column])):
            claims.setdefault(name, []).append(column)
    columns = {}
    for name, rivals in claims.items():
        rivals = [c for c in rivals if key_of(row.cells[c]) == key_of(name)] or rivals
        if len(rivals) > 1:
            first, second = (shown(row.cells[column]) for column in rivals[:2])
            raise FmsjaxError(
                f"{table.place(row)}: columns {first} and {second} could both be `{name}`; "
                f"expected one, so rename the other"
            )
        columns[name] = rivals[0]
    if unused := [row.cells[c] for c in row.filled() if c not in columns.values()]:
        warn(f"{table.name}: columns not used: {', '.join(map(shown, unused[:30]))}")
    return Header(index, columns)


def body(table: Table, header: Header) -> Iterator[Row]:
    """The rows below the header, but for repeats of it."""
    top = table.rows[header.position]
    width, nameless = top.filled()[-1] + 1, [c for c, cell in enumerate(top.cells) if cell is None]
    warned = set()
    for row in table.rows[header.position + 1 :]:
        if row.cells == top.cells:
            continue
        for column in (*nameless, *range(len(top.cells), len(row.cells))):
            if row.at(column) is None or column in warned:
                continue
            if column >= width and table.sheet is None:  # a stray delimiter has shifted the row
                raise table.fault(row, column, "a cell past the last header", "none")
            warned.add(column)
            warn(f"{table.place(row, column)}: this column has no header and is not used")
        yield row


def _merit(head: str, delimiter: str, known: Mapping[str, str]) -> tuple[int, int]:
    try:
        lines = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
        rows = list(islice(filter(any, lines), _HEAD))
    except csv.Error:
        return 0, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    labels = max((len(labels_in(row, known)) for row in rows), default=0)
    return labels * (labels > 1), max(widths.values(), default=0)


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """A cell may hold a line break, but whole rows inside one come from an unpaired quote."""
    return any(
        cell.partition("\n")[2].count(delimiter) >= max(2, len(cells) - 1) or cell.endswith("\n")
        for cell in cells
        if "\n" in cell and delimiter in cell
    )
