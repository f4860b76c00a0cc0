"""Which island sends migrants to which."""

import random
from functools import lru_cache

import numpy as np

TOPOLOGIES = ("ring", "full", "fully_connected", "star", "random")  # the second has two names
RINGS = ("ring", "random")  # in which each island has one sender


def senders(
    topology: str, count: int, seed: int, generation: int, islands: list[int]
) -> np.ndarray:
    """Those that send to any of `islands`. `random` is a new ring at every migration.

    >>> senders("ring", 3, 0, 0, [0]).tolist(), senders("star", 3, 0, 0, [0]).tolist()
    ([2], [1, 2])
    """
    if topology == "ring":
        return (np.array(islands) - 1) % count
    if topology == "random":
        return _random_ring(count, seed, generation)[islands]
    if topology == "star" and 0 not in islands:
        return np.zeros(1, int)
    return np.delete(np.arange(count), islands if len(islands) == 1 else [])


@lru_cache(maxsize=1)
def _random_ring(count: int, seed: int, generation: int) -> np.ndarray:
    random.Random(f"{seed} {generation}").shuffle(ring := list(range(count)))
    return np.roll(ring, 1)[np.argsort(ring)]
