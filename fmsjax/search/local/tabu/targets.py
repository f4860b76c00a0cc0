"""A sum of tardiness by way of targets.

Each job has a time to be done by, and tabu search lessens the largest lateness against those. Then
the targets move. At the best targets, each job ends the critical path about as often as its weight
says, unless it is on time. So a job that does so more often is given time, and the others lose it.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.search.local.cooling import Cooling, Effort
from fmsjax.search.local.events import completions_in
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, empty_shortlist
from fmsjax.search.local.relaxation import NEVER, Relaxation, Solution, blank_solutions
from fmsjax.search.local.tabu.search import Tally, Walk, is_windowed, tabu_search
from fmsjax.search.local.translation import genes_by_start

_WORK_PER_TASK = 4000  # between two moves of the targets
_LEAST_WORK = 5_000_000
_LARGEST_STEP = 3  # times the usual one
_TOWARDS_REACHED = 0.3  # the share of the largest lateness that all targets give way by
_EARLY = NEVER // 8  # tabu search gets targets this much too early, so that all count as missed


class Outcome(NamedTuple):
    targets: np.ndarray
    best: np.ndarray  # genes
    moves: int


def pursue_targets(
    model: Relaxation,
    goal: Goal,
    solution: Solution,
    targets: np.ndarray | None,
    cooling: Cooling,
    effort: Effort,
    rng: np.random.Generator,
) -> Outcome:
    """Moves `solution` on. The cooling gives the targets' step, in mean durations."""
    linear = goal.linear
    per_tardiness = linear[m.TARDINESS] + linear[m.WEIGHTED_TARDINESS] * model.weight
    per_tardiness += linear[m.PENALTY_COST] * model.penalty
    # Flow time is tardiness against the release.
    due = model.first_free[: model.jobs].astype(float) if linear[m.FLOW_TIME] else model.due
    if targets is None:
        targets = np.maximum(completions_in(model, solution), due)
    lateness = np.eye(GUIDED_COUNT)[m.MAX_TARDINESS]
    packing = Goal(lateness, np.array([m.MAX_TARDINESS]), np.ones(1), np.zeros(1), np.zeros(1))
    rounds = max(effort.work // max(_WORK_PER_TASK * model.tasks, _LEAST_WORK), 1)
    rounds = min(rounds, effort.moves // model.tasks + 1)
    each = Effort(effort.work // rounds, max(effort.moves // rounds, 1))
    best = Solution(*map(np.copy, solution))
    turns = np.zeros(model.jobs, np.int64)
    walk = Walk(
        solution, best, empty_shortlist(1, np.zeros((1, 1))), blank_solutions(model, 1), turns
    )
    found = []
    moves = 0
    for step in model.duration.mean() * np.geomspace(cooling.first, cooling.last, rounds):
        turns[:] = 0
        aimed = model._replace(due=targets - _EARLY)
        moves += tabu_search(aimed, packing, walk, Tally(np.inf, 0), each, rng).moves
        reached = solution if is_windowed(model) else best
        completions = completions_in(model, reached)
        cost = per_tardiness @ np.maximum(completions - model.due, 0)
        found.append(
            (cost + linear[m.FLOW_TIME] * completions.sum(), Solution(*map(np.copy, reached)))
        )

        weights = linear[m.FLOW_TIME] + per_tardiness * (targets >= model.due)
        weights = np.maximum(weights, 1e-6 * weights.max() or 1.0)
        is_late = targets > due
        fair_turns = turns.sum() * weights / (weights[is_late].sum() or weights.sum())
        change = step * np.minimum(turns / fair_turns - 1, _LARGEST_STEP)
        change += _TOWARDS_REACHED * (completions - targets).max()
        targets = np.maximum(targets + change, due)
    return Outcome(targets, genes_by_start(model, min(found, key=lambda pair: pair[0])[1]), moves)
