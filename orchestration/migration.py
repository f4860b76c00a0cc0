"""Who leaves an island, and who makes room on the next. Pure functions on the host."""

from collections.abc import Sequence

import numpy as np

from fmsjax.results.indicators import front_rows
from fmsjax.search.algorithm import State
from fmsjax.search.archive import Scored

LOG_COLUMNS = ("generation", "source", "destination", "migrants", "accepted")


def emigrants(archive: Scored, count: int) -> Scored:
    """Evenly spread along the front, by its first objective."""
    return _rows(archive, _spread(front_rows(archive.values), count))


def receive(state: State, migrants: Scored) -> tuple[State, np.ndarray]:
    """The migrants replace the worst of the population, at most half of it, and join the archive
    where they belong. Also returns which were accepted: those that the population lacked."""
    population, size = state.population, len(state.population.genes)
    known = {row.tobytes() for row in population.values}
    distinct = np.unique(migrants.values, axis=0, return_index=True)[1]
    new = np.array([row for row in distinct if migrants.values[row].tobytes() not in known], int)
    accepted = _spread(new, size // 2)
    # They stand right behind the best, so that selection gives them a chance.
    order = np.concatenate([[0], size + accepted, np.arange(1, size - len(accepted))])
    population = _rows(_joined([population, migrants]), order)

    pool, capacity = _joined([state.archive, migrants]), len(state.archive.genes)
    kept = np.sort(front_rows(pool.values))[:capacity]
    archive = _rows(pool, np.pad(kept, (0, capacity - len(kept))))
    archive.values[len(kept) :] = np.inf
    return state._replace(population=population, archive=archive), accepted


def migrate(
    states: Sequence[State], senders: Sequence[Sequence[int]], count: int, generation: int
) -> tuple[list[State], np.ndarray]:
    """All islands send at once. Also returns the log's rows."""
    leaving = [emigrants(state.archive, count) for state in states]
    after, log = [], []
    for island, (state, sources) in enumerate(zip(states, senders, strict=True)):
        sizes = [len(leaving[source].genes) for source in sources]
        state, accepted = receive(state, _joined([leaving[source] for source in sources]))
        taken = np.bincount(np.repeat(range(len(sizes)), sizes)[accepted], minlength=len(sizes))
        after.append(state)
        log += [
            (generation, s, island, n, k) for s, n, k in zip(sources, sizes, taken, strict=True)
        ]
    return after, np.array(log, np.int64)


def _spread(rows: np.ndarray, count: int) -> np.ndarray:
    if count >= len(rows):
        return rows
    places = np.linspace(0, len(rows) - 1, count).round().astype(int)
    return rows[[len(rows) // 2] if count == 1 else places]


def _rows(group: Scored, rows: np.ndarray) -> Scored:
    return Scored(group.genes[rows], group.values[rows])


def _joined(groups: Sequence[Scored]) -> Scored:
    return Scored(*map(np.concatenate, zip(*groups, strict=True)))
