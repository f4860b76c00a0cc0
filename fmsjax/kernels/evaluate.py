"""Objective values for a whole population, in one pass."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import jax.numpy as jnp

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import in_tiles
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.backends.sharding import COPIED, SHARED, on_every_device
from fmsjax.kernels.custom import Objective, custom_value, has_custom
from fmsjax.kernels.decoder.checks import is_valid
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import Decoder, DecoderState
from fmsjax.kernels.decoder.step import decode, decode_in_full
from fmsjax.kernels.objectives import builtin_value, decoder_for
from fmsjax.kernels.types import Array
from fmsjax.violations import ranking_values


def evaluate(
    shop: ShopArrays,
    backend: Backend,
    objectives: Sequence[Objective],
    genes: Array,
    *,
    leads: bool = False,
    checks: bool = False,
    ranks: bool = True,
) -> Array:
    """(size, objectives) float64 values of (size, width) chromosomes, on the current device.

    With `checks`, the values of a row that is no chromosome of this shop are NaN.
    Genes may have `leads` only if that is set. With `ranks`, a row that breaks a rule has the
    values of `fmsjax.violations`.
    """
    ranks &= shop.can_break
    decoder = decoder_for(shop, backend, objectives, *["violation"] * ranks)
    decoder = replace(decoder, leads=leads and shop.shape.overtakes, checks=checks)

    def tile(genes: Array) -> Array:
        if has_custom(objectives):
            state, placed = in_full(decoder, genes)
        else:
            state, placed = decode(decoder, genes), None
        values = jnp.stack(values_of(decoder, state, placed, objectives), axis=1)
        if ranks:
            values = ranking_values(values, state.totals["violation"])
        return jnp.where(is_valid(decoder, state)[:, None], values, jnp.nan) if checks else values

    if has_custom(objectives):  # a user's function may sort or scatter, which no routine can
        return in_tiles(backend, tile, genes)
    return as_routine(backend, "decode", partial(in_tiles, backend, tile))(genes)


def in_full(decoder: Decoder, genes: Array) -> tuple[DecoderState, Placement]:
    """`decode_in_full` as a routine of its own."""
    routine = partial(decode_in_full, decoder)
    return as_routine(decoder.backend, "decode_in_full", routine, lanes_last=True)(genes)


def values_on_devices(
    backend: Backend, objectives: tuple[Objective, ...], leads: bool, shop: ShopArrays, genes: Array
) -> Array:
    """Checked values, whatever the violation, with an equal share of the rows on each device."""

    def share(shop: ShopArrays, genes: Array) -> Array:
        return evaluate(shop, backend, objectives, genes, leads=leads, checks=True, ranks=False)

    return on_every_device(backend, share, (COPIED, SHARED), SHARED)(shop, genes)


def values_of(
    decoder: Decoder, state: DecoderState, placed: Placement | None, objectives: Sequence[Objective]
) -> list[Array]:
    """(lanes,) values per objective. Only custom ones need `placed`."""

    def value(objective: Objective) -> Array:
        if isinstance(objective, str):
            return builtin_value(decoder, state, objective)
        assert placed is not None
        return custom_value(decoder, state, placed, objective)

    return list(map(value, objectives))
