"""Reddy and Rao (2006): job-based crossover, swap with repair, and the first vehicle to arrive."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fmsjax.kernels.codes import FIRST_TO_ARRIVE
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Extra,
    Generation,
    Parameters,
    Problem,
    State,
    probability,
    within,
)
from fmsjax.search.algorithms.nsga2 import generation
from fmsjax.search.operators.breeding import mutator
from fmsjax.search.operators.crossover import two_point
from fmsjax.search.operators.mutation import random_swap


@dataclass(frozen=True)
class Nsga2Agv(Parameters):
    population: int = within(200, 2, 2**19)
    archive: int | None = within(200, 1, 2**16)
    crossover: float = probability(0.8)
    mutation: float = probability(0.4)  # per child


def init(problem: Problem, _: Nsga2Agv, size: int, rng: np.random.Generator) -> tuple[Array, Extra]:
    return random_genes(problem.shop, size, problem.encoding, rng) | FIRST_TO_ARRIVE, {}


def step(problem: Problem, parameters: Nsga2Agv, state: State, key: Array, _: Budget) -> Generation:
    cross = partial(two_point, problem.shop, problem.backend, problem.encoding)
    mutate = mutator(problem, random_swap, parameters.mutation, vehicles=False)
    return generation(problem, state, key, cross, parameters.crossover, mutate)


ALGORITHM = Algorithm(Nsga2Agv, step, init)
