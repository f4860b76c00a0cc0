"""Tabu search's best schedules, and path relinking between them (Peng, Lü and Cheng, 2015)."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import VEHICLE_BITS
from fmsjax.search.algorithms.memetic.methods import LocalProblem


class Elites(NamedTuple):
    genes: np.ndarray  # (elites, tasks), the best first
    costs: np.ndarray


def with_elite(
    local: LocalProblem, elites: Elites, genes: np.ndarray, cost: float, most: int
) -> Elites:
    """Of two schedules that are nearly the same only the better stays, which keeps them apart."""
    pool = Elites(np.vstack([elites.genes, genes]), np.append(elites.costs, cost))
    places = np.array([_places(local, own) for own in pool.genes])
    is_near = (places != places[-1]).mean(axis=1) < 0.1
    order = np.argsort(pool.costs, kind="stable")
    order = order[~is_near[order] | (order == order[is_near[order]][0])][:most]
    return Elites(pool.genes[order], pool.costs[order])


def relinked(
    local: LocalProblem, one: np.ndarray, other: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A chromosome part of the way from `one` to `other`. Each task takes a mean of its two
    positions, so every order that both share, each job's too, is kept."""
    share = rng.uniform(0.3, 0.7)
    first, second = (np.argsort(local.task_of_row[own >> VEHICLE_BITS]) for own in (one, other))
    genes = np.where(rng.random(len(one)) < share, other[second], one[first])
    return genes[np.argsort((1 - share) * first + share * second, kind="stable")]


def _places(local: LocalProblem, genes: np.ndarray) -> np.ndarray:
    """Per task, the task that comes before it on its machine."""
    rows = genes >> VEHICLE_BITS
    tasks = local.task_of_row[rows[np.argsort(local.model.machine[rows], kind="stable")]]
    return np.roll(tasks, 1)[np.argsort(tasks)]
