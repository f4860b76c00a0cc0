"""Cells read with their place at hand, and the choice among a file's instances."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from fmsjax.errors import FmsjaxError, shown
from fmsjax.formats.text.cells import CellError, Habits, habits_of, to_name, to_number, to_whole
from fmsjax.formats.text.table import Row, Table

Value = TypeVar("Value")


@dataclass(frozen=True)
class Reader:
    table: Table
    habits: Habits

    def read(self, row: Row, column: int | None, what: str, parse: Callable[[Any], Value]) -> Value:
        try:
            return parse(row.at(column))
        except CellError as expected:
            raise self.table.fault(row, column, what, str(expected)) from None

    def name(self, row: Row, column: int | None, what: str) -> str:
        return self.read(row, column, what, lambda cell: to_name(cell, self.table.verbatim))

    def number(self, row: Row, column: int | None, what: str, *, above: bool = False) -> float:
        return self.read(row, column, what, lambda cell: to_number(cell, self.habits, above=above))

    def whole(self, row: Row, column: int | None, what: str, least: int = 0) -> int:
        return self.read(row, column, what, lambda cell: to_whole(cell, self.habits, least))


def reader_for(
    table: Table, decimal: str | None, dates: str | None = None, cells: Iterable[Any] | None = None
) -> Reader:
    """`cells` are those that show the file's habits: by default, all."""
    if cells is None:
        cells = (cell for row in table.rows for cell in row.cells)
    return Reader(table, habits_of(cells, decimal, dates, table.delimiter == ";"))


def select_one(names: Sequence[str], select: str | int | None, source: str) -> int:
    """Which of a file's instances is meant, by name or by number from 1."""
    if select is None and len(names) == 1:
        return 0
    folded = [name.casefold() for name in names]
    wanted = str(select).casefold()
    if select is not None and wanted in folded:
        return folded.index(wanted)
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    problem = f"holds {len(names)} instances" if select is None else f"has no {shown(select)}"
    raise FmsjaxError(
        f"{source} {problem}; set select= to a number, 1 to {len(names)}, or to one of: {listed}"
    )
