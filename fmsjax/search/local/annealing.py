"""Simulated annealing in windows with frozen tails, for vehicles, setups and sums over jobs.

With the events behind a window frozen, a job's completion is the largest of (when a resource is
free at the window's end) + (a tail). One backward pass gives those tails, so a move costs only as
much as its window. A sweep anneals window after window, and then sorts the events by time.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import (
    COST,
    EMPTY,
    LOADED,
    MAX_LOAD,
    MEASURES,
    ONE,
    SETUP,
    WORK,
    Aim,
    Candidates,
    copy,
    cost_of,
    free_slot,
    keep,
)
from fmsjax.search.local.annealing_moves import (
    COUPLED,
    FREE,
    WHOLE_JOBS,
    Trial,
    apply_changes,
    draw_move,
    trial_of,
)
from fmsjax.kernels.scalar.compiling import entry_point, inlined, native, signed
from fmsjax.search.local.events import (
    Timetable,
    describe,
    link_backwards,
    reset,
    simulate,
    sort_by_keys,
    timetable_of,
)
from fmsjax.search.local.model import Model, Solution
from fmsjax.kernels.scalar.random import below, new_stream, unit
from fmsjax.search.local.tails import Tails, freeze, measure_ends, open_border, tails_of

_TRIES = 2  # per event and visit of a window
_SMALL = 1024  # events; up to here every step is offered to the archive, not only a window's last


class Cooling(NamedTuple):
    """The temperature is a share of `rise`. The share falls geometrically during a call."""

    rise: float  # the typical cost of a step uphill; 0 until it is measured
    first: float
    last: float
    softness: float  # see `tails_of`


class _Walk(NamedTuple):
    measures: np.ndarray  # (2, MEASURES): now, and after a move
    start_free: np.ndarray  # (resources,) at the window's start
    start_last: np.ndarray
    narrowest: int  # window, in events
    widest: int
    freedom: int


def anneal(
    model: Model,
    aim: Aim,
    solution: Solution,
    cooling: Cooling,
    kept: Candidates,
    freedom: int,
    limits: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Moves `solution` on within `limits` of work and of moves. Returns the rise, and the moves."""
    table = timetable_of(model)
    events = len(table.events)
    # A window should hold a few events of each machine, or in the jobs encoding a few jobs.
    span = (
        events // model.jobs * 4
        if freedom == WHOLE_JOBS
        else min(model.machines, model.jobs) * events // model.tasks
    )
    if model.vehicles and len(model.machine) > model.tasks:  # a new mode changes two trips
        span = max(span, 4 * min(model.jobs, 2 * model.machines))
    narrowest, widest = (min(int(max(span, 12) * factor), events) for factor in (1, 4))
    measures = np.tile(np.eye(MEASURES)[ONE], (2, 1))
    walk = _Walk(measures, table.free.copy(), table.last.copy(), narrowest, widest, freedom)
    tails, trial = (
        tails_of(model, aim, solution, cooling.softness),
        trial_of(model, table, new_stream(rng)),
    )
    return _run(
        model,
        table,
        tails,
        trial,
        walk,
        aim,
        solution,
        kept,
        Cooling(*map(float, cooling)),
        *limits,
    )


