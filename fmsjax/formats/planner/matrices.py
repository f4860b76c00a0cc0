"""A job shop as two matrices, of machines and of times, made into one table of operations."""

import re
from collections.abc import Sequence
from dataclasses import replace

from fmsjax.errors import FmsjaxError, shown
from fmsjax.formats.planner import orders
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.formats.planner.roles import claims
from fmsjax.formats.text.cells import is_number
from fmsjax.formats.text.table import Row, Table, key_of

_OF_MACHINES = re.compile(
    r"machines?(order|sequences?|routings?|matrix)?|(sequence|route|routing)s?"
)
_OF_TIMES = re.compile(r"(processing|process|proc|operation)?(times?|durations?)(matrix)?")


def with_matrices_joined(reading: Reading, sheets: Sequence[Table]) -> Sequence[Table]:
    """The two must have such titles, the same jobs, and no header of a table of operations."""
    found = [
        [sheet for sheet in sheets if title.fullmatch(key_of(sheet.sheet)) and _is_matrix(sheet)]
        for title in (_OF_MACHINES, _OF_TIMES)
    ]
    if not all(found):
        return sheets
    machines = found[0][0]
    times = found[1][0]
    others = [sheet for sheet in sheets if sheet is not machines and sheet is not times]
    return [_joined(reading, _labelled(machines), _labelled(times)), *others]


def _is_matrix(table: Table) -> bool:
    top = table.rows[0]
    return len(top.filled()) > 1 and not claims(top.cells, ("machine", "center", "route"), {})


def _labelled(table: Table) -> Table:
    """With a header, and the jobs in the first column. Bare numbers get both."""
    left = min(row.filled()[0] for row in table.rows)
    rows = [Row(row.number, row.cells[left:]) for row in table.rows]
    if all(map(is_number, rows[0].cells[: rows[0].filled()[-1] + 1])):
        rows = [Row(row.number, [f"J{n}", *row.cells]) for n, row in enumerate(rows, 1)]
        rows.insert(
            0, Row(0, ["job", *(f"O{n}" for n in range(1, max(len(r.cells) for r in rows)))])
        )
    return replace(table, rows=rows)


def _joined(reading: Reading, machines: Table, times: Table) -> Table:
    top = times.rows[0]
    of_jobs = [c for rivals in claims(top.cells, orders.ROLES, {}).values() for _, c in rivals if c]
    columns = [column for column in top.filled() if column and column not in of_jobs]
    by_label = {str(top.cells[column]): column for column in columns}
    headers = Names(by_label)
    used = {str(cell) for row in machines.rows[1:] for cell in row.cells[1:] if cell is not None}
    is_by_machine = all(map(headers.find, used)) and {*by_label} != {
        *map(str, machines.rows[0].cells[1:])
    } - {"None"}
    routes = {str(row.at(0)): row for row in machines.rows[1:]}
    rows = [Row(top.number, ["job", "operation", "machine", "time", *map(top.at, of_jobs)])]
    for row in times.rows[1:]:
        if (route := routes.pop(str(row.at(0)), None)) is None:
            raise times.fault(row, 0, "the job", f"one of {shown(machines.sheet)}, and each once")
        for number, column in enumerate((c for c in route.filled() if c), 1):
            machine = route.cells[column]
            place = (
                by_label[str(headers.find(str(machine)))]
                if is_by_machine
                else dict(enumerate(columns, 1)).get(column)
            )
            rows.append(
                Row(row.number, [row.at(0), number, machine, row.at(place), *map(row.at, of_jobs)])
            )
    for name in routes:
        raise FmsjaxError(f"{times.name} has no row for the job {shown(name)}; expected one")
    order = "its machine's column" if is_by_machine else "the same place"
    reading.say(
        f"{machines.sheet} gives each operation's machine, and {times.sheet} its time, in {order}"
    )
    return replace(times, rows=rows, hidden_columns=frozenset())
