"""Sorting in compiled code, which allocates nothing."""

import numpy as np

from fmsjax.kernels.scalar.compiling import native


@native
def sort_by(keys: np.ndarray, order: np.ndarray) -> None:
    """Sorts `order` by the `keys` of its entries, and ties by the entries (Shell, 1959)."""
    gap = 1
    while gap < len(order) // 40:  # few wide passes, as the order is nearly right
        gap = 5 * gap + 1
    while gap:
        for position in range(gap, len(order)):
            entry = order[position]
            while position >= gap:
                other = order[position - gap]
                if (keys[other], other) < (keys[entry], entry):
                    break
                order[position] = other
                position -= gap
            order[position] = entry
        gap //= 5
