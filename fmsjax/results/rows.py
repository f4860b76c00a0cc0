"""The rows of one stored schedule, as records."""

from typing import Any

import pyarrow as pa

from fmsjax.results.result import Result, rows_of
from fmsjax.shop.model import Crew, Mode, Operation, Visit
from fmsjax.shop.skills import with_crew


def records(table: pa.Table | None, solution: int, record: Any) -> list[Any]:
    if table is None:
        return []
    rows = rows_of(table, solution)
    return list(map(record, *(rows[field].to_pylist() for field in record._fields)))


def crews_of(operations: pa.Table, solution: int) -> list[Crew]:
    """One per row; or none for a shop without resources, and for a run of an earlier release."""
    names = ("job", "operation", "resources", "setup_resources")
    if not {*names} <= {*operations.column_names}:
        return []
    rows = rows_of(operations, solution)
    return list(map(Crew, *(rows[name].to_pylist() for name in names)))


def work_of(result: Result, solution: int) -> tuple[list[Visit], list[Operation], list[Mode]]:
    """The visits, with what each ran. A mode's needs are the resources that it held."""
    jobs = {job.name: job for job in result.shop.jobs}
    visits = records(result.operations, solution, Visit)
    operations = [jobs[visit.job].operations[visit.operation - 1] for visit in visits]
    modes = [
        op.modes[visit.mode - 1] if visit.mode else Mode(visit.machine, 0)
        for visit, op in zip(visits, operations, strict=True)
    ]
    if crews := crews_of(result.operations, solution):
        modes = list(map(with_crew, modes, crews))
    return visits, operations, modes
