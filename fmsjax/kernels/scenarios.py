"""Every schedule of a population under every scenario, in one pass.

A lane is one schedule in one scenario, and a schedule's scenarios are neighbours. On a CPU a tile
shares its genes, so it needs no gathers. On a GPU a warp does, so its accesses coalesce.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Scenarios
from fmsjax.kernels.backends.access import load, take
from fmsjax.kernels.backends.loops import each, in_tiles, iota
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.custom import Robust
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import Decoder, DecoderState, Variation
from fmsjax.kernels.decoder.step import decode, decode_alike, decode_in_full
from fmsjax.kernels.tables.padding import at_least
from fmsjax.kernels.types import Array

# The (lanes, columns) values of a decoded tile. Placements are None unless they were asked for.
Reading = Callable[[DecoderState, Placement | None], Array]
Decoded = TypeVar("Decoded")

_TILE = 128  # scenarios on a CPU, which share the scalar work of a step
_WORDS_PER_PLACEMENT = 40
_MOST_WORDS = 2**28  # of the states that a GPU holds at once
_MOST_LANES = 2**19
_TAIL = 10  # cvar takes the worst scenario of so many


def in_scenarios(
    decoder: Decoder, scenarios: Scenarios, chromosomes: Array, read: Reading, in_full: bool
) -> Array:
    """(size, scenarios, columns) readings of (size, width) chromosomes.

    `decoder` is for `scenarios.shop`. With `in_full`, `read` gets the placements too.
    """
    if decoder.backend.wide or in_full:
        return _lane_by_lane(decoder, scenarios, chromosomes, read, in_full)

    def of_tile(factors: Array) -> Array:
        table = factors.T
        varying = replace(decoder, variation=Variation(partial(load, table), scenarios.refinement))

        def of_schedule(chromosome: Array) -> Array:
            return read(decode_alike(varying, chromosome, len(factors)), None)

        return each(decoder.backend, of_schedule, chromosomes).swapaxes(0, 1)

    def of_all(factors: Array) -> Array:
        return in_tiles(replace(decoder.backend, tile=_TILE), of_tile, factors)

    return as_routine(decoder.backend, "scenarios", of_all)(scenarios.factors.T).swapaxes(0, 1)


def nominal_names(objectives: Sequence[Robust]) -> tuple[str, ...]:
    """What must be scored in each scenario, without repeats."""
    return tuple(dict.fromkeys(objective.nominal for objective in objectives))


def statistics_of(objectives: Sequence[Robust], values: Array) -> list[Array]:
    """(size,) values per objective, of the (size, scenarios, n) values of their `nominal_names`."""
    names = nominal_names(objectives)
    return [
        _statistic(objective.statistic, values[:, :, names.index(objective.nominal)])
        for objective in objectives
    ]


def _statistic(name: str, values: Array) -> Array:
    """(size,) `expected` or `cvar` of (size, scenarios) values, on the host or traced."""
    xp = values.__array_namespace__()
    if name == "cvar":
        values = xp.sort(values, axis=1)[:, values.shape[1] * (_TAIL - 1) // _TAIL :]
    count = values.shape[1]
    # Halves are added in a fixed order, so that every device rounds alike.
    sums: Array = xp.pad(values, ((0, 0), (0, at_least(count) - count)))
    while (half := sums.shape[1] // 2) > 0:
        sums = sums[:, :half] + sums[:, half:]
    return sums[:, 0] * (1 / count)


def _lane_by_lane(
    decoder: Decoder, scenarios: Scenarios, chromosomes: Array, read: Reading, in_full: bool
) -> Array:
    backend = decoder.backend
    size, width = chromosomes.shape
    count = np.int32(scenarios.factors.shape[1])
    factors = scenarios.factors.ravel()

    def decoded(lanes: Array, how: Callable[[Decoder, Array], Decoded]) -> Decoded:
        scenario = lax.rem(lanes, count)
        variation = Variation(
            lambda task: take(factors, task * count + scenario), scenarios.refinement
        )
        genes = each(backend, partial(take, chromosomes), lax.div(lanes, count))
        return how(replace(decoder, variation=variation), genes)

    def built_in(lanes: Array) -> Array:
        return read(decoded(lanes, decode), None)

    def of_tile(lanes: Array) -> Array:
        if not in_full:
            return as_routine(backend, "scenarios", built_in)(lanes)
        routine = partial(decoded, how=decode_in_full)
        return read(*as_routine(backend, "scenarios_in_full", routine, lanes_last=True)(lanes))

    words = 2 * decoder.blocks.total + width * (4 + _WORDS_PER_PLACEMENT * in_full)
    tile = min(_MOST_WORDS // words, _MOST_LANES) if backend.wide else backend.tile
    readings = in_tiles(replace(backend, tile=tile), of_tile, iota(size * int(count)))
    return readings.reshape(size, count, -1)
