"""`evaluator`: objective values for populations of one's own."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends.backend import Backend, on_one_device
from fmsjax.kernels.backends.sharding import COPIED, sharding
from fmsjax.kernels.choices import resolve_objectives
from fmsjax.kernels.custom import NOT_A_NUMBER, Objective, ObjectiveGiven, check_numbers
from fmsjax.kernels.evaluate import values_on_devices
from fmsjax.kernels.genes import Population
from fmsjax.kernels.scoring import scores
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.types import Array
from fmsjax.populations import genes_of
from fmsjax.search.devices import local_backend
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate


def evaluator(
    shop: Shop, objectives: Sequence[ObjectiveGiven] | None = None, *, device: str = "auto"
) -> Callable[[Population], Array]:
    """Returns a function from a population to its (size, objectives) values.

    An objective is a name, or a JAX function from a `Schedule` to one number. Called directly,
    the function returns exact float64 values in a NumPy array, and refuses invalid genes. Under
    `jit`, `vmap` or `scan` it returns JAX's default float type, and NaN for an invalid row.
    A row that breaks a rule has infinite values, unless `violation` is among the objectives.
    """
    shop = validate(shop)
    chosen, backend = resolve_objectives(shop, objectives), local_backend(device)
    untimed = _Kernel(shop, backend, chosen, timed=False)
    timed = cache(partial(_Kernel, shop, backend, chosen, timed=True))

    def evaluate(population: Population) -> Array:
        row = getattr(population, "genes", None)
        if isinstance(row, jax.core.Tracer) and row.ndim == 1:  # `vmap` over a population's rows
            return evaluate(Population(row[None]))[0]
        genes = genes_of(population, untimed.tasks)
        return (untimed if genes.shape[1] == untimed.tasks else timed())(genes)

    return evaluate


class _Kernel:
    """The evaluator for chromosomes with earliest starts, or for those without."""

    def __init__(
        self, shop: Shop, backend: Backend, objectives: tuple[Objective, ...], timed: bool
    ) -> None:
        self.backend = backend
        self.arrays = for_backend(to_arrays(shop, timed), backend)
        self.tasks = self.arrays.size.tasks
        self.hides_violation = self.arrays.can_break and "violation" not in objectives
        self.objectives = (*objectives, "violation") if self.hides_violation else objectives
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            self.tables = jax.device_put(self.arrays, sharding(backend, COPIED))
        self.traced = _traceable(self.tables, backend, self.objectives, self.tasks)

    def __call__(self, genes: Array) -> Array:
        if isinstance(genes, jax.core.Tracer):
            values = self.traced(genes)
        else:
            call = (self.arrays, self.backend, self.objectives, np.asarray(genes))
            values = scores(*call, tables=self.tables)
            check_numbers(self.objectives, values, " for row {}")
        if not self.hides_violation:
            return values
        return values.__array_namespace__().where(values[:, -1:] > 0, np.inf, values[:, :-1])


def _traceable(
    tables: ShopArrays, backend: Backend, objectives: tuple[Objective, ...], tasks: int
) -> Callable[[Array], Array]:
    """The evaluator for traced genes. `vmap` makes one larger population, so that no
    transformation ever rewrites the kernel, which has 64-bit types that the caller may not."""

    @custom_vmap
    def values_of(genes: Array) -> Array:
        is_sharded_already = bool(jax.sharding.get_abstract_mesh().manual_axes)
        own = on_one_device(backend) if is_sharded_already else backend
        size = len(genes)
        default_float = jnp.result_type(float)
        rows = (0, -size % len(own.devices))
        with jax.enable_x64(True):
            words = genes.astype(np.int32)
            padded = jnp.pad(words[:, :tasks], (rows, (0, tables.shape.tasks - tasks)))
            if tables.shape.timed:
                room = tables.shape.width - tables.shape.tasks - (words.shape[1] - tasks)
                padded = jnp.hstack([padded, jnp.pad(words[:, tasks:], (rows, (0, room)))])
            values = _kernel(own, objectives, True, tables, padded)[:size]
            return jnp.where(values == NOT_A_NUMBER, jnp.nan, values).astype(default_float)

    @values_of.def_vmap
    def _(count: int, __: object, genes: Array) -> tuple[Array, bool]:
        return values_of(genes.reshape(-1, genes.shape[-1])).reshape(
            count, genes.shape[1], -1
        ), True

    return values_of


_kernel = jax.jit(values_on_devices, static_argnums=(0, 1, 2))
