"""Objective values for a whole population, in one pass."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec

from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.kernels.arrays import Array, ShopArrays, to_arrays
from fmsjax.kernels.decoder import begin, decode, decode_in_full
from fmsjax.kernels.genes import Population, random_genes
from fmsjax.kernels.layout import (
    AXIS,
    Layout,
    copied,
    in_tiles,
    local_layout,
    mesh,
    shared_out,
    whole,
)
from fmsjax.kernels.memory import check_fits
from fmsjax.kernels.objectives import (
    Objective,
    builtin_value,
    custom_value,
    decoder_for,
    has_custom,
    name_of,
)
from fmsjax.shop.model import ENCODINGS, Shop
from fmsjax.shop.objectives import NAMES, check_objectives, default_objectives
from fmsjax.shop.validate import check_whole, validate


def evaluate(
    shop: ShopArrays, layout: Layout, objectives: Sequence[Objective], genes: Array
) -> Array:
    """(size, objectives) float64 values of (size, tasks) genes, on the current device."""
    decoder = decoder_for(shop, layout, objectives)

    def builtin_tile(genes: Array) -> Array:
        floor, _ = decode(decoder, begin(decoder, len(genes)), genes)
        return jnp.stack([builtin_value(decoder, floor, str(name)) for name in objectives], axis=1)

    def custom_tile(genes: Array) -> Array:
        floor, placed = whole(layout, partial(decode_in_full, decoder))(genes)
        columns = [
            builtin_value(decoder, floor, objective)
            if isinstance(objective, str)
            else custom_value(decoder, floor, genes, placed, objective)
            for objective in objectives
        ]
        return jnp.stack(columns, axis=1)

    if has_custom(objectives):  # a user's function may sort or scatter, so it stays outside `whole`
        return in_tiles(layout, custom_tile, genes)
    return whole(layout, partial(in_tiles, layout, builtin_tile))(genes)


@partial(jax.jit, static_argnums=(1, 2))
def evaluate_on_all_devices(
    shop: ShopArrays, layout: Layout, objectives: tuple[Objective, ...], genes: Array
) -> Array:
    size, devices = len(genes), len(layout.devices)
    if devices == 1:
        return evaluate(shop, layout, objectives, genes)
    padded = jnp.pad(genes, ((0, -size % devices), (0, 0)), mode="edge")
    return jax.shard_map(
        lambda shop, genes: evaluate(shop, layout, objectives, genes),
        mesh=mesh(layout),
        in_specs=(PartitionSpec(), PartitionSpec(AXIS)),
        out_specs=PartitionSpec(AXIS),
        check_vma=False,
    )(shop, padded)[:size]


def resolve_objectives(shop: Shop, objectives: Sequence[Objective] | None) -> tuple[Objective, ...]:
    """The objectives to use, checked against the shop's data."""
    if objectives is None:
        objectives = default_objectives(shop)
    chosen = (
        (objectives,) if isinstance(objectives, str) or callable(objectives) else tuple(objectives)
    )
    if not chosen:
        raise FmsjaxError(f"objectives is empty; expected one or more of: {', '.join(NAMES)}")
    check_objectives(shop, [objective for objective in chosen if not callable(objective)])
    names = [name_of(objective) for objective in chosen]
    reserved = (*NAMES, "solution", "run", "instance", "algorithm", "seed", "generation")
    reserved += ("evaluations", "seconds", "hypervolume", "order", "modes", "vehicles")
    for name in (name_of(objective) for objective in chosen if callable(objective)):
        if name in reserved or names.count(name) > 1:
            raise FmsjaxError(
                f"a custom objective is named {shown(name)}, which is taken; rename it"
            )
    return chosen


def resolve_encoding(shop: Shop, encoding: str | None, default: str = "operations") -> str:
    encoding = encoding or shop.encoding or default
    if encoding not in ENCODINGS:
        raise FmsjaxError(unknown("encoding", encoding, ENCODINGS))
    return encoding


def seeded(seed: int, *stream: int) -> np.random.Generator:
    check_whole(seed, "seed", -(2**63), 2**63 - 1)
    return np.random.default_rng([int(seed) % 2**64, *stream])


def evaluator(
    shop: Shop, objectives: Sequence[Objective] | None = None, *, device: str = "auto"
) -> Callable[[Population], Array]:
    """Returns a function from a population to its (size, objectives) values.

    An objective is a name, or a JAX function from a `Schedule` to one number. Called directly,
    the function returns exact float64 values in a NumPy array. Under `jax.jit` it returns JAX's
    default float type, which is float32 unless 64-bit types are switched on.
    """
    chosen = resolve_objectives(validate(shop), objectives)
    layout, arrays = local_layout(device), to_arrays(shop)
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        arrays = copied(layout, arrays)

    def evaluate_population(population: Population) -> Array:
        genes, tasks = population.genes, arrays.shape.tasks
        if genes.ndim != 2 or genes.shape[1] != tasks or not len(genes):
            raise FmsjaxError(
                f"the population's genes have shape {genes.shape}; this shop needs (size, {tasks})"
            )
        default_float = jnp.result_type(float)
        with jax.enable_x64(True):
            if not isinstance(genes, jax.core.Tracer):
                genes = shared_out(layout, genes)
            values = evaluate_on_all_devices(arrays, layout, chosen, genes)
            if isinstance(values, jax.core.Tracer):
                return values.astype(default_float)
            return np.asarray(values)

    return evaluate_population


def random_population(
    shop: Shop, size: int, seed: int = 0, *, encoding: str | None = None
) -> Population:
    """`size` random chromosomes: uniform orders and modes, with vehicles chosen by rule.

    They are shared out among the local devices, where an evaluator will want them.
    """
    check_whole(size, "size", 1)
    arrays, layout = to_arrays(validate(shop)), local_layout()
    check_fits(size, 3 * 4 * arrays.shape.tasks, layout)
    genes = random_genes(arrays, size, resolve_encoding(shop, encoding), seeded(seed))
    return Population(shared_out(layout, genes))
