"""Simulated annealing in windows with frozen tails, for vehicles, changeovers and fronts.

With the events behind a window frozen, a job's completion is the largest of (when a resource is
free at the window's end) + (a tail). One backward pass gives those tails, so a move costs only as
much as its window. A sweep anneals window after window, and then sorts the events by time.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import entry_point, inlined, native, signed
from fmsjax.kernels.scalar.random import below, new_stream, unit
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local import events as timing
from fmsjax.search.local.cooling import Cooling, Effort, allowed_rise, share_at, updated_uphill
from fmsjax.search.local.events import EventTable
from fmsjax.search.local.goal import (
    EMPTY_TRAVEL,
    GUIDED_COUNT,
    LOADED_TRAVEL,
    Goal,
    Shortlist,
    cost_of,
    slot_for,
)
from fmsjax.search.local.relaxation import Relaxation, Solution, store
from fmsjax.search.local.sorting import sort_by
from fmsjax.search.local.windows.moves import (
    EVENTS,
    JOBS,
    TASKS,
    Trial,
    apply_changes,
    draw_move,
    trial_of,
)
from fmsjax.search.local.windows.tails import Tails, freeze, measure_ends, open_border, tails_of

_TRIES = 2  # per event and visit of a window
_SMALL = 1024  # events; up to here every step is offered to the shortlist, not only a window's last
_HOPELESS = 16  # temperatures; for a larger rise no number is drawn
_SOFTNESS_PER_HEAT = 8  # see `tails_of`
_SOFTNESS = (0.05, 0.8)  # at least and at most


class _Windows(NamedTuple):
    """How wide the windows of a sweep are."""

    least_events: int = 12
    jobs: int = 4  # that a window holds, where whole jobs move or modes change trips
    widening: int = 4  # from the narrowest to the widest, and from any to a rare wide one
    sweeps_per_wide_one: int = 16
    visits_of_the_whole: int = 4  # a window that holds all events gets the tries of so many


class _Work(NamedTuple):
    """What each part counts; see `Effort`."""

    per_try: int = 100
    per_event: int = 3  # of the window, in a try
    to_sort: int = 60  # per event, before a sweep
    of_a_sweep: int = 16  # as an estimate: per try, event, and event of the window


_WINDOWS = _Windows()
_WORK = _Work()


class Walk(NamedTuple):
    """What a search changes in place."""

    now: Solution
    shortlist: Shortlist
    listed: Solution  # with a row per slot of the shortlist


class _Sweep(NamedTuple):
    measures: np.ndarray  # (2, GUIDED_COUNT): now, and after a move
    start_free: np.ndarray  # (resources,) at the window's start
    start_last: np.ndarray
    narrowest: int  # window, in events
    widest: int
    pieces: int


def anneal(
    model: Relaxation,
    goal: Goal,
    walk: Walk,
    pieces: int,
    cooling: Cooling,
    effort: Effort,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Returns the typical step uphill, and the number of moves."""
    table = timing.event_table(model)
    events = len(table.events)
    # A window should hold a few events of each machine, or a few whole jobs.
    span = min(model.machines, model.jobs) * events // model.tasks
    if pieces == JOBS:
        span = events // model.jobs * _WINDOWS.jobs
    if model.vehicles and len(model.machine) > model.tasks:  # a new mode changes two trips
        span = max(span, _WINDOWS.jobs * min(model.jobs, 2 * model.machines))
    span = max(span, _WINDOWS.least_events)
    sweep = _Sweep(
        measures=np.zeros((2, GUIDED_COUNT)),
        start_free=table.free.copy(),
        start_last=table.last.copy(),
        narrowest=min(span, events),
        widest=min(_WINDOWS.widening * span, events),
        pieces=pieces,
    )
    softness = float(np.clip(_SOFTNESS_PER_HEAT * cooling.first, *_SOFTNESS))
    tails = tails_of(model, goal, walk.now, softness)
    trial = trial_of(model, table, new_stream(rng))
    return _run(model, table, tails, trial, sweep, goal, walk, cooling, effort)


