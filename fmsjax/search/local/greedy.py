"""Iterated greedy (Ruiz and Stützle, 2007), for the makespan of a flow shop.

Each turn takes a few jobs out, puts each back at its best place, and then does so with every job
until none gains.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import VEHICLE_BITS
from fmsjax.kernels.dispatcher.dispatch import dispatch
from fmsjax.kernels.dispatcher.rules import in_order
from fmsjax.kernels.scalar.compiling import entry_point, native
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.random import below, new_stream
from fmsjax.kernels.scalar.settling import settled
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.cooling import Effort, allowed_rise
from fmsjax.search.local.flow_lines import (
    Line,
    Scratch,
    score_places,
    scratch_for,
    work_of_one_pass,
)
from fmsjax.search.local.relaxation import Relaxation

# The jobs that a turn takes out, and the temperature as a share of the mean duration.
_PLAIN = (4, 0.04)
_WITH_TIES = (8, 0.1)


class _Search(NamedTuple):
    line: Line
    scratch: Scratch
    trial: np.ndarray  # (jobs,)
    turns: np.ndarray  # (jobs,) in which the jobs are tried
    stream: np.ndarray


def longest_first(model: Relaxation) -> np.ndarray:
    return np.argsort(-model.duration.reshape(model.jobs, -1).sum(axis=1), kind="stable")


def genes_of_jobs(model: Relaxation, jobs: np.ndarray) -> np.ndarray:
    stages = model.tasks // model.jobs
    return ((jobs[:, None] * stages + np.arange(stages)) << VEHICLE_BITS).astype(np.int32).ravel()


def chromosome_of_jobs(shop: ScalarShop, model: Relaxation, jobs: np.ndarray) -> np.ndarray:
    genes = genes_of_jobs(model, jobs)
    if not shop.model.has_ties:
        return settled(shop, genes)
    return dispatch(shop, in_order(genes >> VEHICLE_BITS), whole_jobs=True)


def jobs_of_genes(model: Relaxation, genes: np.ndarray) -> np.ndarray:
    """In the order of their first tasks."""
    jobs, stages = np.divmod(genes >> VEHICLE_BITS, model.tasks // model.jobs)
    return jobs[stages == 0]


def iterated_greedy(
    line: Line, jobs: np.ndarray, placed: int, effort: Effort, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """The current and the best order of the jobs, and the number of places scored.

    All but the first `placed` of `jobs` are inserted first, which from `longest_first` is NEH.
    """
    turns = rng.permutation(len(jobs))
    search = _Search(line, scratch_for(line), jobs.astype(np.int64), turns, new_stream(rng))
    current = search.trial.copy()
    best = search.trial.copy()
    passes = min(effort.work // work_of_one_pass(line) + 1, effort.moves // len(jobs) + 1)
    removed, heat = _WITH_TIES if len(line.ahead) else _PLAIN
    done = _run(search, current, best, placed, passes, removed, heat * float(line.times.mean()))
    return current, best, done * len(jobs)


@entry_point
def _run(
    search: _Search,
    current: np.ndarray,
    best: np.ndarray,
    placed: int,
    passes: int,
    removed: int,
    temperature: float,
) -> int:
    trial = search.trial
    jobs = len(current)
    done = 0
    cost = np.inf
    least = np.inf
    while True:
        makespan = 0
        for count in range(min(placed, jobs - 1), jobs):
            makespan = _insert(search, count)
            done += 1
        failures = 0
        while failures < jobs and done < passes:
            place = 0
            while trial[place] != search.turns[done % jobs]:
                place += 1
            _to_end(trial, place)
            shorter = _insert(search, jobs - 1)
            done += 1
            failures = 0 if shorter < makespan else failures + 1
            makespan = shorter
        if makespan < least:
            least = makespan
            copy(trial, best, jobs)
        if makespan <= cost + allowed_rise(temperature, search.stream):
            cost = makespan
            copy(trial, current, jobs)
        if done >= passes:
            return done
        copy(current, trial, jobs)
        placed = max(jobs - removed, 1)
        for gone in range(jobs - placed):
            _to_end(trial, below(search.stream, jobs - gone))


@native
def _to_end(order: np.ndarray, place: int) -> None:
    job = order[place]
    for index in range(place, len(order) - 1):
        order[index] = order[index + 1]
    order[len(order) - 1] = job


@native
def _insert(search: _Search, count: int) -> int:
    """Moves the job at place `count` to its best place among those before. Returns the makespan."""
    order = search.trial
    job = order[count]
    score_places(search.line, search.scratch, order, count)
    least = 2**62
    chosen = 0
    ties = 0
    for place in range(count + 1):
        makespan = search.scratch.makespans[place]
        if makespan <= least:
            ties = ties + 1 if makespan == least else 1
            if not below(search.stream, ties):
                least = makespan
                chosen = place
    for place in range(count, chosen, -1):
        order[place] = order[place - 1]
    order[chosen] = job
    return least
