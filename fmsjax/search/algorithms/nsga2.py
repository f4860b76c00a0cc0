"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), with operators for schedules."""

from dataclasses import dataclass
from functools import partial

from fmsjax.kernels.random import split
from fmsjax.kernels.types import Array, Float
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Generation,
    Parameters,
    Problem,
    State,
    probability,
)
from fmsjax.search.operators.breeding import (
    Cross,
    Mutate,
    breed,
    mutator,
    scored_population,
    survive,
    tournament,
)
from fmsjax.search.operators.crossover import two_point
from fmsjax.search.operators.mutation import random_shift


@dataclass(frozen=True)
class Nsga2(Parameters):
    crossover: float = probability(0.8)
    mutation: float = probability(0.8)  # per child


def generation(
    problem: Problem, state: State, key: Array, cross: Cross, rate: Float, mutate: Mutate
) -> Generation:
    size = len(state.population.genes)
    selecting, breeding = split(key, 2)
    parents = tournament(selecting, size, 2 * size)
    children = breed(problem, state, breeding, parents, cross, rate, mutate)
    return Generation(
        survive(problem, state, children, scored_population(state, children)),
        children,
        size,
        state.extra,
    )


def step(problem: Problem, parameters: Nsga2, state: State, key: Array, _: Budget) -> Generation:
    cross = partial(two_point, problem.shop, problem.backend, problem.encoding)
    mutate = mutator(problem, random_shift, parameters.mutation, vehicles=True)
    return generation(problem, state, key, cross, parameters.crossover, mutate)


ALGORITHM = Algorithm(Nsga2, step)
