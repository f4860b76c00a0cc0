"""The checker's own reading of calendars, in plain Python."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate

from fmsjax.shop.model import Calendar, Shop, Span


class OpenTime:
    """The time in which some things are all open, from zero to a horizon."""

    def __init__(self, closed: Iterable[Span], horizon: float) -> None:
        self.spans = list(_between(closed, horizon))
        self.before = [0, *accumulate(end - start for start, end in self.spans)]

    def within(self, start: float, end: float) -> float:
        return self._until(end) - self._until(start)

    def is_open(self, time: float) -> bool:
        index = bisect_right(self.spans, (time, float("inf")))
        return index > 0 and time < self.spans[index - 1][1]

    def _until(self, time: float) -> float:
        index = bisect_right(self.spans, (time, float("inf")))
        return self.before[index] - (max(self.spans[index - 1][1] - time, 0) if index else 0)


class Clock:
    def __init__(self, shop: Shop, horizon: float) -> None:
        self.shop, self.horizon = shop, horizon
        self.machines = {machine.name: machine for machine in shop.machines}
        self.calendars = {resource.name: resource.calendar for resource in shop.resources}
        self.known: dict[object, OpenTime] = {}

    def of(self, machine: str, needs: Mapping[str, int] | None = None) -> OpenTime:
        names = (self.calendars[name] for name, units in (needs or {}).items() if units)
        return self._open(machine, frozenset([self.machines[machine].calendar, *names]))

    def uptime(self, machine: str) -> OpenTime:
        return self._open(machine, frozenset())

    def _open(self, machine: str, calendars: frozenset[str | None]) -> OpenTime:
        if (key := (machine, calendars)) not in self.known:
            closed = list(self.machines[machine].down)
            for name in filter(None, calendars):
                closed += _closed(self.shop.calendars[name], self.horizon)
            self.known[key] = OpenTime(closed, self.horizon)
        return self.known[key]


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
