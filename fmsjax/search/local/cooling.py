"""The acceptance rule of simulated annealing, which every search with random moves shares."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.random import unit

_MEMORY = 2000  # steps uphill, over which their typical cost is averaged
_OUTLIER = 4  # times the typical cost; a larger step counts only as this


class Cooling(NamedTuple):
    """The temperature is a share of `uphill`. The share falls geometrically during a call."""

    uphill: float  # the typical cost of a step uphill; 0 until it is measured
    first: float
    last: float


class Effort(NamedTuple):
    """How much a search may do in one call."""

    work: int  # about a nanosecond each, but counted, so that a run repeats
    moves: int


@native
def share_at(cooling: Cooling, progress: float) -> float:
    return cooling.first * (cooling.last / cooling.first) ** progress


@native
def allowed_rise(temperature: float, stream: np.ndarray) -> float:
    """A move is taken if it raises the cost by no more than this (Metropolis)."""
    return -temperature * np.log(unit(stream))


@native
def updated_uphill(uphill: float, change: float, cost: float) -> float:
    """The typical cost of a step uphill, after a move that made this `change`."""
    if change <= 1e-9 * abs(cost):
        return uphill
    if uphill == 0:
        return change
    return uphill + (min(change, _OUTLIER * uphill) - uphill) / _MEMORY
