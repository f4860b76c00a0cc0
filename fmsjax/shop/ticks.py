"""Integer time: the scale that makes a shop's numbers whole."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fmsjax.errors import FmsjaxError

# Leaves room in an int64 for a station or a buffer place beside a time.
MOST_TICKS = 2**48


@lru_cache(maxsize=2**16)
def exact(value: float) -> Fraction:
    """The fraction that a float stands for.

    >>> exact(0.1), exact(10 / 3)
    (Fraction(1, 10), Fraction(10, 3))
    """
    if value == int(value):
        return Fraction(int(value))
    simple = Fraction(float(value)).limit_denominator(100_000)
    return simple if float(simple) == value else Fraction(repr(float(value)))


def plain(value: Fraction) -> float:
    return int(value) if value.denominator == 1 else float(value)


def whole_scale(values: Iterable[Fraction], most: float) -> int | None:
    """The least multiplier that makes every value whole, unless it exceeds `most`."""
    scale = 1
    for denominator in {value.denominator for value in values}:
        if (scale := math.lcm(scale, denominator)) > most:
            return None
    return scale


def time_scale(times: set[Fraction], horizon: float, unit: int = 1) -> tuple[int, float]:
    """Ticks per time unit, a multiple of `unit`, and the resolution that times are rounded to
    (0 if none is)."""
    most = MOST_TICKS / max(horizon, 1e-3)
    if most < unit:
        raise FmsjaxError(
            f"the shop's times add up to {horizon:.3g}, more than the {MOST_TICKS / unit:.3g} that "
            "can be represented; give them in a larger unit"
        )
    if scale := whole_scale({*times, Fraction(1, unit)}, most):
        return scale, 0.0
    scale = unit * 10 ** int(math.log10(most / unit))
    return scale, 1 / scale


def in_ticks(times: ArrayLike, scale: int) -> np.ndarray:
    """The times as int64 ticks, `scale` to a time unit, without the errors of floats."""
    values = np.asarray(times, np.float64)
    if not (values % 1).any():
        return values.astype(np.int64) * scale
    distinct, inverse = np.unique(values, return_inverse=True)
    whole = np.array([round(exact(time) * scale) for time in distinct.tolist()], np.int64)
    return whole[inverse].reshape(values.shape)
