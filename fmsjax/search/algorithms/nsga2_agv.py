"""Reddy and Rao (2006): job-based crossover, swap with repair, and the first vehicle to arrive."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fmsjax.kernels.codes import FIRST_TO_ARRIVE
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Breeding,
    Extra,
    Problem,
    probability,
    within,
)
from fmsjax.search.algorithms import nsga2
from fmsjax.search.operators.breeding import Operators
from fmsjax.search.operators.mutation import random_swap


@dataclass(frozen=True)
class Nsga2Agv(Breeding):
    population: int = within(200, 2, 2**19)
    archive: int | None = within(200, 1, 2**16)
    mutation: float = probability(0.4)  # per child


def init(problem: Problem, _: Nsga2Agv, size: int, rng: np.random.Generator) -> tuple[Array, Extra]:
    return random_genes(problem.shop, size, problem.encoding, rng) | FIRST_TO_ARRIVE, {}


_OPERATORS = Operators(move=random_swap, vehicles=False)
ALGORITHM = Algorithm(Nsga2Agv, partial(nsga2.step, operators=_OPERATORS), init)
