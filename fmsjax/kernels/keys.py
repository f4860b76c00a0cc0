"""Random keys (Bean, 1994): any real numbers as a chromosome, for searches over vectors."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.codes import FIRST_VEHICLE
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.types import Array


def key_blocks(shop: ShopArrays) -> int:
    """A block has a key per task: for the order, then for modes and vehicles if there is choice."""
    return 1 + (shop.size.modes > 1) + (shop.size.vehicles > 1)


def genes_from_keys(shop: ShopArrays, keys: Array) -> Array:
    """(..., tasks) genes of (..., blocks * tasks) keys. `shop` is on the host.

    A job's tasks take, in the job's order, the places of its order keys among all. Keys of a mode
    split the range from 0 to 1 evenly. A vehicle's key below a half leaves the choice to the
    earliest pickup, and the rest of the range is split among the vehicles.
    """
    size = shop.size
    first_row = np.asarray(shop.first_row[: size.tasks + 1])
    lengths = np.diff(shop.first_task[: size.jobs + 1])
    job = jnp.asarray(np.repeat(np.arange(size.jobs, dtype=np.int32), lengths))
    order, *choices = jnp.split(jnp.nan_to_num(keys), key_blocks(shop), axis=-1)

    def chosen(share: Array, count: Array | int) -> Array:
        return jnp.minimum((share.clip(0, 1) * count).astype(np.int32), count - 1)

    genes = gene_of(jnp.broadcast_to(first_row[:-1], order.shape))
    if size.modes > 1:
        genes += gene_of(chosen(choices[0], np.diff(first_row)))
    if size.vehicles > 1:
        named = FIRST_VEHICLE + chosen(2 * choices[-1] - 1, size.vehicles)
        genes |= jnp.where(choices[-1] < 0.5, 0, named)
    positions = jnp.argsort(job[jnp.argsort(order, axis=-1)], axis=-1)
    return jnp.put_along_axis(genes, positions, genes, axis=-1, inplace=False).astype(np.int32)
