"""The parts that an algorithm of your own is made of. docs/plugins.md shows how they fit."""

import jax.numpy as jnp

from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Breeding,
    Budget,
    Generation,
    Parameters,
    Problem,
    Scored,
    State,
    random_start,
)
from fmsjax.search.operators.archive import join, pick
from fmsjax.search.operators.breeding import offspring, pool_of, score, survivors, tournament
from fmsjax.search.operators.orders import order_of, with_order
from fmsjax.search.operators.ranking import rank
from fmsjax.support.violations import BROKEN

__all__ = [
    "Algorithm",
    "Breeding",
    "Budget",
    "Generation",
    "Parameters",
    "Problem",
    "Scored",
    "State",
    "fronts",
    "join",
    "offspring",
    "order_of",
    "pick",
    "pool_of",
    "random_start",
    "scaled",
    "score",
    "survivors",
    "tournament",
    "with_order",
]


def fronts(problem: Problem, values: Array) -> Array:
    """The number of each row's non-dominated front, from 0, for (n, objectives) `values`."""
    return rank(problem.backend, values).front


def scaled(values: Array) -> Array:
    """(n, objectives) `values` from 0 to 1 per objective, for indicators and weighted sums.

    Rows that break a rule do not set the scale. They lie from 2 to 3, by their violation.
    """
    is_broken = values >= BROKEN

    def among(rows: Array) -> Array:
        least = jnp.where(rows, values, jnp.inf).min(axis=0)
        span = jnp.where(rows, values, -jnp.inf).max(axis=0) - least
        return (values - least) / jnp.where(span > 0, span, 1)

    return jnp.where(is_broken, 2 + among(is_broken), among(~is_broken))
