"""The earliest completion of the jobs that an earlier plan lacks, in three ways.

Each starts from the repaired plan, and differs in what the other jobs must put up with.
"""

from collections.abc import Iterator
from itertools import cycle, product
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.dispatcher.dispatch import dispatch
from fmsjax.kernels.dispatcher.rules import NAMED, facts_of, following
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import NEVER, NOBODY
from fmsjax.search.local.reinsertion.prices import Prices, mean_duration
from fmsjax.search.replans.drafts import (
    LOYALTY,
    PRIORITY,
    Draft,
    annealed,
    draft_of,
    moved,
    new_jobs,
    steady_prices,
)

# What a tick costs, over one tick of shift.
_PER_NEW_JOB = 300.0
_PER_TARDINESS = 100.0  # times the job's weight
_FORBIDDEN = 1e5
_HEAD_STARTS = (0.5, 2, 8, 32)  # of the new jobs in the dispatcher, in mean durations
_SHARES = (0.15, 0.45, 0.4)  # of the work: for gaps, harmless and first


class Ways(NamedTuple):
    gaps: Draft
    harmless: Draft
    first: Draft


class _Enquiry(NamedTuple):
    shop: ScalarShop  # with the repaired plan as its earlier one
    plan: Draft
    is_new: np.ndarray  # (jobs,)
    limits: np.ndarray  # (jobs,) completions that do no harm

    @property
    def old_tasks(self) -> np.ndarray:
        return ~self.is_new[self.shop.model.tasks["job"]]

    def by_gaps(self, draft: Draft) -> tuple[float, ...]:
        return draft.violation, moved(draft, self.plan, self.old_tasks), self._sum(draft)

    def by_harm(self, draft: Draft) -> tuple[float, ...]:
        harm = np.maximum(draft.completions - self.limits, 0).sum()
        return draft.violation, harm, self._sum(draft), draft.unrest

    def by_date(self, draft: Draft) -> tuple[float, ...]:
        jobs = self.shop.model.jobs
        tardiness = np.maximum(draft.completions - jobs["due"], 0) * ~self.is_new
        weights = jobs["weight"] / (jobs["weight"].mean() or 1)
        return (
            draft.violation,
            self._sum(draft),
            draft.unrest + _PER_TARDINESS * tardiness @ weights,
        )

    def _sum(self, draft: Draft) -> float:
        return float(draft.completions[self.is_new].sum())


def better_ways(
    shop: ScalarShop, repaired: Draft, work: float, rng: np.random.Generator
) -> Iterator[Ways]:
    """The three ways after each round of so much `work`, without end."""
    enquiry = _enquiry(shop, repaired)
    shop = enquiry.shop
    plan = enquiry.plan
    dispatched = list(_with_head_starts(enquiry))
    ways = Ways(plan, plan, plan)
    works = [work * share for share in _SHARES]
    for is_from_first in cycle((False, True)):
        free = _prices(enquiry, np.full(len(enquiry.limits), NEVER), 0)
        gaps = annealed(shop, ways.gaps, free, enquiry.by_gaps, works[0], rng, enquiry.old_tasks)
        safe = min(gaps, *ways, *dispatched, key=enquiry.by_harm)
        start = ways.first if is_from_first else safe
        found = annealed(shop, start, _guarding(enquiry, start), enquiry.by_harm, works[1], rng)
        harmless = min(safe, found, key=enquiry.by_harm)
        start = min(harmless, *ways, *dispatched, key=enquiry.by_date)
        first = annealed(shop, start, _giving_way(enquiry, start), enquiry.by_date, works[2], rng)
        ways = Ways(gaps, min(harmless, first, key=enquiry.by_harm), first)
        yield ways


def _enquiry(shop: ScalarShop, repaired: Draft) -> _Enquiry:
    model = shop.model
    is_new = new_jobs(model)
    tasks = model.tasks.copy()
    tasks["planned_start"] = repaired.starts * ~is_new[tasks["job"]]
    rows = model.rows.copy()
    is_old = ~is_new[rows["job"]] & (rows["machine"] < model.machine_count)
    is_elsewhere = rows["machine"] != repaired.machines[rows["task"]]
    rows["changes_machine"] = np.where(is_old, is_elsewhere, NOBODY)
    shop = shop._replace(model=model._replace(tasks=tasks, rows=rows))
    due = np.where(np.isfinite(model.jobs["due"]), model.jobs["due"], 0)
    limits = np.where(is_new, NEVER, np.maximum(due, repaired.completions))
    return _Enquiry(shop, draft_of(shop, repaired.chromosome), is_new, limits)


def _prices(enquiry: _Enquiry, due: np.ndarray, per_tardiness: np.ndarray | float) -> Prices:
    prices = steady_prices(enquiry.shop.model, enquiry.plan)
    prices.jobs["per_tick"][enquiry.is_new] = _PER_NEW_JOB
    prices.jobs["due"] = np.minimum(due, NEVER)
    prices.jobs["per_tardiness"] = per_tardiness
    return prices._replace(per_violation=max(prices.per_violation, _FORBIDDEN))


def _guarding(enquiry: _Enquiry, start: Draft) -> Prices:
    is_harmed = start.completions > enquiry.limits
    prices = _prices(enquiry, enquiry.limits, _FORBIDDEN)
    return prices._replace(favoured=np.flatnonzero(enquiry.is_new | is_harmed))


def _giving_way(enquiry: _Enquiry, start: Draft) -> Prices:
    """The new jobs must not lose what they have, while the others make up for it."""
    jobs = enquiry.shop.model.jobs
    due = np.where(enquiry.is_new, start.completions, jobs["due"])
    per_tardiness = _PER_TARDINESS * jobs["weight"] / (jobs["weight"].mean() or 1)
    prices = _prices(enquiry, due, np.where(enquiry.is_new, _FORBIDDEN, per_tardiness))
    return prices._replace(favoured=np.flatnonzero(enquiry.is_new | (start.completions > due)))


def _with_head_starts(enquiry: _Enquiry) -> Iterator[Draft]:
    """Schedules of the dispatcher in which a machine waits for a new job that is about to come."""
    shop = enquiry.shop
    facts = facts_of(shop, shop.model.jobs["weight"])
    rules = [following(shop, facts, PRIORITY, LOYALTY), NAMED["edd"](facts)]
    for rule, head_start in product(rules, _HEAD_STARTS):
        weights = rule.weights._replace(loyalty=LOYALTY)
        head_starts = ~enquiry.old_tasks * head_start * mean_duration(shop.model)
        rule = rule._replace(weights=weights, is_held=True)
        yield draft_of(shop, dispatch(shop, rule, head_starts=head_starts))
