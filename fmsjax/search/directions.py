"""Weight vectors that are spread evenly over the simplex."""

from itertools import combinations
from math import comb

import numpy as np


def directions(count: int, objectives: int) -> np.ndarray:
    """(count, objectives): the finest lattice that fits (Das and Dennis, 1998), and then smaller
    ones within it, as Deb and Jain (2014) do for many objectives.

    >>> directions(4, 3).round(2).tolist()
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.33, 0.33, 0.33]]
    """
    if objectives == 1 or count < objectives:
        # Fewer than the corners: the centre, and then points on the way to some corners.
        pulls = np.vstack([np.zeros(objectives), np.eye(objectives)])[
            np.arange(count) % (objectives + 1)
        ]
        return (1 + pulls) / (1 + pulls).sum(axis=1, keepdims=True)
    divisions = 1
    while comb(divisions + objectives, objectives - 1) <= count:
        divisions += 1
    bars = np.array(list(combinations(range(divisions + objectives - 1), objectives - 1)))[::-1]
    lattice = (np.diff(bars, prepend=-1, append=divisions + objectives - 1) - 1) / divisions
    if len(lattice) == count:
        return lattice
    inner = directions(count - len(lattice), objectives) - 1 / objectives
    return np.vstack([lattice, 1 / objectives + inner / np.sqrt(3)])  # no point of the outer one
