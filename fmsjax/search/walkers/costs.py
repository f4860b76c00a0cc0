"""What a walker's neighbours cost, and the draw among them by Boltzmann weight."""

from functools import partial

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.custom import Objective
from fmsjax.kernels.decoder.state import Decoder, DecoderState
from fmsjax.kernels.objectives import builtin_value
from fmsjax.kernels.random import below
from fmsjax.kernels.types import Array

_CLIMB = 0.1  # the mean rise in cost per step, in temperatures, that defines a walker's own one


def guide_of(decoder: Decoder, decoded: DecoderState, objective: Objective) -> Array:
    """Most moves leave a maximum or a count as it is. Sums that move with it show the way."""
    count, value = decoder.shop.count, partial(builtin_value, decoder, decoded)
    match objective:
        case "makespan":
            guide = 0.3 * value("mean_flow_time") + 0.5 * value("total_workload") / count.machines
            if not decoder.shop.shape.vehicles:
                return guide
            # The loaded legs follow from the modes alone, so they judge a mode without noise.
            # A small shop's best modes may well go a longer way, and it needs no such help.
            loaded = decoded.totals.get("loaded", 0) / decoder.shop.scales.time
            loaded *= jnp.minimum(jnp.float64(count.tasks) / 100, 1) ** 2
            return guide + (0.3 * value("travel_time") + loaded) / count.vehicles
        case "horizon_idle_time":
            return 0.3 * value("mean_flow_time") * count.machines
        case "max_tardiness":
            return 0.3 * value("mean_tardiness")
        case "max_workload":
            return 0.3 * value("total_workload") / count.machines
        case "tardy_jobs":
            return value("mean_tardiness") / (value("makespan") + 1e-9)
        case _:
            return jnp.zeros_like(decoded.totals["work"], np.float64)


def _noise(cost: Array) -> Array:
    """Differences below this mean nothing. XLA may compute a cost twice and round it two ways,
    so that even the least of several can stand above their minimum."""
    return 1e-12 * jnp.abs(cost) + 1e-300


def _boltzmann(cost: Array, temperature: Array) -> tuple[Array, Array]:
    """Each neighbour's cost above the least, in temperatures, and its weight.

    Whole weights add up alike in any order, so nothing depends on the layout.
    """
    least = cost.min(axis=1)
    above = (cost - least[:, None]) / jnp.maximum(temperature, _noise(least))[:, None]
    above = jnp.clip(above, 0.0, 30.0).astype(np.float32)
    return above, (jnp.exp(-above) * 2**22).astype(np.int32)


def draw(key: Array, cost: Array, temperature: Array) -> Array:
    neighbours = cost.shape[1]
    weight = _boltzmann(cost, temperature)[1]
    before = iota(neighbours)[:, None] >= iota(neighbours)
    running = jnp.where(before, weight[:, None], 0).sum(axis=2, dtype=np.int32)
    return (running <= below(key, running[:, -1])[:, None]).sum(axis=1, dtype=np.int32)


def tuned(cost: Array, temperature: Array, gain: Array) -> Array:
    """Moves `temperature` towards that at which a step would climb by _CLIMB."""
    above, weight = _boltzmann(cost, temperature)
    climbs = (jnp.maximum(above - above[:, :1], 0) * weight).astype(np.int32)
    climb = climbs.sum(axis=1, dtype=np.int32) / weight.sum(axis=1, dtype=np.int32).astype(
        np.float64
    )
    # In great heat every rise is small, so that would pass for cold without this second sign.
    excess = climb / _CLIMB + (above.max(axis=1) < 3) * 2.0 - 1
    rise = (cost - cost[:, :1]).max(axis=1)
    changed = jnp.where(
        temperature > 0, temperature * jnp.maximum(1 - gain * excess, 0.7), 0.1 * rise
    )
    return jnp.where(rise > _noise(cost[:, 0]), changed, temperature)
