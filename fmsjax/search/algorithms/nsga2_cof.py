"""Nidhiry and Saravanan (2014): a combined fitness, with non-dominated sorting now and then."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.random import split
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Generation,
    Parameters,
    Problem,
    Scored,
    State,
    probability,
    within,
)
from fmsjax.search.operators.archive import in_use, pick
from fmsjax.search.operators.breeding import breed, fittest_first, mutator, survive, tournament
from fmsjax.search.operators.crossover import one_point
from fmsjax.search.operators.mutation import random_swap


@dataclass(frozen=True)
class Nsga2Cof(Parameters):
    encoding: str = "jobs"
    tournament: float = probability(0.75)  # that the better of two wins
    crossover: float = probability(0.6)
    mutation: float = probability(0.01)  # per child
    sort_every: int = within(500, 1, 2**31)  # generations


def average_fitness(values: Array) -> Array:
    """The mean of the objectives, each scaled from 0 at its least to 1 at its largest."""
    least, span = values.min(axis=0), jnp.ptp(values, axis=0)
    return added(jnp.where(span > 0, (values - least) / span, 0.0).T) / values.shape[1]


def step(problem: Problem, parameters: Nsga2Cof, state: State, key: Array, _: Budget) -> Generation:
    size = len(state.population.genes)
    selecting, breeding = split(key, 2)
    parents = tournament(selecting, size, 2 * size, parameters.tournament)
    cross = partial(one_point, problem.shop, problem.backend, problem.encoding)
    mutate = mutator(problem, random_swap, parameters.mutation, vehicles=False)
    children = breed(problem, state, breeding, parents, cross, parameters.crossover, mutate)

    def sort_gathered() -> Scored:
        # Unused rows of the archive stand in as twins of its first point, which sort last.
        rows = jnp.arange(len(state.archive.genes), dtype=np.int32) * in_use(state.archive.values)
        return survive(problem, state, pick(state.archive, rows), children)

    is_due = (state.generation >= 0) & ((state.generation + 1) % parameters.sort_every == 0)
    population = lax.cond(is_due, sort_gathered, lambda: children)
    population = fittest_first(problem, population, average_fitness(population.values))
    return Generation(population, children, size, state.extra)


ALGORITHM = Algorithm(Nsga2Cof, step)
