"""The earlier plan, repaired as little as possible.

If every task keeps its machine and its turn, and starts as planned or as soon after as it can, that
is right-shift rescheduling. The tasks that it moves are those that the changes *reach*. On a full
shop it passes a short delay on for days. So the repair may also put the jobs that are hit last.
Reinsertion then looks for gaps for what is reached or new, and leaves all else.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.dispatcher.dispatch import dispatch
from fmsjax.kernels.dispatcher.rules import facts_of, following
from fmsjax.kernels.scalar.decoding import ScalarShop, planned_starts
from fmsjax.kernels.scalar.settling import settled
from fmsjax.search.algorithm import Problem, Scored
from fmsjax.search.arrivals import selected
from fmsjax.search.dispatching import scored, shop_of
from fmsjax.search.replans.drafts import (
    LOYALTY,
    PRIORITY,
    Draft,
    annealed,
    as_planned,
    draft_of,
    moved,
    new_jobs,
    steady_prices,
)
from fmsjax.search.replans.orders import displaced_last, planned_orders
from fmsjax.support.memo import for_last

# Work, in about a nanosecond each.
_PER_REACHED_TASK = 1e6
_WORK = (2e7, 1e8)  # the least and the most
_WORK_FOR_RULES = 4e7  # of one try to keep pins and deadlines
_TRIES = 2


class Repair(NamedTuple):
    draft: Draft
    unreached: np.ndarray  # (tasks,) whether no change reaches it
    values: np.ndarray  # (objectives,)


@for_last
def repair_of(problem: Problem) -> Repair | None:
    """None unless it is a replan whose chromosomes hold earliest starts. It always repeats."""
    if problem.shop.previous is None or not problem.shop.shape.timed:
        return None
    shop = shop_of(problem)
    rng = np.random.default_rng(0)
    orders = planned_orders(problem)
    draft = min((_held(shop, genes) for genes in orders), key=_by_unrest)
    unreached = as_planned(shop.model, draft)
    if problem.encoding != "jobs" and (
        draft.violation or draft.unrest or new_jobs(shop.model).any()
    ):
        other = _held(shop, displaced_last(shop, orders[0]))
        draft = _keeping_rules(shop, min(draft, other, key=_by_unrest), rng)
        unreached &= as_planned(shop.model, draft)
        draft = _steadier(shop, draft, unreached, rng)
    [values] = scored(problem, draft.chromosome[None]).values
    return Repair(draft, unreached, values)


def _held(shop: ScalarShop, genes: np.ndarray) -> Draft:
    return draft_of(shop, settled(shop, genes, planned_starts(shop.model)))


def _keeping_rules(shop: ScalarShop, draft: Draft, rng: np.random.Generator) -> Draft:
    """For pins and deadlines, any task may have to move."""
    if draft.violation:
        rule = following(shop, facts_of(shop, shop.model.jobs["weight"]), PRIORITY, LOYALTY)
        dispatched = draft_of(shop, dispatch(shop, rule._replace(is_held=True)))
        prices = steady_prices(shop.model, draft)
        draft = annealed(shop, draft, prices, _by_unrest, _WORK_FOR_RULES, rng)
        draft = min(draft, dispatched, key=_by_unrest)
    for _ in range(_TRIES):
        if draft.violation:
            prices = steady_prices(shop.model, draft)
            draft = annealed(shop, draft, prices, _by_unrest, _WORK_FOR_RULES, rng)
    return draft


def _by_unrest(draft: Draft) -> tuple[float, ...]:
    return draft.violation, draft.unrest


def _steadier(
    shop: ScalarShop, start: Draft, unreached: np.ndarray, rng: np.random.Generator
) -> Draft:
    model = shop.model
    is_work = start.machines < model.machine_count
    reached = int((is_work & ~unreached).sum())
    new = new_jobs(model)

    def rank(draft: Draft) -> tuple[float, ...]:
        disturbed = moved(draft, start, unreached)
        return draft.violation, disturbed, draft.unrest, draft.completions[new].sum()

    work = np.clip(_PER_REACHED_TASK * reached, *_WORK)
    return annealed(shop, start, steady_prices(model, start), rank, work, rng, unreached)


def sparing(problem: Problem, found: Scored) -> Scored:
    """Leaves out the schedules that would take the repair's place as the steadiest, though they
    move work that no change reaches, or give more work another machine."""
    repair = repair_of(problem) if problem.spares_unreached else None
    if repair is None or repair.draft.violation:
        return found
    column = problem.objectives.index("start_shift")

    def disturbs(row: int) -> bool:
        if found.values[row, column] > repair.values[column]:
            return False
        draft = draft_of(shop_of(problem), np.asarray(found.genes[row]))
        has_moved = moved(draft, repair.draft, repair.unreached) > 0
        return has_moved or draft.changes > repair.draft.changes

    rows = [row for row in range(len(found.genes)) if not disturbs(row)]
    return selected(found, np.array(rows, int))
