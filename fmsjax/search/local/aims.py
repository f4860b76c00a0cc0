"""What a local search minimises, and the good points that it meets on the way.

The searches keep a few *measures* of a schedule, and each built-in objective is linear in them.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.search.local.model import Model, Solution, blank_solutions

# Those up to MACHINE_ENDS follow from when jobs or machines end. ONE is always 1.
MAKESPAN, MAX_TARDINESS, COMPLETIONS, TARDINESS, WEIGHTED, PENALTY, TARDY, MACHINE_ENDS = range(8)
WORK, COST, MAX_LOAD, SETUP, EMPTY, LOADED, SLACK, ONE = range(8, 16)
MEASURES = 16


class Aim(NamedTuple):
    """The cost is `linear @ measures`, plus `penalty` times each objective's excess over `goal`."""

    formulas: np.ndarray  # (objectives, MEASURES)
    linear: np.ndarray  # (MEASURES,)
    goal: np.ndarray  # (objectives,)
    penalty: np.ndarray  # (objectives,)


class Candidates(NamedTuple):
    """Schedules for the decoder to score: those that neither the archive nor each other beat."""

    values: np.ndarray  # (slots + archived, objectives) estimates; inf in a free slot
    costs: np.ndarray  # (slots,)
    solutions: Solution  # with a row per slot
    point: np.ndarray  # (objectives,) room for the one that is offered
    beater: np.ndarray  # (1,) the row that beat the last offer, and will likely beat the next


def no_candidates(model: Model, slots: int, archived: np.ndarray) -> Candidates:
    values = np.concatenate([np.full((slots, archived.shape[1]), np.inf), archived])
    room = np.zeros(archived.shape[1]), np.zeros(1, np.int64)
    return Candidates(values, np.full(slots, np.inf), blank_solutions(model, slots), *room)


@native
def dot(factors: np.ndarray, measures: np.ndarray) -> float:
    a = b = c = d = 0.0
    for index in range(0, MEASURES, 4):  # four sums at once, as LLVM may not reorder one
        a += factors[index] * measures[index]
        b += factors[index + 1] * measures[index + 1]
        c += factors[index + 2] * measures[index + 2]
        d += factors[index + 3] * measures[index + 3]
    return (a + b) + (c + d)


@native
def cost_of(aim: Aim, measures: np.ndarray) -> float:
    cost = dot(aim.linear, measures)
    for objective in range(len(aim.goal)):
        if aim.penalty[objective] > 0:
            excess = dot(aim.formulas[objective], measures) - aim.goal[objective]
            cost += aim.penalty[objective] * max(excess, 0.0)
    return cost


@native
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@native
def free_slot(kept: Candidates, aim: Aim, measures: np.ndarray, cost: float) -> int:
    """The slot for a schedule with these measures: over one that it beats, or else over the
    costliest. It is -1 if the schedule is beaten."""
    values, point = kept.values, kept.point
    for objective in range(len(point)):
        point[objective] = dot(aim.formulas[objective], measures)
    if _covers(values[kept.beater[0]], point):
        return -1
    for row in range(len(values)):
        if _covers(values[row], point):
            kept.beater[0] = row
            return -1
    slot = 0
    for row in range(len(kept.costs)):
        if _covers(point, values[row]):
            values[row, 0] = kept.costs[row] = np.inf
        slot = row if kept.costs[row] > kept.costs[slot] else slot
    kept.costs[slot] = cost
    for objective in range(len(point)):
        values[slot, objective] = point[objective]
    return slot


@native
def keep(kept: Candidates, slot: int, solution: Solution) -> None:
    copy(solution.order, kept.solutions.order[slot], len(solution.order))
    copy(solution.row, kept.solutions.row[slot], len(solution.row))
    copy(solution.vehicle, kept.solutions.vehicle[slot], len(solution.row))


@native
def _covers(point: np.ndarray, other: np.ndarray) -> bool:
    covers = True
    for objective in range(len(point)):
        covers &= point[objective] <= other[objective] + 1e-10 * abs(other[objective])
    return covers
