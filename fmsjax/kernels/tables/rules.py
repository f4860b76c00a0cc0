"""The columns of `kernels.features.Rules`, but for those of loads."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.decoder.state import NOBODY
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop.keys import has_plant_rules
from fmsjax.shop.model import LOAD_UNLOAD, Job, Machine, Operation, Shop, pieces_of, pinned_start
from fmsjax.shop.ticks import exact

RuleTimes = dict[str, list[Fraction | None]]  # per column in use, each row's time in time units

# What a row holds if the rule does not apply to it.
BLANKS = {
    "latest_start": UNBOUNDED,
    "latest_end": UNBOUNDED,
    "max_wait": UNBOUNDED,
    "start_by": UNBOUNDED,
    "first_lot": NOBODY,
    "last_lot": NOBODY,
    "load_kind": NOBODY,
}


class _Row(NamedTuple):
    job: Job
    index: int  # type: ignore[assignment]  # of its operation; past the last for the way home
    op: Operation
    piece: Fraction  # the time for one piece
    pieces: float  # that its time is for
    completes: bool  # its job, which kept work has not done already

    @property
    def has_next(self) -> bool:
        return self.index + 1 < len(self.job.operations)


def transfer_of(job: Job, index: int) -> float | None:
    """The lot in which an operation hands its pieces on, if that is less than the batch."""
    lot = job.operations[index].transfer if 0 <= index < len(job.operations) - 1 else None
    return lot if lot is not None and lot < job.batch else None


def _lot_time(row: _Row, index: int) -> Fraction | None:
    lot = transfer_of(row.job, index)
    return None if lot is None else row.piece * exact(lot)


def _latest_end(row: _Row) -> Fraction | None:
    if row.job.deadline is None or not row.completes:
        return None
    return exact(row.job.deadline) - exact(row.op.lag)


def _start_by(row: _Row) -> Fraction | None:
    pin = pinned_start(row.op)
    end = _latest_end(row)
    limits = [] if pin is None else [exact(pin)]
    limits += [] if end is None else [end - row.piece * exact(row.pieces)]
    return min(limits, default=None)


_TIMES: dict[str, Callable[[_Row], float | Fraction | None]] = {
    "latest_start": lambda row: pinned_start(row.op),
    "latest_end": _latest_end,
    "start_by": _start_by,
    "max_wait": lambda row: row.op.max_wait if row.has_next else None,
    "first_lot": lambda row: _lot_time(row, row.index),
    "last_lot": lambda row: _lot_time(row, row.index - 1),
}


def rule_times(shop: Shop, routing: Routing) -> RuleTimes:
    """Per rule that the shop uses, each row's exact time for it, or None."""
    if not any(has_plant_rules(record) for job in shop.jobs for record in (job, *job.operations)):
        return {}
    stations = [*shop.machines, Machine(LOAD_UNLOAD)]
    rows = [
        _Row(
            job=shop.jobs[routing.job[row]],
            index=routing.number_of(shop, row) - 1,
            op=routing.operations[row],
            piece=exact(mode.time) / exact(stations[routing.machine[row]].speed),
            pieces=pieces_of(shop.jobs[routing.job[row]], stations[routing.machine[row]]),
            completes=_completes(shop, routing, row),
        )
        for row, mode in enumerate(routing.modes)
    ]
    columns: RuleTimes = {}
    for name, time_of in _TIMES.items():
        times = [
            t if t is None or isinstance(t, Fraction) else exact(t) for t in map(time_of, rows)
        ]
        if any(time is not None for time in times):
            columns[name] = times
    return columns


def _completes(shop: Shop, routing: Routing, row: int) -> bool:
    job = shop.jobs[routing.job[row]]
    is_last = routing.task[row] + 1 == routing.first_task[routing.job[row] + 1]
    if not is_last or routing.past.done_count(job) < len(job.operations):
        return bool(is_last)
    trips = routing.past.carried.get(job.name)
    transport = shop.transport
    if transport is None or not transport.return_to_station:
        return False
    return not trips or trips[-1].destination != transport.stations[0]


def rule_ticks(times: RuleTimes, scale: int) -> dict[str, np.ndarray]:
    """Those times as (rows,) ticks, with each rule's blank where a row has none."""

    def ticks(time: Fraction | None, blank: int) -> int:
        return blank if time is None else max(min(round(time * scale), UNBOUNDED), -UNBOUNDED)

    return {
        name: np.array([ticks(time, BLANKS[name]) for time in column], np.int64)
        for name, column in times.items()
    }


def rule_columns(
    shop: Shop, routing: Routing, ticks: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """`ticks` with the columns that follow from them. A rule of kept work counts as in use."""
    columns = dict(ticks)
    count = len(routing.modes)
    operations = [op for job in shop.jobs for op in job.operations]
    if any(op.max_wait is not None for op in operations):
        columns.setdefault("max_wait", np.full(count, UNBOUNDED))
    if any(op.blocks for op in operations):
        goes_on = routing.task + 1 < routing.first_task[routing.job + 1]
        columns["blocks"] = goes_on * np.array([op.blocks for op in routing.operations], np.int64)
    return columns
