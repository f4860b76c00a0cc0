"""An island's own part of the front, by guided dominance (Deb, Zope and Jain, 2003).

The island ranks schedules by a few weighted sums that lie close around its own direction. A point
far from that direction is then dominated, and so is any point that was dominated before.
"""

import numpy as np

from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Extra
from fmsjax.search.directions import directions
from fmsjax.support.fronts import spans_of

FOCUS = "focus"  # in `State.extra`: (objectives, objectives) float32, a row of weights per sum
DIRECTION = "direction"  # likewise: (objectives,) the shares of the island's own weighted sum
_OVERLAP = 1.5


def first_focus(island: int, islands: int, objectives: int) -> Extra:
    """All of the front, until migrants show how far it reaches. Islands have directions only if
    there are enough of them for the front's ends and its centre."""
    extra: Extra = {FOCUS: np.eye(objectives, dtype=np.float32)}
    if islands > objectives:
        extra |= {DIRECTION: directions(islands, objectives)[island].astype(np.float32)}
    return extra


def focus_of(island: int, islands: int, archive: np.ndarray) -> np.ndarray:
    """Neighbours overlap, so that no gap opens between them."""
    front = archive[np.isfinite(archive[:, 0])]
    objectives = archive.shape[1]
    width = min(_OVERLAP / islands ** (1 / (objectives - 1)), 1)
    weights = (1 - width) * directions(islands, objectives)[island] + width * np.eye(objectives)
    return (weights / spans_of(front)).astype(np.float32)


def in_focus(values: Array, extra: Extra) -> Array:
    """(n, objectives) `values` as the island ranks them."""
    if FOCUS not in extra:
        return values
    # Products of two float32 are exact in float64, so every device gets the same sums.
    rounded = values.astype(np.float32).astype(np.float64)
    weights = extra[FOCUS].astype(np.float64)
    sums = sum(
        rounded[:, objective, None] * weights[:, objective] for objective in range(len(weights))
    )
    return values.__array_namespace__().where(values < np.inf, sums, np.inf)
