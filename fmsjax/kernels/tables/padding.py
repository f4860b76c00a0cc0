"""Tables are padded to a few sizes, so that shops of about one size share their kernels."""

import numpy as np
from numpy.typing import ArrayLike

from fmsjax.shop.ticks import MOST_TICKS


def padded_length(tasks: int) -> int:
    """The steps are half as large again or more, so a range of sizes meets at most two.

    >>> [padded_length(tasks) for tasks in (1, 64, 65, 150, 600, 890)]
    [64, 64, 96, 160, 656, 1040]
    """
    base = at_least(tasks, 64, step=4) // 4
    size = next(size for size in (base * 3 // 2, base * 5 // 2, base * 4) if size >= max(tasks, 64))
    return size + 16 * (size > 160)  # or a tile's rows would all compete for a few cache lines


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
