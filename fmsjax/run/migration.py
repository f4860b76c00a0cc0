"""Who leaves an island for which. Pure functions on the host."""

from collections.abc import Sequence

import numpy as np

from fmsjax.fronts import front_rows
from fmsjax.search.algorithm import Scored, State
from fmsjax.search.arrivals import evenly, receive, selected, stacked

LOG_COLUMNS = ("generation", "source", "destination", "migrants", "accepted")


def emigrants(archive: Scored, count: int) -> Scored:
    """Evenly spread along the front, by its first objective."""
    return selected(archive, evenly(front_rows(archive.values), count))


def migrate(
    states: Sequence[State], senders: Sequence[Sequence[int]], count: int, generation: int
) -> tuple[list[State], np.ndarray]:
    """All islands send at once. Also returns the log's rows."""
    leaving = [emigrants(state.archive, count) for state in states]
    after, log = [], []
    for island, (state, sources) in enumerate(zip(states, senders, strict=True)):
        sizes = [len(leaving[source].genes) for source in sources]
        state, accepted = receive(state, stacked([leaving[source] for source in sources]))
        taken = np.bincount(np.repeat(range(len(sizes)), sizes)[accepted], minlength=len(sizes))
        after.append(state)
        log += [
            (generation, s, island, n, k) for s, n, k in zip(sources, sizes, taken, strict=True)
        ]
    return after, np.array(log, np.int64)
