"""What every algorithm is made of: a pair of pure functions over one kind of state."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.layout import Layout
from fmsjax.kernels.objectives import Objective
from fmsjax.search.archive import Scored

Extra = dict[str, Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    shop: ShopArrays
    layout: Layout = field(metadata={"static": True})
    objectives: tuple[Objective, ...] = field(metadata={"static": True})
    encoding: str = field(metadata={"static": True})


class State(NamedTuple):
    key: Array  # () uint64
    generation: Array  # () the last one done: -1 at first, 0 once the first population is scored
    evaluations: Array  # ()
    improved: Array  # () the generation in which the archive last gained a point
    population: Scored  # best first
    archive: Scored
    extra: Extra  # the algorithm's own arrays


class Budget(NamedTuple):
    """How the run stands at the start of a generation."""

    spent: Array  # () from 0 to 1; 0 throughout if the run has no budget
    pace: Array  # () the share that one generation takes
    evaluations: Array  # () how many are left


class Outcome(NamedTuple):
    population: Scored
    offered: Scored  # to the archive
    evaluations: Array
    extra: Extra


def random_start(
    problem: Problem, _: Any, size: int, rng: np.random.Generator
) -> tuple[Array, Extra]:
    return random_genes(problem.shop, size, problem.encoding, rng), {}


def one_each(_: Problem, parameters: Any) -> int:
    return int(parameters.population)


class Algorithm(NamedTuple):
    """`parameters` is a frozen dataclass. Its floats are traced, so a sweep over them compiles
    once; its other fields are static. `init` runs on the host. The first `step` is generation 0,
    which scores the genes that `init` gave."""

    parameters: type[Any]
    step: Callable[[Problem, Any, State, Array, Budget], Outcome]
    init: Callable[[Problem, Any, int, np.random.Generator], tuple[Array, Extra]] = random_start
    generations: int | None = None  # after which it has nothing left to try
    evaluations: Callable[[Problem, Any], int] = one_each  # in a generation


def probability(default: float) -> Any:
    return field(default=default, metadata={"range": (0, 1)})


def within(default: float | None, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Parameters:
    """What all algorithms have. `population` and `encoding` are the defaults for a run."""

    population: int = within(100, 2, 2**19)
    encoding: str = "operations"
    archive: int | None = within(None, 1, 2**16)  # capacity; None follows the shop's size
