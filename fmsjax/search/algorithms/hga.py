"""Tavakkoli-Moghaddam, Heydar and Mousavi: a weighted sum, roulette, and a rule-based generator."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.random import many, split, unit
from fmsjax.kernels.reordering import reorder
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array, Float
from fmsjax.search.algorithm import (
    Algorithm,
    Breeding,
    Budget,
    Extra,
    Generation,
    Problem,
    State,
    probability,
    within,
)
from fmsjax.search.operators.archive import join, pick
from fmsjax.search.operators.breeding import Operators, fittest_first, offspring, scored_population
from fmsjax.search.operators.crossover import one_job, two_point
from fmsjax.search.operators.mutation import random_swap
from fmsjax.shop.checks import check_number

_WHOLE_SLICE = 2**30  # of the wheel, for a fitness of 1


@dataclass(frozen=True)
class Hga(Breeding):
    mutation: float = probability(0.4)  # per child
    weights: tuple[float, ...] | None = None  # one per objective; None weighs them equally
    alpha: float = within(0.5, 1e-12, 1e12)  # the worst individual's share of the wheel
    window: int = within(3, 1, 64)  # genes that the rules choose among


def init(
    problem: Problem, parameters: Hga, size: int, rng: np.random.Generator
) -> tuple[Array, Extra]:
    """Random chromosomes, and the weights of the objectives' sum."""
    count = len(problem.objectives)
    weights = parameters.weights or (1 / count,) * count
    for weight in weights:
        check_number(weight, "a value of algorithm.weights")
    if len(weights) != count or not any(weights):
        raise FmsjaxError(
            f"algorithm.weights is {list(weights)}; expected {count} weights, not all 0"
        )
    genes = random_genes(problem.shop, size, problem.encoding, rng)
    return genes, {"weights": np.array(weights, np.float64)}


def scaled_fitness(cost: Array, alpha: Float) -> Array:
    """Equation 6: 1 for the best individual, and a little above 0 for the worst."""
    return (cost.max() - cost + alpha) / (jnp.ptp(cost) + alpha)


def roulette(key: Array, fitness: Array, count: int) -> Array:
    # Whole slices add up to the same wheel on every device.
    wheel = jnp.cumsum((jnp.nan_to_num(fitness).clip(0) * _WHOLE_SLICE).astype(np.int64) + 1)
    spins = (unit(many(key, count)) * wheel[-1]).astype(np.int64)
    return jnp.searchsorted(wheel, spins, side="right", method="scan_unrolled").astype(np.int32)


def step(problem: Problem, parameters: Hga, state: State, key: Array, _: Budget) -> Generation:
    """Roulette on the weighted sum, crossover, a swap, and the rules' reordering; the best
    stays."""
    shop = problem.shop
    backend = problem.backend
    encoding = problem.encoding
    size = len(state.population.genes)

    def cost(values: Array) -> Array:
        return added((values * state.extra["weights"]).T)

    selecting, breeding = split(key, 2)
    parents = roulette(
        selecting, scaled_fitness(cost(state.population.values), parameters.alpha), 2 * size
    )
    cross = two_point if encoding == "jobs" else one_job
    generate = partial(reorder, shop, backend, encoding, parameters.window)
    operators = Operators(cross, random_swap, vehicles=False, finish=generate)
    children = offspring(problem, parameters, state, breeding, parents, operators)

    # The children replace their parents, but for the best of them.
    pool = join(children, pick(scored_population(state, children), np.zeros(1, np.int32)))
    population = pick(
        fittest_first(problem, pool, cost(pool.values)), np.arange(size, dtype=np.int32)
    )
    return Generation(population, children, size, state.extra)


ALGORITHM = Algorithm(Hga, step, init)
