"""Plans side by side: who is late in each, what moved, and how busy the bottleneck is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from fmsjax.planning.waits import Account
from fmsjax.results.result import Result
from fmsjax.results.rows import records
from fmsjax.shop.dates import due_text, time_at
from fmsjax.shop.model import Visit, label_of

_ROUNDING = 1e-6


class Order(NamedTuple):
    completion: float
    due: float | None
    promised: str  # the due time, as a planner reads it

    @property
    def lateness(self) -> float:
        late = 0 if self.due is None else self.completion - self.due
        return late if late > _ROUNDING else 0


class Place(NamedTuple):
    machine: str
    start: float


class Outline(NamedTuple):
    """What is compared of a plan."""

    name: str
    start: datetime | None  # of its clock
    day: float
    orders: dict[str, Order]
    places: dict[tuple[str, str], Place]  # by job, and the planner's number for the operation
    loads: dict[str, float]  # busy shares of the open time, the bottleneck first

    @property
    def late(self) -> list[str]:
        return [name for name, order in self.orders.items() if order.lateness]


class Move(NamedTuple):
    job: str
    operation: str
    before: Place
    after: Place

    @property
    def shift(self) -> float:
        return self.after.start - self.before.start


class Difference(NamedTuple):
    """Of one plan from the first."""

    became_late: list[str]
    now_on_time: list[str]
    new: list[str]
    gone: list[str]
    moves: list[Move]  # the largest first


@dataclass(frozen=True)
class Changes:
    """What `fmsjax.changes` returns. All times are on the clock of the first plan."""

    plans: list[Outline]
    differences: list[Difference]  # of each later plan


def outline_of(name: str, result: Result, solution: int, account: Account) -> Outline:
    """What `changes` needs of one stored schedule: its orders, its operations' places, its
    loads."""
    shop = result.shop
    jobs = {job.name: job for job in shop.jobs}
    orders = {
        job.name: Order(completion, job.due, due_text(shop, job.due))
        for job, completion in zip(shop.jobs, account.completion, strict=True)
    }
    places = {
        (visit.job, str(label_of(jobs[visit.job], visit.operation))): Place(
            visit.machine, visit.start
        )
        for visit in records(result.operations, solution, Visit)
    }
    loads = {use.name: use.share for use in account.uses}
    return Outline(name, shop.start, shop.day, orders, places, loads)


def changes_of(plans: Sequence[Outline]) -> Changes:
    first, *others = plans
    others = [_on_clock_of(first, plan) for plan in others]
    return Changes([first, *others], [_difference(first, plan) for plan in others])


def _on_clock_of(first: Outline, plan: Outline) -> Outline:
    if first.start is None or plan.start is None:
        return plan
    zero = time_at(plan.start, first.start, first.day)
    factor = first.day / plan.day
    orders = {
        name: order._replace(
            completion=zero + factor * order.completion,
            due=None if order.due is None else zero + factor * order.due,
        )
        for name, order in plan.orders.items()
    }
    places = {
        key: place._replace(start=zero + factor * place.start) for key, place in plan.places.items()
    }
    return plan._replace(start=first.start, day=first.day, orders=orders, places=places)


def _difference(first: Outline, plan: Outline) -> Difference:
    shared = [name for name in plan.orders if name in first.orders]
    was_late = set(first.late)
    is_late = set(plan.late)
    pairs = (
        Move(*key, first.places[key], place)
        for key, place in plan.places.items()
        if key in first.places
    )
    moves = [
        move
        for move in pairs
        if abs(move.shift) > _ROUNDING or move.before.machine != move.after.machine
    ]
    return Difference(
        became_late=[name for name in shared if name in is_late and name not in was_late],
        now_on_time=[name for name in shared if name in was_late and name not in is_late],
        new=[name for name in plan.orders if name not in first.orders],
        gone=[name for name in first.orders if name not in plan.orders],
        moves=sorted(moves, key=lambda move: (-abs(move.shift), move.job, move.operation)),
    )
