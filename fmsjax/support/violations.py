"""How a violation goes before the objectives, in every ranking and archive.

A search sees a schedule that breaks a rule with one value in all its objectives, which is above
every valid value and grows with the violation. Plain dominance then is Deb's (2000) constrained
dominance: a front is all valid, or is the one schedule that breaks least.
"""

from typing import Any

import numpy as np

BROKEN = 2.0**64  # the value for a violation of one tick
_MOST_TICKS = 2.0**60  # so that every value fits a float32
_LEAST_NUMBER = -1e300  # what is below marks a custom objective's NaN, and stays
MIDDLE = 1e4  # objectives of about this size are told apart best among equal violations


def ranking_values(values: Any, violation: Any) -> Any:
    """(n, objectives) `values` as a search sees them, given the (n,) `violation` in ticks.

    Of two equal violations, the one with the better objectives ranks first.

    >>> valid, broken, worse = ranking_values(np.array([[9.0], [5], [1]]), np.array([0, 2, 3]))
    >>> bool(valid[0] == 9 < broken[0] < worse[0])
    True
    """
    xp = values.__array_namespace__()
    count = values.shape[1]
    tie_break = sum(values[:, n] / (xp.abs(values[:, n]) + MIDDLE) for n in range(count))
    level = BROKEN * (xp.minimum(violation, _MOST_TICKS) + 0.5 + tie_break / (4 * count))
    is_broken = (violation > 0)[:, None] & (values >= _LEAST_NUMBER)
    return xp.where(is_broken, level[:, None], xp.minimum(values, BROKEN / 2))


def inf_if_broken(values: Any) -> np.ndarray:
    """Ranking values as a user sees them."""
    return np.where(np.asarray(values) >= BROKEN, np.inf, values)
