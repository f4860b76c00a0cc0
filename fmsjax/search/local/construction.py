"""First schedules: a greedy rule that counts the vehicle and its empty leg, at any size."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import FIRST_VEHICLE, VEHICLE_BITS
from fmsjax.search.local.aims import COMPLETIONS, MAX_TARDINESS, PENALTY, TARDINESS, TARDY, WEIGHTED
from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.search.local.model import Model, rows_of

_WORK = 150_000_000  # candidates weighed per schedule, about
_NEAREST = 8  # of the vehicles, those that are free first are looked at


class Rule(NamedTuple):
    """Next comes the operation with the least start plus these multiples."""

    remaining: float  # of its job's work, over the operations of a job
    due: float  # likewise
    duration: float
    changeover: float  # its setup or empty leg
    detour: float  # what its mode takes longer than the fastest
    carriage: float  # the time that its vehicle waits for it and carries it
    noise: float  # a random share of the mean duration


# For a maximum, for a sum of completions, and for tardiness.
BASE_RULES = (
    Rule(remaining=-0.2, due=0, duration=0.05, changeover=0.7, detour=1, carriage=0.1, noise=0),
    Rule(remaining=0.05, due=0, duration=0.03, changeover=0.5, detour=1, carriage=0.1, noise=0),
    Rule(remaining=0, due=0.1, duration=0.05, changeover=0.5, detour=1, carriage=0.1, noise=0),
)


def base_rule(measures: np.ndarray) -> Rule:
    """The rule for an aim with these factors on the measures."""
    if measures[[MAX_TARDINESS, TARDINESS, WEIGHTED, PENALTY, TARDY]].any():
        return BASE_RULES[2]
    return BASE_RULES[1 if measures[COMPLETIONS] else 0]


def varied(rule: Rule, rng: np.random.Generator) -> Rule:
    """The right multiples differ from shop to shop by an order of magnitude."""
    spread = Rule(remaining=30, due=10, duration=8, changeover=4, detour=3, carriage=10, noise=1)
    return Rule(*np.multiply(rule, np.power(spread, rng.uniform(-1, 1, len(rule)))))


def construction_work(model: Model) -> int:
    """About the nanoseconds that `construct` takes."""
    each = (8 if model.vehicles else 1) * len(model.machine)
    return min(each * model.jobs, _WORK) + 300 * model.tasks


def construction_count(model: Model) -> int:
    """How many first schedules are cheap."""
    return min(max(3 * _WORK // construction_work(model), 2), 48)


class _Status(NamedTuple):
    task: np.ndarray  # (slots,) of the jobs that are open
    ready: np.ndarray  # (slots,)
    place: np.ndarray  # (slots,)
    bound: np.ndarray  # (slots,) its score cannot be less; machines only become free later
    free: np.ndarray  # (machines + 1,)
    last: np.ndarray  # (machines + 1,) for its next setup
    fleet: np.ndarray  # (vehicles, 3): free at, place and number; the first that is free first
    reach: np.ndarray  # (stations, 3): the best vehicle's arrival, empty leg and index in `fleet`


def construct(
    model: Model,
    rule: Rule,
    rng: np.random.Generator,
    steps: int | None = None,
    handicaps: np.ndarray | None = None,
) -> np.ndarray:
    """(tasks,) genes, or the first `steps`. A very large shop has only so many jobs open.
    Each job's handicap, in mean durations, is added to the scores of its operations."""
    task = np.repeat(np.arange(model.tasks), np.diff(model.first_row))
    fastest = np.minimum.reduceat(model.duration, model.first_row[:-1].astype(int)).astype(float)
    done = np.cumsum(fastest)
    remaining = done[model.first_task[1:][model.job] - 1] - done + fastest
    due = np.minimum(model.due, model.due[np.isfinite(model.due)].max(initial=0) + done[-1])
    bias = (rule.remaining * remaining + rule.due * due[model.job]) * model.jobs / model.tasks
    bias += rule.duration * fastest
    bias += rule.noise * fastest.mean() * rng.random(model.tasks)
    bias += 0 if handicaps is None else fastest.mean() * handicaps[model.job]
    priority = bias[task] + rule.detour * (model.duration - fastest[task])

    slots = min(model.jobs, max(16, _WORK // len(task) // (8 if model.vehicles else 1)))
    waiting = np.lexsort((bias[model.first_task[:-1]], model.release))
    fleet = np.zeros((model.vehicles, 3), np.int64)
    fleet[:, 1], fleet[:, 2] = model.machines, np.arange(model.vehicles)
    status = _Status(
        task=model.first_task[waiting[:slots]],
        ready=model.release[waiting[:slots]],
        place=np.full(slots, model.machines, np.uint32),
        bound=np.full(slots, -np.inf),
        free=np.zeros(model.machines + 1, np.int32),
        last=model.first_setup.copy(),
        fleet=fleet,
        reach=np.zeros((model.machines + 1, 3), np.int64),
    )
    genes = np.empty(model.tasks if steps is None else steps, np.int32)
    _fill(model, status, priority, waiting, float(rule.changeover), float(rule.carriage), genes)
    return genes


@entry_point
def _fill(
    model: Model,
    status: _Status,
    priority: np.ndarray,
    waiting: np.ndarray,
    changeover: float,
    carriage: float,
    genes: np.ndarray,
) -> None:
    slots = admitted = len(status.task)
    for position in range(len(genes)):
        _find_vehicles(model, status)
        least, slot, row, start, drop = np.inf, 0, 0, 0, 0
        for candidate in range(slots):
            if status.bound[candidate] >= least:
                continue
            status.bound[candidate] = np.inf
            task, ready, place = (
                status.task[candidate],
                status.ready[candidate],
                status.place[candidate],
            )
            for mode in rows_of(model, task):
                machine, arrival, score = model.machine[mode], signed(ready), priority[mode]
                soonest = score + max(arrival, status.free[machine])
                status.bound[candidate] = min(status.bound[candidate], soonest)
                if model.vehicles and place != machine:
                    loaded = model.changeover[model.travel_start + place * model.stations + machine]
                    arrival = max(arrival, status.reach[place, 0]) + loaded
                    score += changeover * status.reach[place, 1] + carriage * (
                        arrival - status.reach[place, 0]
                    )
                setup = model.changeover[status.last[machine] + model.setup_column[mode]]
                begin = max(arrival, status.free[machine] + setup)
                score += begin + changeover * setup
                if score < least:
                    least, slot, row, start, drop = score, candidate, mode, begin, arrival

        task, place, machine = status.task[slot], status.place[slot], model.machine[row]
        genes[position] = row << VEHICLE_BITS
        if model.vehicles and place != machine:
            genes[position] |= FIRST_VEHICLE + _drive(
                status.fleet, status.reach[place, 2], drop, machine
            )
        end = start + model.duration[row]
        status.free[machine] = end if machine < model.machines else 0
        status.last[machine] = model.setup_after[row]
        if task + 1 < model.first_task[model.job[task] + 1]:
            status.task[slot], status.ready[slot], status.place[slot] = task + 1, end, machine
        elif admitted < model.jobs:
            job, admitted = waiting[admitted], admitted + 1
            status.task[slot], status.ready[slot] = model.first_task[job], model.release[job]
            status.place[slot] = model.machines
        else:
            slots -= 1
            status.task[slot], status.ready[slot] = status.task[slots], status.ready[slots]
            status.place[slot] = status.place[slots]
        status.bound[slot] = -np.inf


@native
def _find_vehicles(model: Model, status: _Status) -> None:
    """Per station, the vehicle with the least arrival plus empty leg."""
    reach = status.reach
    for index in range(min(model.vehicles, _NEAREST)):
        free, ways = (
            status.fleet[index, 0],
            model.travel_start + status.fleet[index, 1] * model.stations,
        )
        for station in range(len(reach)):
            leg = model.changeover[ways + station]
            if index == 0 or free + 2 * leg < reach[station, 0] + reach[station, 1]:
                reach[station, 0], reach[station, 1], reach[station, 2] = free + leg, leg, index


@native
def _drive(fleet: np.ndarray, index: int, drop: int, place: int) -> int:
    """Moves a vehicle back to its new place in the fleet's order, and returns its number."""
    number = fleet[index, 2]
    while index + 1 < len(fleet) and fleet[index + 1, 0] < drop:
        for column in range(3):
            fleet[index, column] = fleet[index + 1, column]
        index += 1
    fleet[index, 0], fleet[index, 1], fleet[index, 2] = drop, place, number
    return number
