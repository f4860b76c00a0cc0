"""A shop's tables for scenarios."""

from dataclasses import replace

import numpy as np

from fmsjax.kernels.arrays import Scenarios, ShopArrays
from fmsjax.kernels.codes import FACTOR_BITS
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.padding import padded
from fmsjax.kernels.types import Array
from fmsjax.shop.model import Shop
from fmsjax.shop.past import past_of


def with_scenarios(shop: Shop, arrays: ShopArrays, factors: np.ndarray) -> ShopArrays:
    """The shop's `arrays`, with scenarios of (count, operations) `factors`."""
    varying = to_arrays(shop, arrays.shape.timed, varies=True)
    refinement = np.array(varying.scales.time / arrays.scales.time)
    operation = padded(operations_of_tasks(shop, arrays), arrays.shape.tasks, "int32")
    scenarios = Scenarios(varying, refinement, operation, factor_table(operation, factors))
    return replace(arrays, scenarios=scenarios)


def factor_table(operation: Array, factors: Array) -> Array:
    """`Scenarios.factors` of (count, operations) `factors`, on the host or traced."""
    whole = (factors * 2.0**FACTOR_BITS + 0.5).astype(np.int32)
    return whole.T[operation]


def operations_of_tasks(shop: Shop, arrays: ShopArrays) -> np.ndarray:
    """(tasks,) their operations' numbers, job by job. A trip home has its job's last."""
    past = past_of(shop)
    first_task = np.asarray(arrays.first_task[: len(shop.jobs) + 1])
    lengths = np.array([len(job.operations) for job in shop.jobs])
    kept = np.array([past.done_count(job) for job in shop.jobs])
    job = np.repeat(np.arange(len(shop.jobs)), np.diff(first_task))
    within = np.minimum(np.arange(len(job)) - first_task[job] + kept[job], lengths[job] - 1)
    return np.asarray((np.cumsum(lengths) - lengths)[job] + within)
