"""Which island sends migrants to which."""

import random

TOPOLOGIES = ("ring", "full", "fully_connected", "star", "random")  # the second has two names


def senders(topology: str, count: int, seed: int, generation: int) -> list[list[int]]:
    """For each island, those that send to it. `random` is a new ring at every migration.

    >>> senders("ring", 3, 0, 0), senders("star", 3, 0, 0)
    ([[2], [0], [1]], [[1, 2], [0], [0]])
    """
    islands = list(range(count))
    if topology == "star":
        return [islands[1:], *([0] for _ in islands[1:])]
    if topology not in ("ring", "random"):
        return [islands[:island] + islands[island + 1 :] for island in islands]
    if topology == "random":
        random.Random(f"{seed} {generation}").shuffle(islands)
    before = {island: islands[place - 1] for place, island in enumerate(islands)}
    return [[before[island]] if count > 1 else [] for island in range(count)]
