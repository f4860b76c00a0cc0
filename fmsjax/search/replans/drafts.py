"""Schedules that are held against an earlier plan, and the annealing that improves one."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.decoding import (
    ScalarShop,
    completions_of,
    decode,
    is_planned,
)
from fmsjax.kernels.scalar.model import Model
from fmsjax.search.local.cooling import Cooling, Effort
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, empty_shortlist
from fmsjax.search.local.reinsertion.prices import NEW_MACHINE, Prices, mean_duration, prices_of
from fmsjax.search.local.reinsertion.search import reinsert

# The weights of a dispatching rule that follows the plan; see `dispatcher.rules.following`.
PRIORITY = 0.05
LOYALTY = 8.0

_HASTE = 0.02  # what a tick of a job's completion costs, over a tick of shift
_FIXED = 1000.0  # what a tick of shift costs for a task that is to stay, over any other
_TURNS = 8  # of a cooling. After each the schedule is judged exactly
_HOT = 1.0
_COLD = 0.01
_ANY_MOVES = 2**60


class Draft(NamedTuple):
    """A chromosome with its schedule. Times are ticks."""

    chromosome: np.ndarray
    starts: np.ndarray  # (tasks,)
    machines: np.ndarray  # (tasks,)
    completions: np.ndarray  # (jobs,)
    violation: float
    changes: int  # of machines, from the earlier plan
    unrest: float  # the summed shift, with a price for each of those changes


Rank = Callable[[Draft], tuple[float, ...]]  # less is better


def draft_of(shop: ScalarShop, chromosome: np.ndarray) -> Draft:
    """A chromosome with its starts and completions, and how far it is from the earlier plan."""
    model = shop.model
    decoded = decode(shop, chromosome)
    by_task = decoded.placements[np.argsort(model.rows["task"][decoded.placements["row"]])]
    changes = int(decoded.measures[m.MACHINE_CHANGES])
    return Draft(
        chromosome=chromosome,
        starts=by_task["start"],
        machines=model.rows["machine"][by_task["row"]],
        completions=completions_of(model, decoded),
        violation=float(decoded.measures[m.VIOLATION]),
        changes=changes,
        unrest=decoded.measures[m.START_SHIFT] + changes * NEW_MACHINE * mean_duration(model),
    )


def as_planned(model: Model, draft: Draft) -> np.ndarray:
    """(tasks,) whether each has the machine and the start of the earlier plan."""
    planned_rows = model.rows[model.rows["changes_machine"] == 0]
    machines = np.full(len(model.tasks), -1)
    machines[planned_rows["task"]] = planned_rows["machine"]
    return (draft.starts == model.tasks["planned_start"]) & (draft.machines == machines)


def new_jobs(model: Model) -> np.ndarray:
    """(jobs,) whether it has work left, and none of that is in the earlier plan."""
    is_work = model.rows["machine"][model.tasks["first_row"]] < model.machine_count
    first_tasks = model.jobs["first_task"]
    return is_work[first_tasks] & ~np.logical_or.reduceat(is_planned(model), first_tasks)


def moved(draft: Draft, other: Draft, tasks: np.ndarray) -> int:
    """How many of the (tasks,) marked `tasks` differ between the two, in machine or start."""
    differs = (draft.starts != other.starts) | (draft.machines != other.machines)
    return int((differs & tasks).sum())


def steady_prices(model: Model, draft: Draft) -> Prices:
    """A tick of shift costs 1, and work waits for its planned start."""
    linear = np.zeros(GUIDED_COUNT)
    linear[m.START_SHIFT] = 1
    linear[m.FLOW_TIME] = _HASTE
    return prices_of(model, linear, draft.completions)


def annealed(
    shop: ScalarShop,
    start: Draft,
    prices: Prices,
    rank: Rank,
    work: float,
    rng: np.random.Generator,
    fixed: np.ndarray | None = None,
) -> Draft:
    """The best by `rank` that reinsertion meets. It leaves the (tasks,) `fixed` where it can."""
    model = shop.model
    first_movable = None
    if fixed is not None:
        prices = prices._replace(
            per_shift=np.where(fixed, _FIXED, 1) * prices.per_shift,
            rows=np.where(fixed[model.rows["task"]], _FIXED, 1) * prices.rows,
        )
        stops = model.jobs["stop_task"][model.tasks["job"]]
        movable = np.where(fixed, stops, np.arange(len(fixed)))
        first_movable = np.minimum.reduceat(movable, model.jobs["first_task"])
        prices = prices._replace(favoured=np.flatnonzero(first_movable < model.jobs["stop_task"]))
    # Only where the search stands is judged, so it needs no goal and keeps no shortlist.
    goal = Goal(np.zeros(GUIDED_COUNT), np.array([m.START_SHIFT]), *np.zeros((3, 1)))
    effort = Effort(int(work / _TURNS), _ANY_MOVES)
    heats = np.geomspace(_HOT, _COLD, _TURNS + 1).tolist()
    best = start
    chromosome = start.chromosome
    round_length = 0.0
    for first, last in pairwise(heats):
        cooling = Cooling(0.0, first, last)
        shortlist = empty_shortlist(1, np.zeros((0, 1)))
        outcome = reinsert(
            shop,
            goal,
            chromosome,
            round_length,
            cooling,
            effort,
            shortlist,
            rng,
            prices,
            first_movable,
        )
        chromosome = outcome.chromosome
        round_length = outcome.learnt
        best = min(best, draft_of(shop, chromosome), key=rank)
    return best
