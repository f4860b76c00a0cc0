"""Tables are padded to a few sizes, so that shops of about one size share their kernels."""

import numpy as np
from numpy.typing import ArrayLike

from fmsjax.shop.ticks import MOST_TICKS

_SHORTEST = 64
_SHORTEST_COARSE = 256
# Rows longer than this get a line more, or those of a tile would all compete for a few cache lines.
_LONG = 160
_CACHE_LINE = 16  # genes


def padded_length(tasks: int) -> int:
    """The steps are half as large again or more, so a range of sizes meets at most two.

    >>> [padded_length(tasks) for tasks in (1, 64, 65, 150, 600, 890)]
    [64, 64, 96, 160, 656, 1040]
    """
    tasks = max(tasks, _SHORTEST)
    power_of_four = at_least(tasks, _SHORTEST, step=4)
    sizes = (power_of_four * 3 // 8, power_of_four * 5 // 8, power_of_four)
    size = next(size for size in sizes if size >= tasks)
    return size + _CACHE_LINE if size > _LONG else size


def coarse_length(tasks: int) -> int:
    """One of fewer and longer sizes, which more shops share.

    >>> [coarse_length(tasks) for tasks in (1, 150, 256, 257)]
    [272, 272, 272, 1040]
    """
    return padded_length(at_least(tasks, _SHORTEST_COARSE, step=4))


def at_least(count: int, size: int = 1, step: int = 2) -> int:
    while size < count:
        size *= step
    return size


def padded(column: ArrayLike, size: int, dtype: str | None = None) -> np.ndarray:
    values = np.asarray(column, dtype)
    return np.pad(values, (0, size - len(values)), mode="edge" if len(values) else "constant")


def endless(clock: str) -> int:
    """Later than every time."""
    return 2**30 if clock == "int32" else 4 * MOST_TICKS
