"""Nidhiry and Saravanan (2014): a combined fitness, with non-dominated sorting now and then."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.random import split
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Breeding,
    Budget,
    Generation,
    Problem,
    Scored,
    State,
    probability,
    within,
)
from fmsjax.search.operators.archive import in_use, join, pick
from fmsjax.search.operators.breeding import (
    Operators,
    fittest_first,
    offspring,
    survivors,
    tournament,
)
from fmsjax.search.operators.crossover import one_point
from fmsjax.search.operators.mutation import random_swap


@dataclass(frozen=True)
class Nsga2Cof(Breeding):
    encoding: str = "jobs"
    tournament: float = probability(0.75)  # that the better of two wins
    crossover: float = probability(0.6)
    mutation: float = probability(0.01)  # per child
    sort_every: int = within(500, 1, 2**31)  # generations


def average_fitness(values: Array) -> Array:
    """The mean of the objectives, each scaled from 0 at its least to 1 at its largest."""
    least = values.min(axis=0)
    span = jnp.ptp(values, axis=0)
    return added(jnp.where(span > 0, (values - least) / span, 0.0).T) / values.shape[1]


def step(problem: Problem, parameters: Nsga2Cof, state: State, key: Array, _: Budget) -> Generation:
    """The children replace their parents. Now and then they are sorted with the archive."""
    size = len(state.population.genes)
    selecting, breeding = split(key, 2)
    parents = tournament(selecting, size, 2 * size, parameters.tournament)
    operators = Operators(one_point, random_swap, vehicles=False)
    children = offspring(problem, parameters, state, breeding, parents, operators)

    def sort_gathered() -> Scored:
        # Unused rows of the archive stand in as twins of its first point, which sort last.
        rows = jnp.arange(len(state.archive.genes), dtype=np.int32) * in_use(state.archive.values)
        return survivors(problem, state, join(pick(state.archive, rows), children))

    is_due = (state.generation >= 0) & ((state.generation + 1) % parameters.sort_every == 0)
    population = lax.cond(is_due, sort_gathered, lambda: children)
    population = fittest_first(problem, population, average_fitness(population.values))
    return Generation(population, children, size, state.extra)


ALGORITHM = Algorithm(Nsga2Cof, step)
