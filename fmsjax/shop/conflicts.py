"""Finds what cannot hold on its face, so that a search need not look for it.

Every time here is a lower bound: a job runs alone, without setups, trips or skills.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError, shown
from fmsjax.shop.assemblies import levels
from fmsjax.shop.calendars import Hours, end_of_work, hours_of, needed, open_spans
from fmsjax.shop.dates import time_text
from fmsjax.shop.keys import has_plant_rules
from fmsjax.shop.model import (
    Job,
    Mode,
    Operation,
    Shop,
    eligible_modes,
    label_of,
    pieces_of,
    pinned_start,
)
from fmsjax.shop.past import past_of
from fmsjax.support.text import number_text

_PERIODS = 1000  # of the shortest calendar that are looked at; later time counts as open
_ROUNDING = 1e-9


class _Pinned(NamedTuple):
    """An operation whose machine and start are both certain."""

    name: str
    op: Operation
    machine: str
    start: float
    end: float  # at the earliest


def check_conflicts(shop: Shop) -> None:
    """Refuses a valid shop for which no schedule can exist, and names every cause that it sees."""
    records = (record for job in shop.jobs for record in (job, *job.operations))
    has_loads = any(machine.capacity is not None for machine in shop.machines)
    if not has_loads and not any(map(has_plant_rules, records)):
        return
    conflicts = list(_Alone(shop).conflicts())
    if conflicts:
        raise FmsjaxError("\n".join(["these rules cannot hold:", *(f"- {c}" for c in conflicts)]))


class _Alone:
    """Runs each job alone in the shop."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.past = past_of(shop)
        self.machines = {machine.name: machine for machine in shop.machines}
        self.completion: dict[str, float] = {}
        self.pinned: dict[str, list[_Pinned]] = {}
        periods = [each.period for each in shop.calendars.values() if each.period]
        self.horizon = _PERIODS * min(periods, default=shop.day)
        self.spans = cache(self._spans)

    def _spans(self, hours: Hours) -> np.ndarray:
        spans = open_spans(self.shop, hours, self.horizon)
        return np.vstack([spans, [self.horizon, np.finfo(float).max]])

    def conflicts(self) -> Iterator[str]:
        depth = levels(self.shop)
        awaited = {name for job in self.shop.jobs for name in job.after}
        for job in sorted(self.shop.jobs, key=lambda job: depth[job.name]):
            if job.name in awaited or self._may_conflict(job):
                yield from self._of_job(job)
        for pins in self.pinned.values():
            yield from self._overlaps(pins)

    def _may_conflict(self, job: Job) -> bool:
        return job.deadline is not None or any(
            op.pin or not eligible_modes(op, self.machines) for op in job.operations
        )

    def _of_job(self, job: Job) -> Iterator[str]:
        kept = self.past.done.get(job.name, [])
        ready = max([job.release, *(self.completion[other] for other in job.after)])
        finish = 0.0  # of the whole batch, where `ready` may be that of its first pieces
        for index, op in enumerate(job.operations):
            name = f"job {shown(job.name)}, operation {label_of(job, index + 1)}"
            modes = [op.modes[number] for number in eligible_modes(op, self.machines)]
            if index < len(kept):
                start = kept[index].start
                end = kept[index].end
            elif not modes:
                yield f"{name}: {self._too_large(op)}"
                start = ready
                end = start
            else:
                start = max(ready, op.release, self.past.now)
                if (pin := pinned_start(op)) is not None:
                    yield from self._of_pin(name, job, op, modes, start)
                    start = max(start, pin)
                end = max(min(self._span(job, op, mode, start)[1] for mode in modes), finish)
            finish = end + op.lag
            ready = finish if op.transfer is None else start + op.lag
        self.completion[job.name] = finish
        is_history = len(kept) == len(job.operations)
        if job.deadline is not None and _exceeds(finish, job.deadline) and not is_history:
            deadline = time_text(self.shop, job.deadline)
            yield (
                f"job {shown(job.name)} has its deadline at {deadline}, but even alone it is not "
                f"complete before {time_text(self.shop, finish)}"
            )

    def _too_large(self, op: Operation) -> str:
        pinned = op.pin.machine if op.pin else None
        names = [mode.machine for mode in op.modes if pinned in (None, mode.machine)]
        largest = max(self.machines[name].capacity or 0 for name in names)
        size = number_text(op.size)
        return f"its size of {size} is above every capacity, of at most {number_text(largest)}"

    def _of_pin(
        self, name: str, job: Job, op: Operation, modes: list[Mode], ready: float
    ) -> Iterator[str]:
        pin = pinned_start(op) or 0
        spans = [self._span(job, op, mode, max(ready, pin)) for mode in modes]
        earliest = min(start for start, _ in spans)
        if _exceeds(earliest, pin):
            times = (time_text(self.shop, time) for time in (pin, earliest))
            yield "{} is pinned to {}, but cannot start before {}".format(name, *times)
        elif len({mode.machine for mode in modes}) == 1:
            pinned = _Pinned(name, op, modes[0].machine, pin, min(end for _, end in spans))
            self.pinned.setdefault(pinned.machine, []).append(pinned)

    def _span(self, job: Job, op: Operation, mode: Mode, ready: float) -> tuple[float, float]:
        """The earliest start and end."""
        machine = self.machines[mode.machine]
        length = mode.time * pieces_of(job, machine) / machine.speed
        if length == 0:
            return ready, ready
        spans = self.spans(hours_of(self.shop, machine, needed(mode.needs)))
        start = max(ready, spans[spans[:, 1].searchsorted(ready, "right"), 0])
        if op.breaks == "run_on":
            return start, start + length
        return start, end_of_work(spans, start, length)

    def _overlaps(self, pins: list[_Pinned]) -> Iterator[str]:
        capacity = self.machines[pins[0].machine].capacity or 0
        pins = sorted(pins, key=lambda pin: (pin.start, pin.end))
        for index, one in enumerate(pins):
            for other in pins[index + 1 :]:
                if not _exceeds(one.end, other.start):
                    break
                load = [pin.op for pin in pins if pin.start == one.start]
                is_alike = all(_may_share(*pair) for pair in combinations(load, 2))
                fits = not _exceeds(sum(op.size for op in load), capacity)
                if other.start != one.start or not (is_alike and fits):
                    yield (
                        f"{one.name} and {other.name} are pinned to overlap on "
                        f"{shown(one.machine)}, at {time_text(self.shop, other.start)}"
                    )


def _may_share(one: Operation, other: Operation) -> bool:
    return (one.family, one.breaks) == (other.family, other.breaks)


def _exceeds(value: float, limit: float) -> bool:
    return value > limit + _ROUNDING * max(abs(limit), 1)
