"""The checker's own reading of calendars, in plain Python."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate

from fmsjax.shop.calendars import FINEST_UNIT, Hours, repetition_of, unit_of_calendars
from fmsjax.shop.model import Calendar, Shop, Span
from fmsjax.shop.ticks import exact

_WRITTEN_PERIODS = 1000


class OpenTime:
    """The time in which some things are all open. With a `period`, it repeats past the horizon."""

    def __init__(self, closed: Iterable[Span], horizon: float, period: float | None) -> None:
        self.horizon = horizon
        self.period = period
        self.spans = list(_between(closed, horizon))
        self.before = [0, *accumulate(end - start for start, end in self.spans)]

    def within(self, start: float, end: float) -> float:
        """The open time from `start` to `end`."""
        start_periods, near_start = self._taken_back(start)
        end_periods, near_end = self._taken_back(end)
        found = self._until(near_end) - self._until(near_start)
        if self.period and end_periods != start_periods:
            per_period = self._until(self.horizon) - self._until(self.horizon - self.period)
            found += (end_periods - start_periods) * per_period
        return found

    def is_open(self, time: float) -> bool:
        _, near = self._taken_back(time)
        index = bisect_right(self.spans, (near, float("inf")))
        return index > 0 and near < self.spans[index - 1][1]

    def _taken_back(self, time: float) -> tuple[float, float]:
        """So many periods earlier, it is this time, which lies before the horizon."""
        if self.period is None or time < self.horizon:
            return 0, time
        periods = (time - self.horizon) // self.period + 1
        return periods, time - periods * self.period

    def _until(self, time: float) -> float:
        index = bisect_right(self.spans, (time, float("inf")))
        return self.before[index] - (max(self.spans[index - 1][1] - time, 0) if index else 0)


class Clock:
    """Open time by machine and by the resources that work needs."""

    def __init__(self, shop: Shop, horizon: float) -> None:
        self.shop = shop if unit_of_calendars(shop) else _rounded(shop)
        self.horizon = horizon
        self.machines = {machine.name: machine for machine in self.shop.machines}
        self.calendars = {resource.name: resource.calendar for resource in shop.resources}
        self.known: dict[object, OpenTime] = {}

    def of(self, machine: str, needs: Mapping[str, int] | None = None) -> OpenTime:
        names = (self.calendars[name] for name, units in (needs or {}).items() if units)
        return self._open(machine, frozenset([self.machines[machine].calendar, *names]))

    def uptime(self, machine: str) -> OpenTime:
        return self._open(machine, frozenset())

    def _open(self, machine: str, calendars: frozenset[str | None]) -> OpenTime:
        if (key := (machine, calendars)) not in self.known:
            names = tuple(filter(None, calendars))
            closed = list(self.machines[machine].down)
            horizon = self.horizon
            period = None
            if repetition := repetition_of(self.shop, Hours(names, tuple(map(tuple, closed)))):
                written = max(repetition.begin, 0) + _WRITTEN_PERIODS * repetition.period
                if written < horizon:
                    horizon = written
                    period = repetition.period
            for name in names:
                closed += _closed(self.shop.calendars[name], horizon)
            self.known[key] = OpenTime(closed, horizon, period)
        return self.known[key]


def _rounded(shop: Shop) -> Shop:
    """With the times of its calendars and downtimes as fine as the model takes them."""

    def time(value: float) -> float:
        return round(exact(value) * FINEST_UNIT) / FINEST_UNIT

    def spans(given: Iterable[Span]) -> list[Span]:
        return [(time(start), time(end)) for start, end in given]

    calendars = {
        name: Calendar(
            each.period and max(time(each.period), 1 / FINEST_UNIT),
            each.open and spans(each.open),
            spans(each.extra),
            spans(each.closed),
        )
        for name, each in shop.calendars.items()
    }
    machines = [replace(machine, down=spans(machine.down)) for machine in shop.machines]
    return replace(shop, calendars=calendars, machines=machines)


def _closed(calendar: Calendar, horizon: float) -> list[Span]:
    if calendar.open is None or calendar.period is None:
        return list(calendar.closed)
    shifts: list[Span] = [
        (start + turn * calendar.period, end + turn * calendar.period)
        for turn in range(-1, int(horizon / calendar.period) + 1)
        for start, end in calendar.open
    ]
    return [*_between([*shifts, *calendar.extra], horizon), *calendar.closed]


def _between(spans: Iterable[Span], horizon: float) -> Iterator[tuple[float, float]]:
    time = 0.0
    for start, end in sorted((start, end) for start, end in spans if start < min(end, horizon)):
        if start > time:
            yield time, start
        time = max(time, end)
    if time < horizon:
        yield time, horizon
