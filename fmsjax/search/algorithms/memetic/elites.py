"""Tabu search's best schedules, and path relinking between them (Peng, Lü and Cheng, 2015)."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.decoding import rows_of
from fmsjax.kernels.scalar.model import Model

_NEAR = 0.1  # the share of the tasks that two schedules must sequence differently
_PART_OF_THE_WAY = (0.3, 0.7)  # at least and at most


class Elites(NamedTuple):
    genes: np.ndarray  # (elites, tasks), the best first
    costs: np.ndarray


def with_elite(model: Model, elites: Elites, genes: np.ndarray, cost: float, most: int) -> Elites:
    """Of two schedules that are nearly the same only the better stays, which keeps them apart."""
    pool = Elites(np.vstack([elites.genes, genes]), np.append(elites.costs, cost))
    predecessors = np.array([_predecessors(model, chromosome) for chromosome in pool.genes])
    is_near = (predecessors != predecessors[-1]).mean(axis=1) < _NEAR
    order = np.argsort(pool.costs, kind="stable")
    order = order[~is_near[order] | (order == order[is_near[order]][0])][:most]
    return Elites(pool.genes[order], pool.costs[order])


def relinked(
    model: Model, one: np.ndarray, other: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A chromosome part of the way from `one` to `other`. Each task takes a mean of its two
    positions, so every order that both share, each job's too, is kept."""
    share = rng.uniform(*_PART_OF_THE_WAY)
    first = np.argsort(rows_of(model, one))
    second = np.argsort(rows_of(model, other))
    genes = np.where(rng.random(len(one)) < share, other[second], one[first])
    return genes[np.argsort((1 - share) * first + share * second, kind="stable")]


def _predecessors(model: Model, genes: np.ndarray) -> np.ndarray:
    """Per task, the task that comes before it on its machine."""
    rows = model.rows[rows_of(model, genes)]
    tasks = rows["task"][np.argsort(rows["machine"], kind="stable")]
    return np.roll(tasks, 1)[np.argsort(tasks)]
