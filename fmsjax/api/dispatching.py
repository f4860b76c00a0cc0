"""`from_priorities`: chromosomes that the dispatcher builds, forward in time."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from numpy.typing import ArrayLike

from fmsjax.api.populations import number_array
from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.sharding import under_trace
from fmsjax.kernels.genes import Population
from fmsjax.kernels.priorities import dispatched_genes, dispatched_on_devices
from fmsjax.kernels.tables.recent import tabled
from fmsjax.kernels.tables.scenarios import operations_of_tasks
from fmsjax.kernels.types import Array
from fmsjax.search.devices import local_backend
from fmsjax.shop.model import Shop


def from_priorities(shop: Shop, priorities: ArrayLike, *, device: str = "auto") -> Population:
    """Chromosomes from (size, jobs) or (size, operations) numbers, of which the least goes first.

    Of the work that can start first, with machine, people and vehicle counted, the dispatcher
    takes that of least priority, in the mode that ends first. It works under `jit` and `vmap`.
    """
    shop, arrays = tabled(shop)
    numbers = number_array(priorities, "priorities", "biuf", "numbers")
    jobs = len(shop.jobs)
    if not numbers.size or numbers.shape[-1:] not in ((jobs,), (shop.operation_count,)):
        raise FmsjaxError(
            f"priorities has shape {numbers.shape}; this shop needs (size, {jobs}) for its jobs, "
            f"or (size, {shop.operation_count}) for its operations"
        )
    if numbers.shape[-1] == jobs:
        columns = np.repeat(np.arange(jobs), np.diff(arrays.first_task[: jobs + 1]))
    else:
        columns = operations_of_tasks(shop, arrays)
    backend = local_backend(device)
    if isinstance(numbers, jax.core.Tracer):
        return Population(_traced(arrays, backend, jax.lax.stop_gradient(numbers)[..., columns]))
    by_task = np.nan_to_num(np.asarray(numbers, np.float64)[..., columns])
    genes = dispatched_genes(arrays, backend, by_task.reshape(-1, len(columns)))
    return Population(jax.device_put(genes.reshape(by_task.shape)))


def _traced(shop: ShopArrays, backend: Backend, priorities: Array) -> Array:
    """`vmap` makes one larger population, so that it never rewrites the kernel."""
    tasks = shop.size.tasks

    @custom_vmap
    def genes_of(priorities: Array) -> Array:
        usable = under_trace(backend)
        rows = priorities.reshape(-1, tasks)
        room = ((0, -len(rows) % len(usable.devices)), (0, shop.shape.tasks - tasks))
        with jax.enable_x64(True):
            padded = jnp.pad(jnp.nan_to_num(rows.astype(np.float64)), room)
            genes = _kernel(usable, for_backend(shop, usable), padded)
        return genes[: len(rows), :tasks].reshape(priorities.shape)

    @genes_of.def_vmap
    def _(_count: int, _batched: object, priorities: Array) -> tuple[Array, bool]:
        return genes_of(priorities), True

    return genes_of(priorities)


_kernel = jax.jit(dispatched_on_devices, static_argnums=0)
