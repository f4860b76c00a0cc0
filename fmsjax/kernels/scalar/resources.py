"""People and tools. Work takes the units that came free last before it starts, which leaves the
early ones to tasks that come later."""

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.model import NEVER, NOBODY


@native
def free_from(
    needs: np.ndarray, first: int, stop: int, units: np.ndarray, ready: int
) -> tuple[int, int]:
    """When `needs[first:stop]` can all be met, from `ready` on, and which of them was last."""
    last = NOBODY
    for index in range(first, stop):
        free = units[needs[index].first_unit + needs[index].amount - 1]
        if free > ready:
            ready = free
            last = index
    return ready, last


@native
def hold(needs: np.ndarray, first: int, stop: int, units: np.ndarray, start: int, end: int) -> None:
    """Holds `needs[first:stop]` from `start` to `end`, and keeps each resource's units in order."""
    if end == start:
        return
    for index in range(first, stop):
        need = needs[index]
        for unit in range(need.first_unit, need.stop_unit):
            above = units[unit + need.amount] if unit + need.amount < need.stop_unit else NEVER
            if above > start:
                units[unit] = min(max(end, units[unit]), above)
