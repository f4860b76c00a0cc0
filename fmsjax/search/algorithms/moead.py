"""MOEA/D (Zhang and Li, 2007): a Tchebycheff subproblem per individual, which mates and competes
with its neighbours. All subproblems take their turn at once, as a device needs."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.random import below, happens, many, split
from fmsjax.kernels.types import Array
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
from fmsjax.search.directions import directions
from fmsjax.search.operators.archive import in_use, pick
from fmsjax.search.operators.breeding import offspring, pool_of

_LEAST_WEIGHT = 1e-3  # so that no subproblem is blind to an objective


@dataclass(frozen=True)
class Moead(Breeding):
    neighbours: int = within(10, 2, 256)  # subproblems, its own included
    locality: float = probability(0.9)  # that a mate is a neighbour, not any individual


def init(
    problem: Problem, parameters: Moead, size: int, rng: np.random.Generator
) -> tuple[Array, Extra]:
    """Random chromosomes, with a weight vector and its nearest neighbours per subproblem."""
    from scipy.spatial import KDTree

    weights = directions(size, len(problem.objectives))
    count = min(parameters.neighbours, size)
    # With one objective all weights are alike, so the subproblems stand in a row.
    places = weights if weights.shape[1] > 1 else np.arange(size)[:, None]
    neighbours = KDTree(places).query(places, count)[1].astype(np.int32)
    extra: Extra = {"weights": np.maximum(weights, _LEAST_WEIGHT), "neighbours": neighbours}
    return random_genes(problem.shop, size, problem.encoding, rng), extra


def step(problem: Problem, parameters: Moead, state: State, key: Array, _: Budget) -> Generation:
    """Each subproblem breeds a child, and takes the best of its neighbours' children."""
    neighbours = jnp.asarray(state.extra["neighbours"])
    weights = state.extra["weights"]
    size, count = neighbours.shape
    subproblems = iota(len(neighbours))
    selecting, breeding = split(key, 2)
    coin, near, far = split(many(selecting, size), 3)
    is_near = happens(coin, parameters.locality)
    mates = jnp.where(is_near, neighbours[subproblems, below(near, count)], below(far, size))
    parents = jnp.concatenate([subproblems, mates])
    children = offspring(problem, parameters, state, breeding, parents)

    pool = pool_of(state, children)
    archived = state.archive.values
    ideal = jnp.minimum(pool.values.min(axis=0), archived.min(axis=0))
    nadir = jnp.where(in_use(archived)[:, None], archived, ideal).max(axis=0)
    span = jnp.where(nadir > ideal, nadir, pool.values.max(axis=0)) - ideal
    # Each subproblem takes the best of its neighbours' children, unless its own is better.
    rivals = jnp.concatenate([neighbours, size + subproblems[:, None]], axis=1)
    scaled = (pool.values[rivals] - ideal) / jnp.where(span > 0, span, 1.0)
    best = rivals[subproblems, (scaled * weights[:, None]).max(axis=2).argmin(axis=1)]
    return Generation(pick(pool, best), children, size, state.extra)


ALGORITHM = Algorithm(Moead, step, init)
