"""In a replan, whether a search holds work back to its planned start."""

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.decoding import planned_starts
from fmsjax.kernels.scalar.model import Model

_LEAST_WEIGHT = 0.1  # on a shift of all starts, over that on the same shift of all completions


def held_starts(model: Model, linear: np.ndarray, completions: np.ndarray) -> np.ndarray:
    """The planned starts if the factors in `linear` care enough for them, and else zeros."""
    late = model.jobs[completions > model.jobs["due"]]
    per_delay = linear[m.MAKESPAN] + linear[m.MAX_TARDINESS] * (len(late) > 0)
    per_delay += linear[m.FLOW_TIME] * len(model.jobs) + linear[m.TARDINESS] * len(late)
    per_delay += linear[m.WEIGHTED_TARDINESS] * late["weight"].sum()
    per_delay += linear[m.PENALTY_COST] * late["penalty"].sum()
    per_shift = linear[m.START_SHIFT] * len(model.tasks)
    return planned_starts(model) * (model.timed and per_shift > _LEAST_WEIGHT * per_delay)
