"""A run's history: its hypervolume and each objective's best, slice by slice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fmsjax.fronts import hypervolume
from fmsjax.kernels.types import Array

_MOST_ROWS = 2000


class History(NamedTuple):
    rows: np.ndarray  # (rows, 4 + objectives): generation, evaluations, seconds, hypervolume, bests
    ideal: np.ndarray  # (objectives,) the corner that counts as 0
    reference: np.ndarray  # (objectives,) the corner that counts as 1


def record(
    history: History | None,
    counts: tuple[int, int, float],
    archive: Array,
    population: Array,
    bounds: Sequence[float | None],
) -> History:
    """Adds a row for the generation, evaluations and seconds in `counts`.

    The first call with a valid schedule fixes the hypervolume's scale, from the lower bounds and
    the values that the search has then. It is wide, since a front that leaves it can no longer add
    to the volume. Until then the scale is all 0, and the best values are inf.
    """
    front = np.asarray(archive)[np.isfinite(archive[:, 0])]
    if history is None:
        history = History(np.zeros((0, 4 + len(bounds))), *np.zeros((2, len(bounds))))
    if len(front) and (history.ideal == history.reference).all():
        seen = np.concatenate([front, np.asarray(population)[np.isfinite(population[:, 0])]])
        pairs = zip(seen.min(axis=0), bounds, strict=True)
        least = np.array([own if bound is None else min(own, bound) for own, bound in pairs])
        most = seen.max(axis=0)
        margin = np.maximum(most - least, np.abs(most))
        reference = most + np.where(margin > 0, margin, margin.max() or 1)
        history = History(history.rows, least, reference)
    volume = hypervolume((front - history.ideal) / (history.reference - history.ideal), 1.0)
    rows = history.rows
    if len(rows) >= _MOST_ROWS:  # thinned evenly in time, so that a long run stays small
        rows = rows[
            np.unique(rows[:, 2].searchsorted(np.linspace(0, rows[-1, 2], _MOST_ROWS // 2)))
        ]
    bests = front.min(axis=0, initial=np.inf)
    return history._replace(rows=np.vstack([rows, [*counts, volume, *bests]]))


def history_table(history: History, objectives: Sequence[str]) -> pa.Table:
    columns = [*history.rows.T[:2].astype(np.int64), *history.rows.T[2:]]
    return pa.table(columns, ["generation", "evaluations", "seconds", "hypervolume", *objectives])
