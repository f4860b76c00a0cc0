"""Calendars as tables of open stretches. Their `Cycle` comes first, as it bounds the horizon."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError, shown
from fmsjax.kernels.features import Calendars
from fmsjax.kernels.tables.padding import at_least, endless, padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop import limits
from fmsjax.shop.calendars import (
    FINEST_UNIT,
    Hours,
    as_spans,
    calendars_in_use,
    has_closed_time,
    hours_of,
    needed,
    open_spans,
    open_until,
    unit_of_calendars,
)
from fmsjax.shop.model import Shop, label_of
from fmsjax.shop.ticks import MOST_TICKS, exact, in_ticks
from fmsjax.support.text import number_text

_SPARE_PERIODS = 3  # that the tables hold beyond the longest work
_LEAST_SIZE = 4096  # of the padded tables
_BUCKETS = 2**20  # past these, a lookup takes more steps instead


class Kind(NamedTuple):
    hours: Hours
    breaks: str


class Cycle(NamedTuple):
    """Its times are in ticks of its own, `unit` to a time unit."""

    unit: int
    settled: int  # no holiday, overtime or downtime ends later
    period: int
    until: int  # the tables must reach this far
    kinds: list[Kind]
    shares: np.ndarray  # (kinds,) the open time in a period
    machines: np.ndarray  # (machines + 1,) kinds
    work: np.ndarray  # (rows,) kinds
    setup: np.ndarray  # (rows,) kinds
    delay: np.ndarray  # (rows,) the most that closed time adds once it is settled, in time units
    longest: np.ndarray  # (rows,) work that avoids breaks fits only up to this; else inf


def cycle_of(
    shop: Shop,
    routing: Routing,
    durations: Sequence[Fraction],
    which: np.ndarray,
    longest_setup: np.ndarray,
    most_factor: int = 1,
) -> Cycle | None:
    """Refuses work that would never find its time. Each row takes `durations[which]`, and in a
    scenario up to `most_factor` times as long."""
    if not has_closed_time(shop):
        return None
    unit, settled, period = _common_period(shop)
    kinds = {Kind(Hours((), ()), "pause"): 0}

    @cache
    def kind_of(machine: int, needs: tuple[str, ...] = (), breaks: str = "pause") -> int:
        if machine == len(shop.machines):
            return 0
        kind = Kind(hours_of(shop, shop.machines[machine], needs), breaks)
        return kinds.setdefault(kind, len(kinds))

    @cache
    def openings(calendars: tuple[str, ...]) -> tuple[int, float]:
        """The open time in a period, and the longest stretch."""
        until = settled + 2 * period
        convert = partial(in_ticks, scale=unit)
        spans = open_spans(shop, Hours(calendars, ()), until, convert).clip(settled)
        share = int(open_until(spans, settled + period))
        return share, np.inf if share == period else int(np.diff(spans).max(initial=0))

    rows = list(zip(routing.machine.tolist(), routing.modes, routing.operations, strict=True))
    work = np.array([kind_of(machine, needed(mode.needs), op.breaks) for machine, mode, op in rows])
    setup = np.array([kind_of(machine, needed(mode.setup_needs)) for machine, mode, _ in rows])
    machines = np.array([kind_of(machine) for machine in range(len(shop.machines) + 1)])
    shares, stretches = np.array([openings(kind.hours.calendars) for kind in kinds]).T

    length = np.array(durations, np.float64)[which] * unit
    stages = (("processing", work, length), ("setup", setup, longest_setup * unit))
    for what, kind, lengths in stages:
        for row in np.flatnonzero((lengths > 0) & (shares[kind] == 0))[:1].tolist():
            names = " and ".join(map(shown, list(kinds)[kind[row]].hours.calendars))
            fault = f"its {what} needs the calendars {names}, which are never open together again"
            raise _refusal(shop, routing, row, fault)
    avoids = np.array([kind.breaks == "avoid" for kind in kinds])[work]
    for row in np.flatnonzero(avoids & (length > stretches[work] * (1 - 1e-9))).tolist():
        if durations[which[row]] * unit > stretches[work[row]]:
            takes, longest = (number_text(n / unit) for n in (length[row], stretches[work[row]]))
            fault = f"it takes {takes} and avoids breaks, but the longest open stretch is {longest}"
            raise _refusal(shop, routing, row, fault)

    delay = np.zeros(len(work))
    reach = 0.0
    fitting = np.where(avoids, stretches[work], np.inf)
    longest_work = np.minimum(length * most_factor, fitting)
    for kind, lengths in ((work, longest_work), (setup, longest_setup * unit)):
        periods = np.ceil(lengths / np.maximum(shares[kind], 1)) + 1
        delay += np.where((lengths > 0) & (shares[kind] < period), periods * period / unit, 0)
        reach = max(reach, periods.max())
    until = settled + (_SPARE_PERIODS + int(reach)) * period
    return Cycle(
        unit=unit,
        settled=settled,
        period=period,
        until=until,
        kinds=list(kinds),
        shares=shares,
        machines=machines,
        work=work,
        setup=setup,
        delay=delay,
        longest=fitting,
    )


def calendar_tables(
    shop: Shop, cycle: Cycle, scale: int, clock: str, stations: int
) -> tuple[Calendars, np.ndarray, int]:
    """Also returns each kind's name in them, and the steps of a lookup."""
    factor = scale // cycle.unit
    never = endless(clock)
    tables = []
    count = 0
    for kind in cycle.kinds:
        tables.append(_stretches(shop, cycle, kind, factor, never))
        if (count := count + tables[-1].shape[1]) > limits.STRETCHES:
            raise FmsjaxError(
                f"the calendars open more than the limit of {limits.STRETCHES:,} times up to "
                f"{cycle.settled / cycle.unit:g}, where the last holiday or downtime ends"
            )
    time_bits = (cycle.until * factor).bit_length()
    firsts, bits, steps = _buckets(tables, time_bits)

    # Behind each kind's stretches stand some that never begin, at which every search stops.
    stop = np.tile([[never], [never], [never], [0], [2 * never - 1]], 2**steps)
    sizes = np.array([table.shape[1] + 2**steps for table in tables])
    firsts = firsts[:, :, :-1] + (np.cumsum(sizes) - sizes)[:, None, None]
    by_time = firsts[:, 0].ravel()
    by_work = firsts[:, 1].ravel()
    buckets = at_least(len(by_time), _LEAST_SIZE, step=4)
    columns = np.concatenate([part for table in tables for part in (table, stop)], axis=1)
    size = at_least(columns.shape[1], _LEAST_SIZE, step=4)
    begin, end, worked, closed, limit = (padded(column, size, clock) for column in columns)
    longest = cycle.until - cycle.settled - _SPARE_PERIODS * cycle.period
    calendars = Calendars(
        by_time=padded(by_time, buckets, "int32"),
        by_work=padded(by_work, buckets, "int32"),
        begin=begin,
        end=end,
        worked=worked,
        closed=closed,
        limit=limit if any(kind.breaks != "pause" for kind in cycle.kinds) else None,
        machine_hours=padded(cycle.machines << bits, stations, "int32"),
        open_per_period=padded(cycle.shares[cycle.machines] * factor, stations, clock),
        shift=np.array(time_bits - bits, clock),
        settled=np.array(cycle.settled * factor, clock),
        period=np.array(cycle.period * factor, clock),
        reach=np.array(longest * factor, clock),
    )
    return calendars, np.arange(len(tables), dtype=np.int32) << bits, steps


