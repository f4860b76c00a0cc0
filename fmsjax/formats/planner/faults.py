"""All bad cells of a file in one run: the file is read again without those that are known."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from fmsjax.errors import FmsjaxError
from fmsjax.formats.text.table import Row, Table

Value = TypeVar("Value")
Tables = Mapping[str, Sequence[Table]]
MOST_FAULTS = 20
_MOST_ROWS = 200_000  # that are read again, in all


class BadCells(FmsjaxError):
    """Faults in one column. A `stand_in` is a good cell that may take their places."""

    def __init__(
        self,
        lines: list[str],
        table: Table,
        rows: set[int],
        column: int | None,
        stand_in: Any = None,
    ) -> None:
        super().__init__(*lines[:1])
        self.lines = lines
        self.table = table
        self.rows = rows  # by number
        self.column = column
        self.stand_in = stand_in

    def mended(self, table: Table) -> Table:
        """The table with a stand-in for the bad cells, or without their rows."""
        if table.rows is not self.table.rows:
            return table
        if self.stand_in is None or self.column is None:
            return replace(table, rows=[row for row in table.rows if row.number not in self.rows])
        return replace(table, rows=list(map(self._with_stand_in, table.rows)))

    def _with_stand_in(self, row: Row) -> Row:
        if row.number not in self.rows:
            return row
        columns = range(max(len(row.cells), (self.column or 0) + 1))
        return Row(row.number, [self.stand_in if c == self.column else row.at(c) for c in columns])


def with_all_faults(read: Callable[[Tables], Value], tables: Tables) -> Value:
    """Only faults of single cells are gathered, as any other may follow from a missing row."""
    try:
        return read(tables)
    except BadCells as first:
        fault = first
    lines = dict.fromkeys(fault.lines)
    size = sum(len(table.rows) for group in tables.values() for table in group)
    with warnings.catch_warnings(action="ignore"):
        for _ in range(min(MOST_FAULTS, _MOST_ROWS // max(size, 1))):
            tables = {kind: list(map(fault.mended, group)) for kind, group in tables.items()}
            try:
                read(tables)
                break
            except BadCells as further:
                fault = further
            except FmsjaxError:
                break
            lines |= dict.fromkeys(fault.lines)
    more = ["and more"] * (len(lines) > MOST_FAULTS)
    raise FmsjaxError("\n".join([*list(lines)[:MOST_FAULTS], *more]))
