"""Scored schedules that come to a search from outside, as migrants or as a start. On the host."""

from collections.abc import Sequence

import moocore
import numpy as np

from fmsjax.fronts import front_rows
from fmsjax.search.algorithm import State
from fmsjax.search.operators.archive import Scored


def receive(state: State, migrants: Scored) -> tuple[State, np.ndarray]:
    """The migrants replace the worst of the population, at most half of it, and join the archive
    where they belong. Also returns which were accepted: those that the population lacked."""
    population, size = state.population, len(state.population.genes)
    known = {row.tobytes() for row in population.values}
    distinct = np.unique(migrants.values, axis=0, return_index=True)[1]
    new = np.array([row for row in distinct if migrants.values[row].tobytes() not in known], int)
    accepted = evenly(new, size // 2)
    # They stand right behind the best, so that selection gives them a chance.
    order = np.concatenate([[0], size + accepted, np.arange(1, size - len(accepted))])
    population = selected(stacked([population, migrants]), order)
    return state._replace(
        population=population, archive=admitted(state.archive, migrants)
    ), accepted


def admitted(archive: Scored, arrivals: Scored) -> Scored:
    """The archive with the non-dominated arrivals. If it overflows, each objective's best stays,
    and the rest is spread along the first objective."""
    pool, capacity = stacked([archive, arrivals]), len(archive.genes)
    kept = front_rows(pool.values)
    if len(kept) > capacity:
        bests = np.unique(kept[pool.values[kept].argmin(axis=0)])[:capacity]
        kept = np.append(bests, evenly(kept[~np.isin(kept, bests)], capacity - len(bests)))
    genes, values = selected(pool, np.pad(np.sort(kept), (0, capacity - len(kept))))
    return Scored(genes, np.where(np.arange(capacity)[:, None] < len(kept), values, np.inf))


def best_rows(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` rows of (n, objectives) `values`, by their non-dominated rank."""
    rank = values[:, 0] if values.shape[1] == 1 else moocore.pareto_rank(values)
    return np.argsort(rank, kind="stable")[:count]


def evenly(rows: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `rows`, evenly spaced."""
    if count >= len(rows):
        return rows
    places = np.linspace(0, len(rows) - 1, count).round().astype(int)
    return rows[[len(rows) // 2] if count == 1 else places]


def selected(group: Scored, rows: np.ndarray) -> Scored:
    return Scored(group.genes[rows], group.values[rows])


def stacked(groups: Sequence[Scored]) -> Scored:
    return Scored(*map(np.concatenate, zip(*groups, strict=True)))
