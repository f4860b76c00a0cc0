"""Fronts as sets of points: their non-dominated part, their hypervolume, and a run's history."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np
import pyarrow as pa

_EXACT_UP_TO = 4  # objectives; the exact volume takes too long above that
_MOST_ROWS = 2000


class History(NamedTuple):
    rows: np.ndarray  # (rows, 4 + objectives): generation, evaluations, seconds, hypervolume, bests
    ideal: np.ndarray  # (objectives,) the corner that counts as 0
    reference: np.ndarray  # (objectives,) the corner that counts as 1


def front_rows(values: np.ndarray) -> np.ndarray:
    """The rows that are finite and non-dominated, one per point, in order of their values."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = rows[np.unique(values[rows], axis=0, return_index=True)[1]]
    return rows[:1] if values.shape[1] == 1 else rows[moocore.is_nondominated(values[rows])]


def hypervolume(points: np.ndarray, reference: float) -> float:
    """Of points that are scaled alike in all objectives; estimated past four objectives."""
    points, corner = points[(points < reference).all(axis=1)], np.full(points.shape[1], reference)
    if not len(points) or len(corner) == 1:
        return float(reference - points.min(initial=reference))
    if len(corner) <= _EXACT_UP_TO:
        return float(moocore.hypervolume(points, ref=corner))
    return float(moocore.hv_approx(points, ref=corner, nsamples=2048))


def record(
    history: History | None,
    counts: tuple[int, int, float],
    archive: np.ndarray,
    population: np.ndarray,
) -> History:
    """Adds a row for the generation, evaluations and seconds in `counts`.

    The first call fixes the hypervolume's scale, from the values that the search started with.
    """
    front = archive[np.isfinite(archive[:, 0])]
    if history is None:
        seen = np.concatenate([front, population])
        least, most = seen.min(axis=0), seen.max(axis=0)
        margin = np.maximum(most - least, 0.2 * np.abs(most))
        reference = most + np.where(margin > 0, margin, 1)
        history = History(np.zeros((0, 4 + len(least))), least, reference)
    volume = hypervolume((front - history.ideal) / (history.reference - history.ideal), 1.0)
    rows = history.rows
    if len(rows) >= _MOST_ROWS:  # thinned evenly in time, so that a long run stays small
        rows = rows[
            np.unique(rows[:, 2].searchsorted(np.linspace(0, rows[-1, 2], _MOST_ROWS // 2)))
        ]
    return history._replace(rows=np.vstack([rows, [*counts, volume, *front.min(axis=0)]]))


def history_table(history: History, objectives: Sequence[str]) -> pa.Table:
    columns = [*history.rows.T[:2].astype(np.int64), *history.rows.T[2:]]
    return pa.table(columns, ["generation", "evaluations", "seconds", "hypervolume", *objectives])
