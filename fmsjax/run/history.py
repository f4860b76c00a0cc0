"""A run's history: its hypervolume and each objective's best slice by slice, and its front now
and then."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fmsjax.kernels.types import Array
from fmsjax.support.fronts import front_rows, hypervolume

_MOST_ROWS = 2000
_SNAPSHOT_GROWTH = 1.15  # in evaluations or seconds, from one snapshot to the next at least
_CLOCKS = 2  # those two, which lead a snapshot's rows


class History(NamedTuple):
    rows: np.ndarray  # (rows, 4 + objectives): generation, evaluations, seconds, hypervolume, bests
    ideal: np.ndarray  # (objectives,) the corner that counts as 0
    reference: np.ndarray  # (objectives,) the corner that counts as 1
    snapshots: np.ndarray  # (points, 2 + objectives): evaluations, seconds, a point of the front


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
        corner = np.zeros(len(bounds))
        history = History(np.zeros((0, 4 + len(bounds))), corner, corner, no_snapshots(len(bounds)))
    if len(front) and (history.ideal == history.reference).all():
        seen = np.concatenate([front, np.asarray(population)[np.isfinite(population[:, 0])]])
        pairs = zip(seen.min(axis=0), bounds, strict=True)
        least = np.array([best if bound is None else min(best, bound) for best, bound in pairs])
        most = seen.max(axis=0)
        margin = np.maximum(most - least, np.abs(most))
        reference = most + np.where(margin > 0, margin, margin.max() or 1)
        history = history._replace(ideal=least, reference=reference)
    volume = hypervolume((front - history.ideal) / (history.reference - history.ideal), 1.0)
    rows = history.rows
    if len(rows) >= _MOST_ROWS:  # thinned evenly in time, so that a long run stays small
        rows = rows[
            np.unique(rows[:, 2].searchsorted(np.linspace(0, rows[-1, 2], _MOST_ROWS // 2)))
        ]
    bests = front.min(axis=0, initial=np.inf)
    snapshots = _with_snapshot(history.snapshots, np.array(counts[1:]), front)
    return history._replace(rows=np.vstack([rows, [*counts, volume, *bests]]), snapshots=snapshots)


def no_snapshots(objectives: int) -> np.ndarray:
    return np.zeros((0, _CLOCKS + objectives))


def _with_snapshot(snapshots: np.ndarray, clocks: np.ndarray, points: np.ndarray) -> np.ndarray:
    """They grow further apart, so that a long run stays small."""
    if len(snapshots) and (clocks < _SNAPSHOT_GROWTH * snapshots[-1, :_CLOCKS]).all():
        return snapshots
    front = points[front_rows(points)]
    return np.vstack([snapshots, np.hstack([np.tile(clocks, (len(front), 1)), front])])


def snapshot_table(history: History, objectives: Sequence[str]) -> pa.Table:
    evaluations, *others = history.snapshots.T
    return pa.table(
        [evaluations.astype(np.int64), *others], ["evaluations", "seconds", *objectives]
    )


def history_table(history: History, objectives: Sequence[str]) -> pa.Table:
    columns = [*history.rows.T[:2].astype(np.int64), *history.rows.T[2:]]
    return pa.table(columns, ["generation", "evaluations", "seconds", "hypervolume", *objectives])
