"""Who leaves an island, and what becomes of them. Pure functions on the host."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.search.algorithm import Scored, State
from fmsjax.search.arrivals import evenly, receive, selected
from fmsjax.support.fronts import front_rows

LOG_COLUMNS = ("generation", "source", "destination", "migrants", "accepted")
NO_LOG = np.zeros((0, len(LOG_COLUMNS)), np.int64)
_LOGGED_SENDERS = 32  # of more, only those are logged from which a migrant was accepted


class Migrants(NamedTuple):
    """A row each, in the order of their sources."""

    source: np.ndarray
    genes: np.ndarray
    values: np.ndarray

    def sent_by(self, islands: np.ndarray) -> "Migrants":
        first, stop = (self.source.searchsorted(islands, side) for side in ("left", "right"))
        counts = stop - first
        rows = np.repeat(stop - counts.cumsum(), counts) + np.arange(counts.sum())
        return Migrants(*(part[rows] for part in self))


def emigrants(island: int, archive: Scored, count: int) -> Migrants:
    """Evenly spread along the front, by its first objective."""
    genes, values = selected(archive, evenly(front_rows(archive.values), count))
    return Migrants(np.full(len(genes), island), np.asarray(genes), np.asarray(values))


def pooled(parts: Sequence[Migrants]) -> Migrants:
    every = Migrants(*map(np.concatenate, zip(*parts, strict=True)))
    rows = every.source.argsort(kind="stable")
    return Migrants(*(part[rows] for part in every))


def welcome(
    state: State, island: int, generation: int, arrivals: Migrants
) -> tuple[State, np.ndarray]:
    """The island with its arrivals, and the log's rows."""
    if not len(arrivals.source):
        return state, NO_LOG
    state, accepted = receive(state, Scored(arrivals.genes, arrivals.values))
    sources, origin, sizes = np.unique(arrivals.source, return_inverse=True, return_counts=True)
    taken = np.bincount(origin[accepted], minlength=len(sources))
    log = np.column_stack(np.broadcast_arrays(generation, sources, island, sizes, taken))
    return state, log[(taken > 0) | (len(sources) <= _LOGGED_SENDERS)]
