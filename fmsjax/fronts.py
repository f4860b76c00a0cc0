"""Fronts as sets of points: their non-dominated part, and their hypervolume."""

import moocore
import numpy as np
from numpy.typing import ArrayLike

_EXACT_UP_TO = 4  # objectives; the exact volume takes too long above that


def front_rows(points: ArrayLike) -> np.ndarray:
    """The rows that are finite and non-dominated, one per point, in order of their values."""
    values = np.asarray(points)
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
