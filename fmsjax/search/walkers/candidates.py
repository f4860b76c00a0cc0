"""The good neighbours that a walker has met, kept until the archive takes them."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import each, iota
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array

UNCHANGED = -1


def keep_candidates(
    backend: Backend, kept: Array, offered: Array, fresh: Array, weights: Array
) -> tuple[Array, Array]:
    """Adds each walker's `fresh` neighbours to its candidates, over a beaten one or the worst.

    Returns the (walkers, candidates, objectives) values, and which neighbour each candidate is now.
    """

    def no_worse(points: Array, others: Array) -> Array:
        result = points[..., 0] <= others[..., 0]
        for objective in range(1, points.shape[-1]):
            result &= points[..., objective] <= others[..., objective]
        return result

    def add_all(kept: Array, sources: Array, offered: Array, fresh: Array, weights: Array) -> Any:
        def add_one(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            values, sources, fresh = state
            lane = jnp.argmin(jnp.where(fresh, added((offered * weights).T), jnp.inf))
            point = take(offered, lane)
            values = jnp.where(no_worse(point, values)[:, None], jnp.inf, values)
            slot = jnp.argmax(added((values * weights).T))
            fresh = put(fresh & ~no_worse(point, offered), lane, False)
            return put(values, slot, point), put(sources, slot, lane), fresh

        fresh &= ~no_worse(kept[:, None], offered).any(axis=0)
        return lax.while_loop(lambda state: state[2].any(), add_one, (kept, sources, fresh))[:2]

    before = (kept, jnp.full(kept.shape[:2], UNCHANGED, np.int32))
    return lax.cond(
        fresh.any(),
        lambda: each(backend, add_all, *before, offered, fresh, weights),
        lambda: before,
    )


def with_new_genes(backend: Backend, kept: Array, offered: Array, sources: Array) -> Array:
    """The candidates' (walkers, candidates, tasks) genes, given those of all lanes."""

    def replaced() -> Array:
        first = iota(len(kept))[:, None] * (len(offered) // len(kept))
        new = jnp.asarray(offered).at[first + jnp.maximum(sources, 0)].get(mode="promise_in_bounds")
        return jnp.where(sources[..., None] == UNCHANGED, kept, new)

    return replaced() if backend.wide else lax.cond((sources >= 0).any(), replaced, lambda: kept)