@entry_point
def _run(
    model: Relaxation,
    table: EventTable,
    tails: Tails,
    trial: Trial,
    sweep: _Sweep,
    goal: Goal,
    walk: Walk,
    cooling: Cooling,
    effort: Effort,
) -> tuple[float, int]:
    order = walk.now.order
    stream = trial.stream
    events = len(order)
    uphill = cooling.uphill
    moves = 0
    work = 0
    _count_modes(model, table, walk.now, trial, sweep.measures[0])
    while work < effort.work and moves < effort.moves:
        work += _begin_sweep(model, table, tails, sweep, order, stream)
        width = int(sweep.narrowest * (sweep.widest / sweep.narrowest) ** unit(stream))
        if below(stream, _WINDOWS.sweeps_per_wide_one) == 0:
            width *= _WINDOWS.widening
        width = min(width, events)
        # A sweep that will not get to the end begins anywhere.
        is_cut_short = work + events * _TRIES * _WORK.of_a_sweep * width > 2 * effort.work
        start = (below(stream, events) if is_cut_short else 0) - below(stream, width // 2)
        low = 0
        high = 0
        while high < events and work < effort.work and moves < effort.moves:
            first = _border(table, sweep, order, min(max(start, 0), events - width))
            stop = _border(table, sweep, order, max(min(start + width, events), first + 1))
            for event in order[high:stop]:
                trial.inside[event] = True
                entered = table.events[event]
                table.upcoming[entered.job] = entered.next_of_job
                table.upcoming[entered.resource] = entered.next_of_resource
            for event in order[low:first]:
                trial.inside[event] = False
            free = sweep.start_free
            timing.simulate(model, table.events, order[low:first], free, sweep.start_last)
            low = first
            high = max(stop, high)
            start += max(width // 2, 1)
            window = order[low:high]
            share = share_at(cooling, max(work / effort.work, moves / effort.moves))
            visits = _WINDOWS.visits_of_the_whole if width == events else 1
            tries = min(_TRIES * len(window) * visits, effort.moves - moves)
            per_try = open_border(model, table, tails, window, free, sweep.start_last)
            uphill = _visit(
                model, table, tails, trial, sweep, goal, walk, window, tries, uphill, share
            )
            moves += tries
            work += tries * (per_try + _WORK.per_event * len(window) + _WORK.per_try)
        for event in order[low:high]:
            trial.inside[event] = False
    return uphill, moves


@inlined
def _begin_sweep(
    model: Relaxation,
    table: EventTable,
    tails: Tails,
    sweep: _Sweep,
    order: np.ndarray,
    stream: np.ndarray,
) -> int:
    """Sorts the events by time, and freezes their tails. Returns the work."""
    timing.reset(model, table.free, table.last)
    setup, empty = timing.simulate(model, table.events, order, table.free, table.last)
    sweep.measures[0, m.SETUP_TIME] = setup
    sweep.measures[0, EMPTY_TRAVEL] = empty
    if sweep.pieces == EVENTS:  # any time within each event keeps every resource's order
        for position, event in enumerate(order):
            time = table.events[event].end - below(stream, table.events[event].duration + 1)
            timing.set_key(table, event, time, position)
        sort_by(table.keys, order)
    timing.link_backwards(table, order)
    timing.reset(model, sweep.start_free, sweep.start_last)
    return _WORK.to_sort * len(order) + freeze(model, table, tails, order)


@inlined
def _visit(
    model: Relaxation,
    table: EventTable,
    tails: Tails,
    trial: Trial,
    sweep: _Sweep,
    goal: Goal,
    walk: Walk,
    window: np.ndarray,
    tries: int,
    uphill: float,
    share: float,
) -> float:
    """Metropolis steps in one window. Returns `uphill`, brought up to date."""
    solution = walk.now
    now = sweep.measures[0]
    after = sweep.measures[1]
    cost = np.inf
    window_setup = 0
    window_empty = 0
    for step in range(tries + 1):  # the first scores the window as it stands
        count = draw_move(model, table, solution, trial, window, sweep.pieces) if step else 0
        if count >= 0:
            other = model.jobs + model.machines + trial.traders[1]
            one = model.jobs + model.machines + trial.traders[0] if step else other
            copy(now, after, GUIDED_COUNT)
            apply_changes(model, table, solution, trial, after, count)
            _trade(table.upcoming, one, other)
            order = trial.order[: len(window)] if step else window
            setup, empty = measure_ends(
                model, table, tails, order, sweep.start_free, sweep.start_last, after
            )
            if step:
                after[m.SETUP_TIME] += setup - window_setup
                after[EMPTY_TRAVEL] += empty - window_empty
            after[m.TRAVEL_TIME] = after[EMPTY_TRAVEL] + after[LOADED_TRAVEL]
            new_cost = cost_of(goal, after)
            change = new_cost - cost
            uphill = updated_uphill(uphill, change, new_cost)
            is_taken = change <= 0
            if 0 < change < _HOPELESS * share * uphill:
                is_taken = change < allowed_rise(share * uphill, trial.stream)
            if is_taken:
                cost = new_cost
                window_setup = setup
                window_empty = empty
                copy(after, now, GUIDED_COUNT)
                copy(order, window, len(window))
                _hand_over(model, table, solution, one, other)
            else:
                apply_changes(model, table, solution, trial, after, count)
                _trade(table.upcoming, one, other)
        if step == tries or (count >= 0 and is_taken and len(solution.order) <= _SMALL):
            slot = slot_for(walk.shortlist, goal, now, cost)
            if slot >= 0:
                store(solution, walk.listed, slot)
    return uphill


@native
def _trade(upcoming: np.ndarray, one: int, other: int) -> None:
    if one != other:
        event = upcoming[one]
        upcoming[one] = upcoming[other]
        upcoming[other] = event


@native
def _hand_over(
    model: Relaxation, table: EventTable, solution: Solution, one: int, other: int
) -> None:
    """Writes two vehicles into the routes that they have traded behind the window."""
    if one == other:  # no trade; without vehicles, these are no resources at all
        return
    for resource in (one, other):
        event = signed(table.upcoming[resource])
        while event < len(table.events):
            table.events[event].resource = resource
            solution.vehicle[event - model.tasks] = resource - model.jobs - model.machines
            event = signed(table.events[event].next_of_resource)


@native
def _border(table: EventTable, sweep: _Sweep, order: np.ndarray, position: int) -> int:
    """The next position that splits nothing which must stay together."""
    if sweep.pieces == TASKS:  # then each trip stands right before its operation
        position += position & 1
    while sweep.pieces == JOBS and 0 < position < len(order):
        if table.events[order[position]].job != table.events[order[position - 1]].job:
            break
        position += 1
    return min(position, len(order))


@native
def _count_modes(
    model: Relaxation, table: EventTable, solution: Solution, trial: Trial, measures: np.ndarray
) -> None:
    for task in range(model.tasks):
        timing.describe(model, solution, table.events, task)
        row = solution.row[task]
        trial.load[model.machine[row]] += model.duration[row]
        measures[m.WORKLOAD] += model.duration[row]
        measures[m.COST] += model.cost[row]
        measures[m.MAX_WORKLOAD] = max(measures[m.MAX_WORKLOAD], trial.load[model.machine[row]])
        if model.vehicles:
            measures[LOADED_TRAVEL] += table.events[model.tasks + task].duration
