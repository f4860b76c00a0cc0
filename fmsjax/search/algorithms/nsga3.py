"""NSGA-III (Deb and Jain, 2014): NSGA-II with niches around reference directions for crowding."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, side_by_side
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.random import below, many, split
from fmsjax.kernels.sorting import added, changes, float_keys, order_by, restore
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Algorithm, Breeding, Budget, Extra, Generation, Problem, State
from fmsjax.search.directions import directions
from fmsjax.search.operators.archive import pick
from fmsjax.search.operators.breeding import offspring, pool_of
from fmsjax.search.operators.ranking import rank

_MOST_DIRECTIONS = 1024
_OFF_AXIS_WEIGHT = 1e6  # of the other objectives, in the search for an extreme point
_USABLE_INTERCEPTS = (1e-3, 1e3)  # outside of which the plane counts as degenerate
_LOT_BITS = 16


def init(problem: Problem, _: Breeding, size: int, rng: np.random.Generator) -> tuple[Array, Extra]:
    lines = directions(min(size, _MOST_DIRECTIONS), len(problem.objectives))
    unit_lines = lines / np.linalg.norm(lines, axis=1, keepdims=True)
    return random_genes(problem.shop, size, problem.encoding, rng), {"directions": unit_lines}


def normalised(values: Array, is_first: Array) -> Array:
    """(n, objectives) values with the ideal point at 0, and at 1 the intercepts of the plane
    through the extreme points; where that plane is degenerate, the first front's worst."""
    objectives = values.shape[1]
    shifted = values - values.min(axis=0)
    worst = jnp.where(is_first[:, None], shifted, 0).max(axis=0)
    worst = jnp.where(worst > 0, worst, jnp.maximum(shifted.max(axis=0), 1e-300))
    scaled = shifted / worst
    achievement = (scaled[:, None] * np.where(np.eye(objectives), 1, _OFF_AXIS_WEIGHT)).max(axis=2)
    plane = jnp.concatenate([scaled[achievement.argmin(axis=0)], jnp.ones((objectives, 1))], axis=1)
    for row in range(objectives):  # Gauss-Jordan; a library's solver would tie the cache to it
        pivot = plane[row] / plane[row, row]
        plane = (plane - plane[:, row, None] * pivot).at[row].set(pivot)
    inverses = plane[:, -1]
    least, most = _USABLE_INTERCEPTS
    is_usable = ((inverses > least) & (inverses < most)).all()
    return scaled * jnp.where(is_usable, inverses, 1.0)


def niched_first(backend: Backend, key: Array, values: Array, lines: Array) -> Array:
    """The order of (n, objectives) `values`: by front, and within one by how many points stand
    before each in its niche. That is the paper's niching, without its loop."""
    count = len(values)
    bits = len(values).bit_length()
    front, twin, _ = rank(backend, values)

    def nearest(point: Array) -> tuple[Array, Array]:
        lengths = added(line * value for line, value in zip(lines.T, point, strict=True))
        return jnp.argmax(lengths).astype(np.int32), added(point**2) - lengths.max() ** 2

    niche, distance = side_by_side(backend, nearest, normalised(values, front == 0))
    # A key of `order_by` is an array and the bits that it takes.
    group = (front + twin * np.int32(count), bits + 1)
    lot = (below(many(key, count), 2**_LOT_BITS), _LOT_BITS)

    def places(*keys: tuple[Array, int]) -> Array:
        order = order_by(backend, [(niche, len(lines).bit_length()), group, *keys])
        starts = jnp.maximum.accumulate(jnp.where(changes(niche[order]), iota(count), 0))
        return restore(backend, iota(count) - starts, order)

    # An empty niche takes its nearest point, and any other a random one.
    is_nearest = places(*float_keys(distance.astype(np.float32).astype(np.float64))) == 0
    return order_by(backend, [group, (places((~is_nearest, 1), lot), bits), lot])


def step(problem: Problem, parameters: Breeding, state: State, key: Array, _: Budget) -> Generation:
    """Parents at random, and survival by front and then by niche."""
    size = len(state.population.genes)
    selecting, breeding, niching = split(key, 3)
    parents = below(many(selecting, 2 * size), size)
    children = offspring(problem, parameters, state, breeding, parents)
    pool = pool_of(state, children)
    order = niched_first(problem.backend, niching, pool.values, state.extra["directions"])
    return Generation(pick(pool, order[:size]), children, size, state.extra)


ALGORITHM = Algorithm(Breeding, step, init)
