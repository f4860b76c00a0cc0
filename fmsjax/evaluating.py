"""`evaluator`: objective values for populations of one's own."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend, local_backend, on_one_device
from fmsjax.kernels.backends.sharding import COPIED, sharding
from fmsjax.kernels.choices import resolve_objectives
from fmsjax.kernels.chromosomes import check_genes, lead_shift
from fmsjax.kernels.custom import NOT_A_NUMBER, Objective, ObjectiveGiven, check_numbers, has_custom
from fmsjax.kernels.evaluate import values_on_devices
from fmsjax.kernels.genes import Population, padded_genes
from fmsjax.kernels.tables import to_arrays
from fmsjax.kernels.types import Array
from fmsjax.populations import genes_of
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate

_BATCH_GENES = 2**25  # padded at a time, at most


def evaluator(
    shop: Shop, objectives: Sequence[ObjectiveGiven] | None = None, *, device: str = "auto"
) -> Callable[[Population], Array]:
    """Returns a function from a population to its (size, objectives) values.

    An objective is a name, or a JAX function from a `Schedule` to one number. Called directly,
    the function returns exact float64 values in a NumPy array, and refuses invalid genes. Under
    `jit`, `vmap` or `scan` it returns JAX's default float type, and NaN for an invalid row.
    """
    shop = validate(shop)
    chosen, backend = resolve_objectives(shop, objectives), local_backend(device)
    arrays = for_backend(to_arrays(shop), backend)
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        tables = jax.device_put(arrays, sharding(backend, COPIED))
    traced_values, tasks = _traceable(tables, backend, chosen), arrays.size.tasks

    def evaluate(population: Population) -> Array:
        genes = genes_of(population, tasks)
        if isinstance(genes, jax.core.Tracer):
            return traced_values(genes)
        return checked_values(arrays, backend, chosen, np.asarray(genes), tables)

    return evaluate


def checked_values(
    shop: ShopArrays,
    backend: Backend,
    objectives: tuple[Objective, ...],
    genes: np.ndarray,
    tables: ShopArrays | None = None,
) -> np.ndarray:
    """(size, objectives) values of (size, tasks) genes. `tables` is `shop`, on the devices."""
    size, devices = len(genes), len(backend.devices)
    batches = -(-size * shop.shape.tasks // _BATCH_GENES)
    batch = devices * -(-size // (batches * devices))

    def score(rows: np.ndarray, leads: bool = False) -> Array:
        with jax.core.eval_context():  # constant genes may come under a trace
            values = cache.call(
                values_on_devices,
                backend,
                (objectives, leads),
                tables or shop,
                padded_genes(shop, rows, batch),
                on_disk=not has_custom(objectives),
                shares_last=True,
            )[: len(rows)]
        # The faster kernel takes a gene with a lead for an invalid one.
        if not leads and np.isnan(values[:, 0]).any() and (rows >> lead_shift(shop) > 0).any():
            return score(rows, leads=True)
        return values

    values = np.concatenate([score(genes[row : row + batch]) for row in range(0, size, batch)])
    wrong = np.zeros(size, bool)
    if genes.dtype != np.int32:
        wrong = (genes != genes.astype(np.int32)).any(axis=1)
    for row in np.flatnonzero(wrong | np.isnan(values[:, 0]))[:1]:
        check_genes(shop, genes[row : row + 1].astype(np.int64), row)
    if has_custom(objectives):
        check_numbers(objectives, values, " for row {}")
    return values


def _traceable(
    tables: ShopArrays, backend: Backend, objectives: tuple[Objective, ...]
) -> Callable[[Array], Array]:
    """The evaluator for traced genes. `vmap` makes one larger population, so that no
    transformation ever rewrites the kernel, which has 64-bit types that the caller may not."""

    @custom_vmap
    def values_of(genes: Array) -> Array:
        is_sharded_already = bool(jax.sharding.get_abstract_mesh().manual_axes)
        own = on_one_device(backend) if is_sharded_already else backend
        (size, tasks), default_float = genes.shape, jnp.result_type(float)
        padding = ((0, -size % len(own.devices)), (0, tables.shape.tasks - tasks))
        with jax.enable_x64(True):
            padded = jnp.pad(genes.astype(np.int32), padding)
            values = _kernel(own, objectives, True, tables, padded)[:size]
            return jnp.where(values == NOT_A_NUMBER, jnp.nan, values).astype(default_float)

    @values_of.def_vmap
    def _(count: int, __: object, genes: Array) -> tuple[Array, bool]:
        return values_of(genes.reshape(-1, genes.shape[-1])).reshape(
            count, genes.shape[1], -1
        ), True

    return values_of


_kernel = jax.jit(values_on_devices, static_argnums=(0, 1, 2))
