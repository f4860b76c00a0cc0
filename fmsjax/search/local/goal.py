"""What a local search minimises, and the good points that it meets on the way.

A search keeps the *measures* of `kernels.scalar.measures`, and three more that only guide it.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.measures import MEASURE_COUNT, VIOLATION
from fmsjax.support.violations import BROKEN, MIDDLE

EMPTY_TRAVEL = MEASURE_COUNT
LOADED_TRAVEL = MEASURE_COUNT + 1
NEAR_MAXIMUM = MEASURE_COUNT + 2  # what a soft maximum is above the makespan or largest tardiness
GUIDED_COUNT = MEASURE_COUNT + 4  # with a spare, as `cost_of` takes them in pairs
_ROUNDING = 1e-10


class Goal(NamedTuple):
    """The cost is `linear @ measures`, plus a penalty on each objective's excess over its limit.
    All fields but `linear` have an entry per objective."""

    linear: np.ndarray  # (GUIDED_COUNT,)
    columns: np.ndarray  # the objective is this measure,
    scales: np.ndarray  # times this
    limits: np.ndarray
    penalties: np.ndarray


class Shortlist(NamedTuple):
    """Slots for the schedules that neither the archive nor each other beat. The search that fills
    a slot keeps the schedule."""

    values: np.ndarray  # (slots + archived, objectives); inf in a free slot
    costs: np.ndarray  # (slots,)
    distances: np.ndarray  # (slots,) to the nearest point then known; inf if it beat one
    offered: np.ndarray  # (objectives,)
    per_span: np.ndarray  # (objectives,) of the archive
    last_cover: np.ndarray  # (1,) the row that beat the last offer, and will likely beat the next


def empty_shortlist(slots: int, archived: np.ndarray) -> Shortlist:
    """With `slots` free rows, ahead of the (points, objectives) that are `archived` already."""
    objectives = archived.shape[1]
    values = np.concatenate([np.full((slots, objectives), np.inf), archived])
    span = np.ptp(archived, axis=0) if len(archived) else np.zeros(objectives)
    return Shortlist(
        values=values,
        costs=np.full(slots, np.inf),
        distances=np.full(slots, -np.inf),
        offered=np.zeros(objectives),
        per_span=1 / np.where(span > 0, span, np.inf),
        last_cover=np.zeros(1, np.int64),
    )


def filled_slots(shortlist: Shortlist) -> np.ndarray:
    return np.flatnonzero(np.isfinite(shortlist.costs))


@native
def cost_of(goal: Goal, measures: np.ndarray) -> float:
    """The weighted sum of the measures, and a penalty for each objective past its limit."""
    # Two sums run at once, as the compiler may not reorder one.
    even = 0.0
    odd = 0.0
    for index in range(0, GUIDED_COUNT, 2):
        even += goal.linear[index] * measures[index]
        odd += goal.linear[index + 1] * measures[index + 1]
    cost = even + odd
    for objective in range(len(goal.columns)):
        if goal.penalties[objective] > 0:
            value = measures[goal.columns[objective]] * goal.scales[objective]
            cost += goal.penalties[objective] * max(value - goal.limits[objective], 0.0)
    return cost


@native
def slot_for(shortlist: Shortlist, goal: Goal, measures: np.ndarray, cost: float) -> int:
    """The slot for a schedule with these measures: or -1 if it is not worth one. The cheapest
    stays, then those that beat a known point, and then those in the widest gaps of the front."""
    values = shortlist.values
    offered = shortlist.offered
    for objective in range(len(offered)):
        offered[objective] = measures[goal.columns[objective]] * goal.scales[objective]
    if measures[VIOLATION] > 0:
        _rank_as_broken(offered, measures[VIOLATION])
    if _covers(values[shortlist.last_cover[0]], offered):
        return -1
    for row in range(len(values)):
        if _covers(values[row], offered):
            shortlist.last_cover[0] = row
            return -1

    costs = shortlist.costs
    distances = shortlist.distances
    distance = _drop_beaten(shortlist)
    least_cost = cost
    for slot in range(len(costs)):
        least_cost = min(least_cost, costs[slot])
    slot = -1
    least_worth = (np.inf if cost == least_cost else distance, -cost)
    for other in range(len(costs)):
        worth = (distances[other], -costs[other])
        if worth <= least_worth and (costs[other] > least_cost or cost == least_cost):
            least_worth = worth
            slot = other
    if slot < 0:
        return -1
    costs[slot] = cost
    distances[slot] = distance
    for objective in range(len(offered)):
        values[slot, objective] = offered[objective]
    return slot


@native
def _rank_as_broken(values: np.ndarray, violation: float) -> None:
    """As `violations.ranking_values` does."""
    level = violation + 0.5
    for value in values:
        level += value / (abs(value) + MIDDLE) / (4 * len(values))
    for objective in range(len(values)):
        values[objective] = BROKEN * level


@native
def _drop_beaten(shortlist: Shortlist) -> float:
    """Frees the slots that the offer beats. Returns its distance, as in `Shortlist`."""
    values = shortlist.values
    nearest = np.inf
    beats_one = False
    for row in range(len(values)):
        if values[row, 0] == np.inf:
            continue
        distance = 0.0
        for objective, value in enumerate(shortlist.offered):
            distance += abs(values[row, objective] - value) * shortlist.per_span[objective]
        nearest = min(nearest, distance)
        if _covers(shortlist.offered, values[row]):
            beats_one = True
            if row < len(shortlist.costs):
                values[row, 0] = np.inf
                shortlist.costs[row] = np.inf
                shortlist.distances[row] = -np.inf
    return np.inf if beats_one else nearest


@native
def _covers(point: np.ndarray, other: np.ndarray) -> bool:
    covers = True
    for objective in range(len(point)):
        covers &= point[objective] <= other[objective] + _ROUNDING * abs(other[objective])
    return covers
