"""Modes that can never run, as their machine and their people are never there together."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from fmsjax.errors import shown
from fmsjax.shop.calendars import Hours, hours_of, open_spans
from fmsjax.shop.model import Job, Machine, Mode, Operation, Shop, label_of, pieces_of
from fmsjax.shop.skills import Needs, crews_for

_PERIODS = 4  # of the longest calendar that are looked at
_ROUNDING = 1e-9
_MOST_CREWS = 1000  # that are tried for one mode

Longest = Callable[[Machine, Iterable[str]], float]


def longest_stretches(shop: Shop) -> Longest:
    """Gives for a machine and some resources their longest open time together, in the usual week.
    It is inf if that cannot be told from a few periods."""
    usual = {name: replace(each, extra=(), closed=()) for name, each in shop.calendars.items()}
    plain = replace(shop, calendars=usual)

    @cache
    def of_calendars(names: tuple[str, ...]) -> float:
        periods = {usual[name].period or 0 for name in names if usual[name].open is not None}
        if len(periods) != 1 or not max(periods):
            return np.inf
        longest = np.diff(open_spans(plain, Hours(names, ()), _PERIODS * max(periods))).max(
            initial=0
        )
        return np.inf if longest > max(periods) else float(longest)

    return lambda machine, needs: of_calendars(hours_of(shop, machine, needs).calendars)


def without_idle_modes(shop: Shop, say: Callable[[str], None]) -> Shop:
    """An operation with no other mode keeps its own, and is refused with the reason later."""
    if not shop.calendars:
        return shop
    machines = {machine.name: machine for machine in shop.machines}
    longest = longest_stretches(shop)

    @cache
    def with_best_crew(name: str, needs: tuple[tuple[str, int], ...]) -> float:
        crews = islice(crews_for(shop.resources, dict(needs)), _MOST_CREWS + 1)
        stretches = [longest(machines[name], crew) for crew in crews]
        return max(stretches) if 0 < len(stretches) <= _MOST_CREWS else np.inf

    def together(name: str, needs: Needs | None) -> float:
        return with_best_crew(name, tuple((needs or {}).items()))

    def can_run(job: Job, op: Operation, mode: Mode) -> bool:
        machine = machines[mode.machine]
        length = mode.time * pieces_of(job, machine) / machine.speed
        stretch = together(mode.machine, mode.needs)
        fits = op.breaks != "avoid" or length <= stretch * (1 + _ROUNDING)
        can_set_up = not mode.setup or together(mode.machine, mode.setup_needs) > 0
        return (stretch > 0 or not length) and fits and can_set_up

    def runnable(job: Job, number: int, op: Operation) -> Operation:
        modes = [mode for mode in op.modes if len(op.modes) == 1 or can_run(job, op, mode)]
        if len(modes) in (0, len(op.modes)):
            return op
        for name in {mode.machine: None for mode in op.modes if mode not in modes}:
            say(
                f"job {shown(job.name)}, operation {label_of(job, number)} cannot run on "
                f"{shown(name)}, whose hours never suit it or its people; that choice is dropped"
            )
        return replace(op, modes=tuple(modes))

    jobs = (
        replace(
            job, operations=tuple(runnable(job, *pair) for pair in enumerate(job.operations, 1))
        )
        for job in shop.jobs
    )
    return replace(shop, jobs=tuple(jobs))
