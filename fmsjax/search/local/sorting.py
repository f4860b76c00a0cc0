"""Sorting in compiled code, which allocates nothing."""

import numpy as np

from fmsjax.kernels.scalar.compiling import native

_GAP_FACTOR = 5
_ENTRIES_PER_GAP = 40  # a wider pass is added while there are more


@native
def sort_by(keys: np.ndarray, order: np.ndarray) -> None:
    """Sorts `order` by the `keys` of its entries, and ties by the entries (Shell, 1959)."""
    gap = 1
    while gap < len(order) // _ENTRIES_PER_GAP:  # few wide passes, as the order is nearly right
        gap = _GAP_FACTOR * gap + 1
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
        gap //= _GAP_FACTOR
