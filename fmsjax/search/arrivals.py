"""Scored schedules that come to a search from outside, as migrants, as starts, or from the host."""

from collections.abc import Sequence

import moocore
import numpy as np

from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Scored, State
from fmsjax.support.fronts import front_rows, thin_evenly


def receive(state: State, migrants: Scored) -> tuple[State, np.ndarray]:
    """The migrants replace the worst of the population, at most half of it, and join the archive
    where they belong. Also returns which were accepted: those that the population lacked."""
    population = state.population
    size = len(state.population.genes)
    known = {row.tobytes() for row in population.values}
    distinct = np.unique(migrants.values, axis=0, return_index=True)[1]
    new = np.array([row for row in distinct if migrants.values[row].tobytes() not in known], int)
    accepted = evenly(new, size // 2)
    # They stand right behind the best, so that selection gives them a chance.
    order = np.concatenate([[0], size + accepted, np.arange(1, size - len(accepted))])
    population = selected(stacked([population, migrants]), order)
    return state._replace(
        population=population, archive=admitted(state.archive, migrants)[0]
    ), accepted


def admitted(archive: Scored, arrivals: Scored) -> tuple[Scored, Array]:
    """The host's `archive.merge`: the archive with the good arrivals, and whether it kept any."""
    values = np.concatenate([archive.values, arrivals.values])
    capacity = len(archive.values)
    kept = np.sort(front_rows(values))
    if len(kept) > capacity:
        kept = kept[thin_evenly(values[kept], capacity)]
    old = kept[kept < capacity]
    new = kept[kept >= capacity] - capacity
    if not len(new):
        return archive, np.array(False)
    genes = np.zeros_like(archive.genes)
    values = np.full(archive.values.shape, np.inf)
    genes[: len(kept)], values[: len(kept)] = stacked(
        [selected(archive, old), selected(arrivals, new)]
    )
    return Scored(genes, values), np.array(True)


def best_rows(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` rows of (n, objectives) `values`, by their non-dominated rank. Twins last."""
    rank = values[:, 0] if values.shape[1] == 1 else moocore.pareto_rank(values)
    is_twin = np.ones(len(values), bool)
    is_twin[np.unique(values, axis=0, return_index=True)[1]] = False
    return np.lexsort((rank, is_twin))[:count]


def best_of(group: Scored, size: int) -> Scored:
    """A population of that size, the best first. A smaller group is repeated."""
    return selected(group, np.resize(best_rows(np.asarray(group.values), size), size))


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
