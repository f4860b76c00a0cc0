"""The evaluator as the host calls it: genes of any length in, checked values out."""

from dataclasses import replace

import jax
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import NO_DEVICE, Backend
from fmsjax.kernels.backends.memory import check_fits
from fmsjax.kernels.chromosomes import check_genes, lead_shift
from fmsjax.kernels.custom import Objective, has_custom
from fmsjax.kernels.evaluate import scenario_values_on_devices, values_on_devices
from fmsjax.kernels.genes import padded_genes
from fmsjax.kernels.tables.scenarios import factor_table
from fmsjax.kernels.types import Array
from fmsjax.support.violations import ranking_values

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
    size = len(genes)
    devices = len(backend.devices)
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
                has_user_code=has_custom(shop, objectives),
                shared=1,
            )[: len(rows)]
        # The faster kernel takes a gene with a lead for an invalid one.
        has_invalid = not leads and np.isnan(values[:, 0]).any()
        if has_invalid and _has_leads(shop, rows):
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


def scenario_scores(
    shop: ShopArrays,
    backend: Backend,
    objectives: tuple[Objective, ...],
    genes: np.ndarray,
    factors: np.ndarray,
    completions: bool = False,
) -> np.ndarray:
    """(size, count, objectives) values of valid genes under (count, operations) `factors`, a block
    at a time. With `completions`, the jobs' follow the objectives."""
    assert shop.scenarios is not None
    size = len(genes)
    devices = len(backend.devices)
    columns = len(objectives) + shop.size.jobs * completions
    check_fits(size, np.dtype(np.float64).itemsize * len(factors) * columns, NO_DEVICE)
    count = _block_length(len(factors), _BATCH_GENES // shop.shape.tasks)
    rows = _block_length(size, _BATCH_GENES // max(shop.shape.width, count * columns))
    rows += -rows % devices
    leads = _has_leads(shop, genes)
    values = np.empty((size, len(factors), columns))
    for first in range(0, len(factors), count):
        first = min(first, len(factors) - count)  # the last block overlaps, so all have one shape
        table = factor_table(shop.scenarios.operation, factors[first : first + count])
        tables = replace(shop, scenarios=shop.scenarios._replace(factors=table))
        for row in range(0, size, rows):
            block = padded_genes(shop, np.resize(genes[row : row + rows], (rows, genes.shape[1])))
            with jax.core.eval_context():  # constants may come under a trace
                found = cache.call(
                    scenario_values_on_devices,
                    backend,
                    (objectives, leads, completions),
                    tables,
                    block,
                    has_user_code=has_custom(shop, objectives),
                    shared=1,
                )
            values[row : row + rows, first : first + count] = found[: size - row, :, :columns]
    return values


def _has_leads(shop: ShopArrays, chromosomes: np.ndarray) -> bool:
    return bool((chromosomes[:, : shop.size.tasks] >> lead_shift(shop) > 0).any())


def _block_length(length: int, most: int) -> int:
    """Of the fewest blocks of one length that cover `length`."""
    blocks = -(-length // max(most, 1))
    return -(-length // blocks)


def ranking_scores(
    shop: ShopArrays,
    backend: Backend,
    objectives: tuple[Objective, ...],
    genes: np.ndarray,
    batch: int | None = None,
    leads: bool = False,
) -> np.ndarray:
    """`scores` as a search sees them; see `fmsjax.support.violations`."""
    if not shop.can_break:
        return scores(shop, backend, objectives, genes, batch, leads)
    values = scores(shop, backend, (*objectives, "violation"), genes, batch, leads)
    return np.asarray(ranking_values(values[:, :-1], shop.violation_steps(values[:, -1])))
