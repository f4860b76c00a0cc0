"""Fronts as sets of points: their non-dominated part, and their hypervolume."""

import heapq

import moocore
import numpy as np
from numpy.typing import ArrayLike

_EXACT_UP_TO = 4  # objectives; the exact volume takes too long above that
# Scaled values beyond both ends of a front, so that the best of an objective has the widest gap.
FAR_BELOW = -1e9
FAR_ABOVE = 1e3
_LEAST_SPAN = 0.02  # of an objective's largest value


def front_rows(points: ArrayLike) -> np.ndarray:
    """The rows that are finite and non-dominated, one per point, in order of their values."""
    values = np.asarray(points)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = rows[np.unique(values[rows], axis=0, return_index=True)[1]]
    return rows[:1] if values.shape[1] == 1 else rows[moocore.is_nondominated(values[rows])]


def spans_of(front: np.ndarray) -> np.ndarray:
    """Each objective's range on the (points, objectives) front, which makes them comparable."""
    span = np.maximum(np.ptp(front, axis=0), _LEAST_SPAN * np.abs(front).max(axis=0))
    return np.where(span > 0, span, span.max() or 1.0)


def thin_evenly(points: np.ndarray, count: int) -> np.ndarray:
    """The rows that stay if the most crowded goes, again and again. Each objective's best stays.

    `operators.archive.thinned` does this inside a kernel. The default search cannot use that, as it
    would have to wait for the compiler at each new size.

    >>> thin_evenly(np.array([[0, 9], [1, 8], [2, 7], [5, 4], [9, 0]]), 4).tolist()
    [0, 2, 3, 4]
    """
    size = len(points)
    span = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / np.where(span > 0, span, 1)
    lists = []  # per objective: values, and a doubly linked list between two far ends
    for column in scaled.T:
        order = np.argsort(column, kind="stable")
        lower, upper = np.zeros((2, size + 2), int)
        lower[order] = [size, *order[:-1]]
        upper[order] = [*order[1:], size + 1]
        lists.append(([*column.tolist(), FAR_BELOW, FAR_ABOVE], lower.tolist(), upper.tolist()))

    def gap(row: int) -> float:
        return float(sum(value[upper[row]] - value[lower[row]] for value, lower, upper in lists))

    queue = sorted((gap(row), row) for row in range(size))
    while len(queue) > count:
        known, row = heapq.heappop(queue)
        if gap(row) > known:  # a gap only grows, so it may be brought up to date this late
            heapq.heappush(queue, (gap(row), row))
            continue
        for _, below, above in lists:
            above[below[row]] = above[row]
            below[above[row]] = below[row]
    return np.sort([row for _, row in queue])


def hypervolume(points: np.ndarray, reference: float) -> float:
    """Of points that are scaled alike in all objectives; estimated past four objectives."""
    points, corner = points[(points < reference).all(axis=1)], np.full(points.shape[1], reference)
    if not len(points) or len(corner) == 1:
        return float(reference - points.min(initial=reference))
    if len(corner) <= _EXACT_UP_TO:
        return float(moocore.hypervolume(points, ref=corner))
    return float(moocore.hv_approx(points, ref=corner, nsamples=2048))
