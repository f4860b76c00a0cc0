"""Hidden sheets and columns are read with a warning, or left out, as hidden rows are."""

from collections.abc import Sequence
from dataclasses import replace

from fmsjax.errors import FmsjaxError, listing, warn
from fmsjax.formats.planner.reading import Reading
from fmsjax.formats.text.table import Row, Table


def visible(reading: Reading, tables: Sequence[Table]) -> list[Table]:
    """The tables with or without their hidden sheets and columns, as `hidden=` says."""
    choice = reading.choice("hidden")
    kept = []
    for table in tables:
        columns = sorted(table.hidden_columns)
        firsts = {
            c: cell
            for row in table.rows[::-1]
            for c in columns[: len(row.cells)]
            if (cell := row.at(c)) is not None
        }
        what = (
            "this hidden sheet is"
            if table.is_hidden
            else f"the hidden columns {listing(firsts.values())} are"
        )
        if choice == "keep" or not (table.is_hidden or firsts):
            kept.append(table)
        elif choice is None:
            warn(f"{table.name}: {what} read too (hidden=skip leaves hidden things out)")
            kept.append(table)
        else:
            reading.say(f"{table.sheet}: {what} left out")
            rows = [_without(row, firsts) for row in table.rows if not table.is_hidden]
            rows = [row for row in rows if row.filled()]
            kept += [replace(table, rows=rows)] if rows else []
    if not kept:
        raise FmsjaxError(f"{tables[0].source} holds only hidden cells; hidden=keep reads them")
    return kept


def _without(row: Row, columns: dict[int, object]) -> Row:
    return Row(row.number, [None if n in columns else cell for n, cell in enumerate(row.cells)])
