"""When each job is complete, in all schedules of a front at once."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmsjax.results.result import Result
from fmsjax.shop.model import Shop

_ROUNDING = 1e-9


def completions_of(result: Result) -> np.ndarray:
    """(points, jobs) in the order of the front and of the shop."""
    jobs = result.shop.jobs
    names = pa.array([job.name for job in jobs])
    lengths = np.array([len(job.operations) for job in jobs])
    last_lags = np.array([job.operations[-1].lag for job in jobs])
    completions = np.zeros((result.front.num_rows, len(jobs)))
    for table, time, beyond in ((result.operations, "end", 0), (result.trips, "drop", 1)):
        if table is None:
            continue
        points = _places(table["solution"], result.front["solution"].combine_chunks())
        owners = _places(table["job"], names)
        is_last = table["operation"].to_numpy() == lengths[owners] + beyond
        is_last &= (points >= 0) & (owners >= 0)
        times = table[time].to_numpy() + (0 if beyond else last_lags[owners])
        np.maximum.at(completions, (points[is_last], owners[is_last]), times[is_last])
    return completions


def tardiness_of(shop: Shop, completions: np.ndarray) -> np.ndarray:
    """By how much each of the (..., jobs) `completions` is late."""
    due = np.array([np.inf if job.due is None else job.due for job in shop.jobs])
    late = completions - due
    return np.where(late > _ROUNDING * completions, late, 0)


def late_counts(result: Result) -> np.ndarray:
    """(points,) how many jobs are late."""
    return (tardiness_of(result.shop, completions_of(result)) > 0).sum(axis=1)


def _places(column: pa.ChunkedArray, values: pa.Array) -> np.ndarray:
    """-1 for what is not among the `values`."""
    return pc.index_in(column, values.cast(column.type)).fill_null(-1).to_numpy()
