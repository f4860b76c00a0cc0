"""The good neighbours that a walker has met, kept until the archive takes them."""

from functools import partial

import jax.numpy as jnp
from jax import lax

from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import each
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Scored


def keep_candidates(
    backend: Backend, candidates: Scored, offered: Scored, fresh: Array, weights: Array
) -> Scored:
    """Adds a walker's `fresh` neighbours to its candidates, over a beaten one or the worst."""

    def no_worse(points: Array, others: Array) -> Array:
        result = points[..., 0] <= others[..., 0]
        for objective in range(1, points.shape[-1]):
            result &= points[..., objective] <= others[..., objective]
        return result

    def add_all(candidates: Scored, offered: Scored, fresh: Array, weights: Array) -> Scored:
        def add_one(state: tuple[Scored, Array]) -> tuple[Scored, Array]:
            candidates, fresh = state
            lane = jnp.argmin(jnp.where(fresh, added((offered.values * weights).T), jnp.inf))
            point = take(offered.values, lane)
            values = jnp.where(
                no_worse(point, candidates.values)[:, None], jnp.inf, candidates.values
            )
            slot = jnp.argmax(added((values * weights).T))
            candidates = Scored(
                put(candidates.genes, slot, take(offered.genes, lane)), put(values, slot, point)
            )
            return candidates, put(fresh & ~no_worse(point, offered.values), lane, False)

        fresh &= ~no_worse(candidates.values[:, None], offered.values).any(axis=0)
        return lax.while_loop(lambda state: state[1].any(), add_one, (candidates, fresh))[0]

    add = partial(each, backend, add_all, candidates, offered, fresh, weights)
    kept: Scored = add() if backend.wide else lax.cond(fresh.any(), add, lambda: candidates)
    return kept
