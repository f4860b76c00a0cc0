"""The good neighbours that a walker has met, kept until the archive takes them."""

from functools import partial

import jax.numpy as jnp
from jax import lax

from fmsjax.kernels.arrays import Array
from fmsjax.kernels.layout import Layout, each, put, take
from fmsjax.search.archive import Scored


def keep_finds(
    layout: Layout, finds: Scored, offered: Scored, fresh: Array, weights: Array
) -> Scored:
    """Adds each walker's `fresh` neighbours to its finds, over a beaten one or else the worst."""

    def no_worse(points: Array, others: Array) -> Array:
        result = points[..., 0] <= others[..., 0]
        for objective in range(1, points.shape[-1]):
            result &= points[..., objective] <= others[..., objective]
        return result

    def add_all(finds: Scored, offered: Scored, fresh: Array, weights: Array) -> Scored:
        def add_one(state: tuple[Scored, Array]) -> tuple[Scored, Array]:
            finds, fresh = state
            lane = jnp.argmin(jnp.where(fresh, sum((offered.values * weights).T), jnp.inf))
            point = take(offered.values, lane)
            values = jnp.where(no_worse(point, finds.values)[:, None], jnp.inf, finds.values)
            slot = jnp.argmax(sum((values * weights).T))
            finds = Scored(
                put(finds.genes, slot, take(offered.genes, lane)), put(values, slot, point)
            )
            return finds, put(fresh & ~no_worse(point, offered.values), lane, False)

        fresh &= ~no_worse(finds.values[:, None], offered.values).any(axis=0)
        return lax.while_loop(lambda state: state[1].any(), add_one, (finds, fresh))[0]

    add = partial(each, layout, add_all, finds, offered, fresh, weights)
    kept: Scored = add() if layout.wide else lax.cond(fresh.any(), add, lambda: finds)
    return kept