@entry_point
def _run(
    model: Model,
    table: Timetable,
    tails: Tails,
    trial: Trial,
    walk: _Walk,
    aim: Aim,
    solution: Solution,
    kept: Candidates,
    cooling: Cooling,
    work: int,
    most: int,
) -> tuple[float, int]:
    order, stream, measures = solution.order, trial.stream, walk.measures[0]
    events, rise, moves, spent = len(order), cooling.rise, 0, 0
    _count_modes(model, table, solution, trial, measures)
    while spent < work and moves < most:
        reset(model, table.free, table.last)
        measures[SETUP], measures[EMPTY] = simulate(
            model, table.events, order, table.free, table.last
        )
        if walk.freedom == FREE:  # any time within each event keeps every resource's order
            for position in range(events):
                event = order[position]
                table.keys[position] = table.events[event].end - below(
                    stream, table.events[event].duration + 1
                )
            sort_by_keys(table, order)
        link_backwards(table, order)
        spent += 60 * events + freeze(model, table, tails, order)

        width = int(walk.narrowest * (walk.widest / walk.narrowest) ** unit(stream))
        width = min(width * (4 if below(stream, 16) == 0 else 1), events)
        reset(model, walk.start_free, walk.start_last)
        # A sweep that will not get to the end begins anywhere.
        start = below(stream, events) if spent + events * _TRIES * 16 * width > work * 2 else 0
        start, low, high = start - below(stream, width // 2), 0, 0
        while high < events and spent < work and moves < most:
            first = _border(table, walk, order, min(max(start, 0), events - width))
            stop = _border(table, walk, order, max(min(start + width, events), first + 1))
            for event in order[high:stop]:
                trial.inside[event] = True
                table.upcoming[table.events[event].job] = table.events[event].next_of_job
                table.upcoming[table.events[event].resource] = table.events[event].next_of_resource
            for event in order[low:first]:
                trial.inside[event] = False
            simulate(model, table.events, order[low:first], walk.start_free, walk.start_last)
            low, high, start = first, max(stop, high), start + max(width // 2, 1)
            window, done = order[low:high], max(spent / work, moves / most)
            share = cooling.first * (cooling.last / cooling.first) ** done
            tries = min(int(_TRIES * len(window) * (4 if width == events else 1)), most - moves)
            each = open_border(model, table, tails, window, walk.start_free, walk.start_last)
            rise = _visit(
                model, table, tails, trial, walk, aim, solution, kept, window, tries, rise, share
            )
            moves, spent = moves + tries, spent + tries * (each + 3 * len(window) + 100)
        for event in order[low:high]:
            trial.inside[event] = False
    return rise, moves


@inlined
def _visit(
    model: Model,
    table: Timetable,
    tails: Tails,
    trial: Trial,
    walk: _Walk,
    aim: Aim,
    solution: Solution,
    kept: Candidates,
    window: np.ndarray,
    tries: int,
    rise: float,
    share: float,
) -> float:
    """Metropolis steps in one window. Returns the rise, brought up to date."""
    now, after, size = walk.measures[0], walk.measures[1], len(window)
    cost, own_setup, own_empty, fleet = np.inf, 0, 0, model.jobs + model.machines
    for step in range(tries + 1):  # the first scores the window as it stands
        count = draw_move(model, table, solution, trial, window, walk.freedom) if step else 0
        if count >= 0:
            one, other = fleet + trial.counts[2], fleet + trial.counts[3]
            one = one if step else other
            copy(now, after, MEASURES)
            apply_changes(model, table, solution, trial, after, count)
            _trade(table.upcoming, one, other)
            order = trial.order[:size] if step else window
            setup, empty = measure_ends(
                model, table, tails, order, walk.start_free, walk.start_last, after
            )
            if step:
                after[SETUP] += setup - own_setup
                after[EMPTY] += empty - own_empty
            new = cost_of(aim, after)
            change = new - cost
            if change > 1e-9 * abs(new):
                rise += (min(change, 4 * rise) - rise) / 2000 if rise else change
            is_taken = change <= 0 or (
                change < 16 * share * rise and change < -share * rise * np.log(unit(trial.stream))
            )
            if is_taken:
                cost, own_setup, own_empty = new, setup, empty
                copy(after, now, MEASURES)
                copy(order, window, size)
                _hand_over(model, table, solution, one, other)
            else:
                apply_changes(model, table, solution, trial, after, count)
                _trade(table.upcoming, one, other)
        if step == tries or (count >= 0 and is_taken and len(solution.order) <= _SMALL):
            slot = free_slot(kept, aim, now, cost)
            if slot >= 0:
                keep(kept, slot, solution)
    return rise


@native
def _trade(upcoming: np.ndarray, one: int, other: int) -> None:
    if one != other:
        upcoming[one], upcoming[other] = upcoming[other], upcoming[one]


@native
def _hand_over(model: Model, table: Timetable, solution: Solution, one: int, other: int) -> None:
    """Writes two vehicles into the routes that they have traded behind the window."""
    for resource in (one, other):
        event = signed(table.upcoming[resource])
        while one != other and event < len(table.events):
            table.events[event].resource = resource
            solution.vehicle[event - model.tasks] = resource - model.jobs - model.machines
            event = signed(table.events[event].next_of_resource)


@native
def _border(table: Timetable, walk: _Walk, order: np.ndarray, position: int) -> int:
    """The next position that splits nothing which must stay together."""
    if walk.freedom == COUPLED:  # then each trip stands right before its operation
        position += position & 1
    while walk.freedom == WHOLE_JOBS and 0 < position < len(order):
        if table.events[order[position]].job != table.events[order[position - 1]].job:
            break
        position += 1
    return min(position, len(order))


@native
def _count_modes(
    model: Model, table: Timetable, solution: Solution, trial: Trial, measures: np.ndarray
) -> None:
    for task in range(model.tasks):
        describe(model, solution, table.events, task)
        row = solution.row[task]
        trial.load[model.machine[row]] += model.duration[row]
        measures[WORK] += model.duration[row]
        measures[COST] += model.cost[row]
        measures[MAX_LOAD] = max(measures[MAX_LOAD], trial.load[model.machine[row]])
        measures[LOADED] += table.events[model.tasks + task].duration if model.vehicles else 0
