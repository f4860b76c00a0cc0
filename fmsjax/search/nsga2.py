"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), with operators for schedules."""

from dataclasses import dataclass
from functools import partial

from fmsjax.kernels.arrays import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Outcome,
    Parameters,
    Problem,
    State,
    probability,
)
from fmsjax.search.breeding import Cross, Mutate, breed, elders, mutator, survive, tournament
from fmsjax.search.chance import split
from fmsjax.search.crossover import two_point
from fmsjax.search.mutation import random_shift


@dataclass(frozen=True)
class Nsga2(Parameters):
    crossover: float = probability(0.8)
    mutation: float = probability(0.8)  # per child


def generation(
    problem: Problem, state: State, key: Array, cross: Cross, rate: Array, mutate: Mutate
) -> Outcome:
    size = len(state.population.genes)
    selecting, breeding = split(key, 2)
    parents = tournament(selecting, size, 2 * size)
    children = breed(problem, state, breeding, parents, cross, rate, mutate)
    return Outcome(survive(problem, children, elders(state, children)), children, size, state.extra)


def step(problem: Problem, parameters: Nsga2, state: State, key: Array, _: Budget) -> Outcome:
    cross = partial(two_point, problem.shop, problem.layout, problem.encoding)
    mutate = mutator(problem, random_shift, parameters.mutation, vehicles=True)
    return generation(problem, state, key, cross, parameters.crossover, mutate)


ALGORITHM = Algorithm(Nsga2, step)
