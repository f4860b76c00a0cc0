"""What every algorithm is made of: a pair of pure functions over one kind of state."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import numpy as np

from fmsjax.kernels.arrays import Counts, ShopArrays
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.custom import Objective
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.types import Array, Float, Int
from fmsjax.support.imports import Plugin

Extra = dict[str, Array]  # what an algorithm keeps besides its population


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """A shop and its objectives. An algorithm hands it on to the operators."""

    shop: ShopArrays
    backend: Backend = field(metadata={"static": True})
    objectives: tuple[Objective, ...] = field(metadata={"static": True})
    encoding: str = field(metadata={"static": True})
    # If so, chromosomes only rank whole jobs, and the dispatcher makes the schedules of them.
    dispatches: bool = field(default=False, metadata={"static": True})
    # Only for a user's algorithm or operator: it sees no padding, and its children are checked.
    exact_size: Counts[int] | None = field(default=None, metadata={"static": True})
    # If so, the steadiest point of a replan leaves all work that no change reaches.
    spares_unreached: bool = field(default=False, metadata={"static": True})


class Scored(NamedTuple):
    """Chromosomes with their objective values."""

    genes: Array  # (n, tasks) int32
    values: Array  # (n, objectives) float64


class State(NamedTuple):
    """A search between two generations."""

    key: Array  # () uint64
    generation: Array  # () the last one done: -1 at first, 0 once the first population is scored
    evaluations: Array  # ()
    improved: Array  # () the generation in which the archive last gained a point
    population: Scored  # best first
    archive: Scored
    extra: Extra


class Budget(NamedTuple):
    """How the run stands at the start of a generation."""

    spent: Float  # () from 0 to 1; 0 throughout if the run has no budget
    pace: Float  # () the share that one generation takes
    evaluations: Int  # () how many are left
    is_timed: Array  # () the clock alone is the budget, so the run need not be repeatable


class Generation(NamedTuple):
    """What a step gives."""

    population: Scored
    offered: Scored  # to the archive
    evaluations: Int
    extra: Extra


def probability(default: float) -> Any:
    return field(default=default, metadata={"range": (0, 1)})


def within(default: float | None, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Parameters:
    """What all algorithms have. `population` and `encoding` are the defaults for a run.

    Floats are traced, so a sweep over them compiles once; the other fields are static.
    """

    population: int = within(100, 2, 2**19)
    encoding: str = "operations"
    archive: int | None = within(None, 1, 2**16)  # capacity; None follows the shop's size


Operator = Plugin[Callable[..., Array]]  # a user's crossover or mutation; see `operators.orders`


OPERATOR = {"operator": True}  # marks such a field


@dataclass(frozen=True)
class Breeding(Parameters):
    """The parameters of an algorithm that makes its children with `offspring`."""

    crossover: float = probability(0.8)
    mutation: float = probability(0.8)  # per child
    cross: Operator | None = field(default=None, metadata=OPERATOR)  # a user's crossover
    mutate: Operator | None = field(default=None, metadata=OPERATOR)  # and change of order


Own = TypeVar("Own", bound=Parameters)


def random_start(
    problem: Problem, _: Parameters, size: int, rng: np.random.Generator
) -> tuple[Array, Extra]:
    """The usual `init`: `size` random chromosomes, and nothing extra."""
    return random_genes(problem.shop, size, problem.encoding, rng), {}


def one_each(_: Problem, parameters: Parameters) -> int:
    return parameters.population


class OnHost(NamedTuple, Generic[Own]):
    """A step that runs on the CPU's cores, whatever the device."""

    step: Callable[[Problem, Own, State, Budget], Generation]
    compile: Callable[[Problem], None]


class Algorithm(NamedTuple, Generic[Own]):
    """`init` runs on the host, and `step` on the device unless it is `OnHost`. The first `step` is
    generation 0, which scores the genes that `init` gave."""

    parameters: type[Own]
    step: Callable[[Problem, Own, State, Array, Budget], Generation] | OnHost[Own]
    init: Callable[[Problem, Own, int, np.random.Generator], tuple[Array, Extra]] = random_start
    generations: int | None = None  # after which it has nothing left to try
    evaluations: Callable[[Problem, Own], int] = one_each  # in a generation

    @property
    def on_host(self) -> OnHost[Own] | None:
        return self.step if isinstance(self.step, OnHost) else None