def _buckets(tables: list[np.ndarray], time_bits: int) -> tuple[np.ndarray, int, int]:
    """Divides time into 2**bits buckets, finely enough for a search of one step, if there is room.

    Returns the first stretch at each edge, as (kinds, 2, edges) by time and by open time; the bits;
    and the steps of a search.
    """
    bits = min(max(table.shape[1] for table in tables).bit_length() + 1, time_bits)
    while True:
        edges = np.arange(2**bits + 1) << (time_bits - bits)
        firsts = np.array(
            [
                [end.searchsorted(edges, "right"), worked.searchsorted(edges, "right")]
                for _, end, worked, _, _ in tables
            ]
        )
        steps = max(int(np.diff(firsts).max()).bit_length(), 1)
        if steps == 1 or bits == time_bits or len(tables) << bits >= _BUCKETS:
            return firsts, bits, steps
        bits += 1


def _common_period(shop: Shop) -> tuple[int, int, int]:
    """The unit, the moment from which all calendars repeat, and their common period."""
    calendars = calendars_in_use(shop)
    periodic = [calendar for calendar in calendars if calendar.open is not None]
    once = [machine.down for machine in shop.machines]
    once += [spans for calendar in calendars for spans in (calendar.extra, calendar.closed)]
    moments = np.concatenate(list(map(as_spans, once)))
    periods = [calendar.period or 0 for calendar in periodic]
    unit = unit_of_calendars(shop) or FINEST_UNIT
    settled = math.ceil(exact(float(moments.max(initial=0))) * unit)
    period = math.lcm(*(max(round(exact(length) * unit), 1) for length in periods))
    if settled + period > MOST_TICKS:
        raise FmsjaxError(
            f"the calendars repeat only after more than {MOST_TICKS / unit:.3g} time units; give "
            "them a common period, and an earlier end to the last holiday or downtime"
        )
    return unit, settled, period


def _stretches(shop: Shop, cycle: Cycle, kind: Kind, factor: int, never: int) -> np.ndarray:
    """(5, stretches): begin, end, worked, closed and limit, as in `Calendars`."""
    convert = partial(in_ticks, scale=cycle.unit)
    begin, end = open_spans(shop, kind.hours, cycle.until, convert).T * factor
    always = np.full(len(end), never)
    if kind.breaks == "pause":
        worked = np.cumsum(end - begin)
        return np.array([begin, end, worked, end - worked, always])
    limit = end
    if kind.breaks == "run_on":
        up = open_spans(shop, kind.hours._replace(calendars=()), cycle.until, convert) * factor
        limit = up[up[:, 1].searchsorted(begin, "right"), 1]
    return np.array([begin, end, always, np.zeros_like(always), limit])


def _refusal(shop: Shop, routing: Routing, row: int, fault: str) -> FmsjaxError:
    job = shop.jobs[routing.job[row]]
    machine = routing.modes[row].machine
    number = label_of(job, routing.number_of(shop, row))
    return FmsjaxError(f"job {shown(job.name)}, operation {number} on {shown(machine)}: {fault}")
