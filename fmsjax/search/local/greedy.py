"""Iterated greedy (Ruiz and Stützle, 2007), for the makespan of a flow shop.

Each turn takes a few jobs out, puts each back at its best place, and then does so with every job
until none gains. Heads and tails score all places of a job in one pass (Taillard, 1990).
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import VEHICLE_BITS
from fmsjax.kernels.scalar.compiling import entry_point, native, unsigned
from fmsjax.kernels.scalar.random import below, new_stream
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.cooling import Effort, allowed_rise
from fmsjax.search.local.relaxation import Relaxation

_REMOVED = 4
_TEMPERATURE = 0.04  # of the mean duration


class _Line(NamedTuple):
    times: np.ndarray  # (jobs, stages)
    heads: np.ndarray  # (jobs + 1, stages + 2), of the jobs before each place
    tails: np.ndarray  # (jobs + 1, stages + 2), of the jobs from each place on
    trial: np.ndarray  # (jobs,)
    turns: np.ndarray  # (jobs,) in which the jobs are tried
    stream: np.ndarray


def is_flow_shop(model: Relaxation) -> bool:
    """Whether all jobs are there from the start, and visit the same machines once, in one order."""
    stages = int(model.first_task[1])
    if model.vehicles or model.changeover.any() or np.ptp(model.first_free[: model.jobs]):
        return False
    if len(model.machine) != model.tasks or (np.diff(model.first_task) != stages).any():
        return False
    routes = model.machine.reshape(model.jobs, stages)
    return bool((routes == routes[0]).all()) and len(set(routes[0])) == stages and model.jobs > 1


def longest_first(model: Relaxation) -> np.ndarray:
    return np.argsort(-model.duration.reshape(model.jobs, -1).sum(axis=1), kind="stable")


def genes_of_jobs(model: Relaxation, jobs: np.ndarray) -> np.ndarray:
    stages = model.tasks // model.jobs
    return (jobs[:, None] * stages + np.arange(stages) << VEHICLE_BITS).astype(np.int32).ravel()


def jobs_of_genes(model: Relaxation, genes: np.ndarray) -> np.ndarray:
    """In the order of their first tasks."""
    jobs, stages = np.divmod(genes >> VEHICLE_BITS, model.tasks // model.jobs)
    return jobs[stages == 0]


def iterated_greedy(
    model: Relaxation, jobs: np.ndarray, placed: int, effort: Effort, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """The current and the best order of the jobs, and the number of places scored.

    All but the first `placed` of `jobs` are inserted first, which from `longest_first` is NEH.
    """
    times = model.duration.reshape(model.jobs, -1)
    heads, tails = np.zeros((2, model.jobs + 1, times.shape[1] + 2), np.int32)
    turns = rng.permutation(model.jobs)
    line = _Line(times, heads, tails, jobs.astype(np.int64), turns, new_stream(rng))
    current = line.trial.copy()
    best = line.trial.copy()
    passes = min(effort.work // (3 * times.size) + 1, effort.moves // model.jobs + 1)
    done = _run(line, current, best, placed, passes, _TEMPERATURE * float(times.mean()))
    return current, best, done * model.jobs


@entry_point
def _run(
    line: _Line, current: np.ndarray, best: np.ndarray, placed: int, passes: int, temperature: float
) -> int:
    trial = line.trial
    jobs = len(current)
    done = 0
    cost = least = np.inf
    while True:
        makespan = 0
        for count in range(min(placed, jobs - 1), jobs):
            makespan = _insert(line, count)
            done += 1
        failures = 0
        while failures < jobs and done < passes:
            place = 0
            while trial[place] != line.turns[done % jobs]:
                place += 1
            _to_end(trial, place)
            shorter = _insert(line, jobs - 1)
            done += 1
            failures = 0 if shorter < makespan else failures + 1
            makespan = shorter
        if makespan < least:
            least = makespan
            copy(trial, best, jobs)
        if makespan <= cost + allowed_rise(temperature, line.stream):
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
    heads = line.heads
    tails = line.tails
    order = line.trial
    stages = line.times.shape[1]
    job = order[count]
    for stage in range(stages):
        tails[count, stage] = 0
    for place in range(count):
        back = count - 1 - place
        head = tail = 0
        early = line.times[order[place]]
        late = line.times[order[back]]
        for stage in range(stages):
            head = heads[place + 1, stage] = max(head, heads[place, stage]) + early[stage]
            other = unsigned(stages - 1 - stage)
            tail = tails[back, other] = max(tail, tails[back + 1, other]) + late[other]
    least = 2**62
    chosen = ties = 0
    for place in range(count + 1):
        end = makespan = 0
        for stage in range(stages):
            end = max(end, heads[place, stage]) + line.times[job, stage]
            makespan = max(makespan, end + tails[place, stage])
        if makespan <= least:
            ties = ties + 1 if makespan == least else 1
            if not below(line.stream, ties):
                least = makespan
                chosen = place
    for place in range(count, chosen, -1):
        order[place] = order[place - 1]
    order[chosen] = job
    return least
