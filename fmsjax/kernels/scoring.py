"""The evaluator as the host calls it: genes of any length in, checked values out."""

import jax
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.chromosomes import check_genes, lead_shift
from fmsjax.kernels.custom import Objective, has_custom
from fmsjax.kernels.evaluate import values_on_devices
from fmsjax.kernels.genes import padded_genes
from fmsjax.kernels.types import Array
from fmsjax.violations import ranking_values

_BATCH_GENES = 2**25  # padded at a time, at most


def scores(
    shop: ShopArrays,
    backend: Backend,
    objectives: tuple[Objective, ...],
    genes: np.ndarray,
    batch: int | None = None,
    leads: bool = False,
    tables: ShopArrays | None = None,
) -> np.ndarray:
    """(size, objectives) values of (size, tasks) genes, `batch` rows at a time.

    `leads` says that some are expected. `tables` is `shop`, on the devices already.
    """
    size, devices = len(genes), len(backend.devices)
    tasks = shop.size.tasks
    batches = -(-size * shop.shape.width // _BATCH_GENES)
    batch = devices * -(-(batch or -(-size // batches)) // devices)

    def score(rows: np.ndarray, leads: bool = leads) -> Array:
        with jax.core.eval_context():  # constant genes may come under a trace
            values = cache.call(
                values_on_devices,
                backend,
                (objectives, leads),
                tables or shop,
                padded_genes(shop, rows, batch),
                on_disk=not has_custom(objectives),
                shared=1,
            )[: len(rows)]
        # The faster kernel takes a gene with a lead for an invalid one.
        has_invalid = not leads and np.isnan(values[:, 0]).any()
        if has_invalid and (rows[:, :tasks] >> lead_shift(shop) > 0).any():
            return score(rows, leads=True)
        return values

    try:
        values = np.concatenate([score(genes[row : row + batch]) for row in range(0, size, batch)])
    except cache.DeviceMemoryError as error:
        fitting = int(error.share * min(size, batch))
        raise FmsjaxError(
            f"the device's memory is full; about {fitting:,} schedules at a time fit"
        ) from None
    wrong = np.zeros(size, bool)
    if genes.dtype != np.int32:
        wrong = (genes != genes.astype(np.int32)).any(axis=1)
    for row in np.flatnonzero(wrong | np.isnan(values[:, 0]))[:1]:
        check_genes(shop, genes[row : row + 1, :tasks].astype(np.int64), row)
    return values


def ranking_scores(
    shop: ShopArrays,
    backend: Backend,
    objectives: tuple[Objective, ...],
    genes: np.ndarray,
    batch: int | None = None,
    leads: bool = False,
) -> np.ndarray:
    """`scores` as a search sees them; see `fmsjax.violations`."""
    if not shop.can_break:
        return scores(shop, backend, objectives, genes, batch, leads)
    values = scores(shop, backend, (*objectives, "violation"), genes, batch, leads)
    return np.asarray(ranking_values(values[:, :-1], np.rint(values[:, -1] * shop.scales.time)))
