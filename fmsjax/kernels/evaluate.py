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
from fmsjax.kernels.custom import Objective, Robust, custom_value, excess_of, has_custom, has_robust
from fmsjax.kernels.decoder.checks import is_valid
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import Decoder, DecoderState
from fmsjax.kernels.decoder.step import decode, decode_in_full
from fmsjax.kernels.objectives import builtin_value, completions_of, decoder_for
from fmsjax.kernels.programs import Custom
from fmsjax.kernels.scenarios import in_scenarios, nominal_names, statistics_of
from fmsjax.kernels.types import Array
from fmsjax.support.violations import ranking_values

_MOST_VALUES = 2**24  # of scenarios, that are held at once for their statistics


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
    values of `fmsjax.support.violations`.
    """
    if has_robust(objectives):
        return _with_robust(shop, backend, objectives, genes, leads, checks, ranks)
    ranks &= shop.can_break
    totals = ["violation"] if ranks else []
    decoder = decoder_for(shop, backend, objectives, *totals)
    decoder = replace(decoder, leads=leads and shop.shape.overtakes, checks=checks)

    def tile(genes: Array) -> Array:
        if has_custom(shop, objectives):
            state, placed = in_full(decoder, genes)
        else:
            state = decode(decoder, genes)
            placed = None
        values = jnp.stack(values_of(decoder, state, placed, objectives), axis=1)
        if ranks and shop.constraints:
            [violation] = values_of(decoder, state, placed, ["violation"])
            values = ranking_values(values, shop.violation_steps(violation))
        elif ranks:
            values = ranking_values(values, state.totals["violation"])
        return jnp.where(is_valid(decoder, state)[:, None], values, jnp.nan) if checks else values

    if has_custom(shop, objectives):  # a user's function may sort or scatter, which no routine can
        return in_tiles(backend, tile, genes)
    return as_routine(backend, "decode", partial(in_tiles, backend, tile))(genes)


def evaluate_scenarios(
    shop: ShopArrays,
    backend: Backend,
    objectives: Sequence[Objective],
    genes: Array,
    *,
    leads: bool = False,
    completions: bool = False,
) -> Array:
    """(size, scenarios, objectives) float64 values of (size, width) chromosomes, whatever their
    violation. With `completions`, those of `Shape.jobs` jobs follow the objectives."""
    assert shop.scenarios is not None
    decoder = decoder_for(shop.scenarios.shop, backend, objectives)
    decoder = replace(decoder, leads=leads and shop.shape.overtakes)

    def read(state: DecoderState, placed: Placement | None) -> Array:
        values = jnp.stack(values_of(decoder, state, placed, objectives), axis=1)
        return jnp.hstack([values, completions_of(decoder, state).T]) if completions else values

    needs_placements = has_custom(decoder.shop, objectives)
    return in_scenarios(decoder, shop.scenarios, genes, read, in_full=needs_placements)


def _with_robust(
    shop: ShopArrays,
    backend: Backend,
    objectives: Sequence[Objective],
    genes: Array,
    leads: bool,
    checks: bool,
    ranks: bool,
) -> Array:
    """`evaluate`. Whether a schedule breaks a rule goes by its nominal times."""
    assert shop.scenarios is not None
    ranks &= shop.can_break
    robust = [each for each in objectives if isinstance(each, Robust)]
    varied = nominal_names(robust)

    def statistics(genes: Array) -> Array:
        values = evaluate_scenarios(shop, backend, varied, genes, leads=leads)
        return jnp.stack(statistics_of(robust, values), axis=1)

    tile = max(_MOST_VALUES // (shop.scenarios.factors.shape[1] * len(varied)), 1)
    by_scenarios = in_tiles(replace(backend, tile=tile), statistics, genes)
    columns: dict[Objective, Array] = dict(zip(robust, by_scenarios.T, strict=True))
    nominal = [each for each in objectives if not isinstance(each, Robust)]
    if nominal or ranks or checks:
        nominal.append("violation" if ranks else "makespan")
        plain = evaluate(shop, backend, nominal, genes, leads=leads, checks=checks, ranks=False)
        columns |= dict(zip(nominal, plain.T, strict=True))
    values = jnp.stack([columns[each] for each in objectives], axis=1)
    if ranks:
        values = ranking_values(values, shop.violation_steps(columns["violation"]))
    return jnp.where(jnp.isnan(plain[:, -1:]), jnp.nan, values) if checks else values


def in_full(decoder: Decoder, genes: Array) -> tuple[DecoderState, Placement]:
    """`decode_in_full` as a routine of its own."""
    routine = partial(decode_in_full, decoder)
    return as_routine(decoder.backend, "decode_in_full", routine, lanes_last=True)(genes)


def values_on_devices(
    backend: Backend, objectives: tuple[Objective, ...], leads: bool, shop: ShopArrays, genes: Array
) -> Array:
    """Checked values, whatever the violation, with an equal share of the rows on each device."""

    def on_a_device(shop: ShopArrays, genes: Array) -> Array:
        return evaluate(shop, backend, objectives, genes, leads=leads, checks=True, ranks=False)

    return on_every_device(backend, on_a_device, (COPIED, SHARED), SHARED)(shop, genes)


def scenario_values_on_devices(
    backend: Backend,
    objectives: tuple[Objective, ...],
    leads: bool,
    completions: bool,
    shop: ShopArrays,
    genes: Array,
) -> Array:
    """`evaluate_scenarios`, with an equal share of the rows on each device."""

    def on_a_device(shop: ShopArrays, genes: Array) -> Array:
        options = {"leads": leads, "completions": completions}
        return evaluate_scenarios(shop, backend, objectives, genes, **options)

    return on_every_device(backend, on_a_device, (COPIED, SHARED), SHARED)(shop, genes)


def values_of(
    decoder: Decoder, state: DecoderState, placed: Placement | None, objectives: Sequence[Objective]
) -> list[Array]:
    """(lanes,) values per objective. Only users' functions need `placed`."""

    def value(objective: Objective) -> Array:
        if objective == "violation":
            excesses = (excess_of(value(each)) for each in decoder.shop.constraints)
            return sum(excesses, builtin_value(decoder, state, "violation"))
        if isinstance(objective, str):
            return builtin_value(decoder, state, objective)
        assert placed is not None and isinstance(objective, Custom)
        return custom_value(decoder, state, placed, objective)

    return list(map(value, objectives))
