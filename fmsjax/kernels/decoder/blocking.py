"""The decoder's stage for parts that stay on their machine until they go on.

When a part leaves is known only once its next task is placed. Work that is placed on its machine
before that takes the machine all the same, and the overlap counts as violation. So two parts can
change places.
"""

import jax.numpy as jnp

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import NOBODY, Decoder
from fmsjax.kernels.genes import row_of, task_of
from fmsjax.kernels.types import Array


def earliest_setup(
    decoder: Decoder, memory: Array, machine: Array, clear: Array, wanted: Array
) -> Array:
    """On a machine that is still blocked, an earliest start holds the setup back too."""
    is_blocked = load(memory, decoder.blocks.blocked_count + machine) > 0
    return jnp.where(is_blocked, jnp.maximum(clear, wanted), clear)


def overstay(decoder: Decoder, memory: Array, placed: Placement) -> Array:
    """How long the part was still on its last machine after other work had taken that."""
    return jnp.maximum(_leave(placed) - _taken_at(decoder, memory, placed), 0)


def note_blocking(decoder: Decoder, memory: Array, placed: Placement) -> list[Write]:
    """The part leaves its last machine, and takes or shares the next."""
    shop = decoder.shop
    blocks = decoder.blocks
    assert shop.features.rules.blocks is not None and placed.taken_at is not None
    machine = placed.machine
    opens = _opens(placed)
    last_load = load(memory, blocks.last_load + machine)
    its_load = jnp.where(opens, task_of(shop, placed.gene), last_load)
    stays = take(shop.features.rules.blocks, row_of(shop, placed.gene))
    others = jnp.where(opens, 0, load(memory, blocks.blocked_count + machine))

    origin = load(memory, blocks.blocked_on + placed.job)
    was_blocking = load(memory, blocks.blocked_in + placed.job) != NOBODY
    frees = was_blocking & (_taken_at(decoder, memory, placed) == UNBOUNDED)
    clear = jnp.maximum(load(memory, blocks.machine_clear + origin), _leave(placed))
    remaining = load(memory, blocks.blocked_count + origin) - 1
    return [
        (jnp.where(frees, blocks.machine_clear + origin, blocks.spare), clear),
        (jnp.where(frees, blocks.blocked_count + origin, blocks.spare), remaining),
        (jnp.where(opens, blocks.taken_at + last_load, blocks.spare), placed.taken_at),
        (blocks.last_load + machine, its_load),
        (blocks.blocked_count + machine, others + stays),
        (blocks.blocked_in + placed.job, jnp.where(stays > 0, its_load, NOBODY)),
        (blocks.blocked_on + placed.job, machine),
    ]


def _opens(placed: Placement) -> Array:
    return jnp.ones(placed.gene.shape, bool) if placed.is_member is None else ~placed.is_member


def _leave(placed: Placement) -> Array:
    if placed.trip is None:
        return placed.start
    return jnp.where(placed.trip.vehicle == NOBODY, placed.start, placed.trip.pickup)


def _taken_at(decoder: Decoder, memory: Array, placed: Placement) -> Array:
    """When the machine that the part blocks was taken, perhaps by this very placement."""
    blocks = decoder.blocks
    assert placed.taken_at is not None
    blocked_in = load(memory, blocks.blocked_in + placed.job)
    earlier = load(memory, blocks.taken_at + jnp.maximum(blocked_in, 0))
    takes_it = _opens(placed) & (blocked_in == load(memory, blocks.last_load + placed.machine))
    return jnp.where(blocked_in == NOBODY, UNBOUNDED, jnp.where(takes_it, placed.taken_at, earlier))
