"""Iterated greedy (Ruiz and Stützle, 2007), for the makespan of a flow shop.

Each turn takes a few jobs out, puts each back at its best place, and then does so with every job
until none gains. Heads and tails score all places of a job in one pass (Taillard, 1990).
"""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import copy
from fmsjax.kernels.scalar.compiling import entry_point, native, unsigned
from fmsjax.search.local.model import Model
from fmsjax.kernels.scalar.random import below, new_stream, unit

_REMOVED = 4
_TEMPERATURE = 0.04  # of the mean duration


class _Line(NamedTuple):
    times: np.ndarray  # (jobs, stages)
    heads: np.ndarray  # (jobs + 1, stages + 2), of the jobs before each place
    tails: np.ndarray  # (jobs + 1, stages + 2), of the jobs from each place on
    trial: np.ndarray  # (jobs,)
    turns: np.ndarray  # (jobs,) in which the jobs are tried
    stream: np.ndarray


def is_flow_shop(model: Model) -> bool:
    """Whether all jobs are there from the start, and visit the same machines once, in one order."""
    stages = int(model.first_task[1])
    if model.vehicles or model.changeover.any() or np.ptp(model.release):
        return False
    if len(model.machine) != model.tasks or (np.diff(model.first_task) != stages).any():
        return False
    routes = model.machine.reshape(model.jobs, stages)
    return bool((routes == routes[0]).all()) and len(set(routes[0])) == stages and model.jobs > 1


def longest_first(model: Model) -> np.ndarray:
    return np.argsort(-model.duration.reshape(model.jobs, -1).sum(axis=1), kind="stable")


def iterated_greedy(
    model: Model, jobs: np.ndarray, placed: int, limits: tuple[int, int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """The current and the best order of the jobs, and the number of places scored.

    All but the first `placed` of `jobs` are inserted first, which from `longest_first` is NEH.
    """
    times = model.duration.reshape(model.jobs, -1)
    heads, tails = np.zeros((2, model.jobs + 1, times.shape[1] + 2), np.int32)
    line = _Line(
        times, heads, tails, jobs.astype(np.int64), rng.permutation(model.jobs), new_stream(rng)
    )
    current, best = line.trial.copy(), line.trial.copy()
    work, most = limits
    passes = min(work // (3 * times.size) + 1, most // model.jobs + 1)
    done = _run(line, current, best, placed, passes, _TEMPERATURE * float(times.mean()))
    return current, best, done * model.jobs


@entry_point
def _run(
    line: _Line, current: np.ndarray, best: np.ndarray, placed: int, passes: int, temperature: float
) -> int:
    trial, jobs, done = line.trial, len(current), 0
    cost = least = np.inf
    while True:
        makespan = 0
        for count in range(min(placed, jobs - 1), jobs):
            makespan, done = _insert(line, count), done + 1
        failures = 0
        while failures < jobs and done < passes:
            job, place = line.turns[done % jobs], 0
            while trial[place] != job:
                place += 1
            _to_end(trial, place)
            shorter, done = _insert(line, jobs - 1), done + 1
            makespan, failures = shorter, 0 if shorter < makespan else failures + 1
        if makespan < least:
            least = makespan
            copy(trial, best, jobs)
        if makespan <= cost - temperature * np.log(unit(line.stream)):
            cost = makespan
            copy(trial, current, jobs)
        if done >= passes:
            return done
        copy(current, trial, jobs)
        placed = max(jobs - _REMOVED, 1)
        for removed in range(jobs - placed):
            _to_end(trial, below(line.stream, jobs - removed))


@native
def _to_end(order: np.ndarray, place: int) -> None:
    job = order[place]
    for index in range(place, len(order) - 1):
        order[index] = order[index + 1]
    order[len(order) - 1] = job


@native
def _insert(line: _Line, count: int) -> int:
    """Moves the job at place `count` to its best place among those before. Returns the makespan."""
    times, heads, tails, order = line.times, line.heads, line.tails, line.trial
    stages, job = times.shape[1], order[count]
    for stage in range(stages):
        tails[count, stage] = 0
    for place in range(count):
        back, head, tail = count - 1 - place, 0, 0
        early, late = times[order[place]], times[order[back]]
        for stage in range(stages):
            head = heads[place + 1, stage] = max(head, heads[place, stage]) + early[stage]
            other = unsigned(stages - 1 - stage)
            tail = tails[back, other] = max(tail, tails[back + 1, other]) + late[other]
    least, chosen, ties = 2**62, 0, 0
    for place in range(count + 1):
        end = makespan = 0
        for stage in range(stages):
            end = max(end, heads[place, stage]) + times[job, stage]
            makespan = max(makespan, end + tails[place, stage])
        if makespan <= least:
            ties = ties + 1 if makespan == least else 1
            if not below(line.stream, ties):
                least, chosen = makespan, place
    for place in range(count, chosen, -1):
        order[place] = order[place - 1]
    order[chosen] = job
    return least
