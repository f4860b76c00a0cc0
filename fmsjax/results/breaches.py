"""The checker's reading of the rules that an order of operations can break.

A schedule that breaks only these is still a schedule. Kept work is history, and breaks none.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fmsjax.errors import listing
from fmsjax.shop.dates import length_text
from fmsjax.shop.model import Job, Shop, Visit, label_of, pinned_start
from fmsjax.support.text import number_text

_MOST_LINES = 20
_MOST_RIVALS = 8
_WORDS = {
    "deadline": "is complete {} after its deadline",
    "max_wait": "its part waits {} longer than its max_wait",
    "blocks": "its part blocks its machine for {} after other work has taken that",
    "pin": "starts {} off its pin",
}
_FIXED_TIMES = ("deadline", "pin")  # the rules under which jobs compete for the same time


class Breach(NamedTuple):
    job: str
    operation: str | int | None  # as the planner calls it; None for a rule of the whole job
    rule: str  # its key
    amount: float  # in time units
    rivals: Sequence[str] = ()  # jobs with fixed times that went first on what it needs


class Course(NamedTuple):
    """What became of one job."""

    visits: Sequence[Visit]
    is_new: Sequence[bool]  # per visit, and then for its completion
    completion: float


def breaches_in(
    shop: Shop, courses: Sequence[Course], next_on_machine: Mapping[Visit, Visit], tolerance: float
) -> list[Breach]:
    """In the order of the jobs. `next_on_machine` leads only to new work."""
    pairs = list(zip(shop.jobs, courses, strict=True))
    measured = [list(_measured(job, course, next_on_machine)) for job, course in pairs]
    fixed = [
        pair
        for pair, rules in zip(pairs, measured, strict=True)
        if any(each.rule in _FIXED_TIMES for each in rules)
    ]
    breaches: list[Breach] = []
    for (job, course), rules in zip(pairs, measured, strict=True):
        for breach in (each for each in rules if each.amount > tolerance):
            names_rivals = breach.rule in _FIXED_TIMES and len(breaches) < _MOST_LINES
            rivals = _rivals(job, course, fixed) if names_rivals else []
            breaches.append(breach._replace(rivals=rivals))
    return breaches


def _measured(job: Job, course: Course, next_on_machine: Mapping[Visit, Visit]) -> Iterator[Breach]:
    """Each of the job's rules, with an amount of 0 or less where it holds."""
    for index, (op, visit) in enumerate(zip(job.operations, course.visits, strict=True)):
        if (pin := pinned_start(op)) is not None and course.is_new[index]:
            yield Breach(job.name, label_of(job, index + 1), "pin", abs(visit.start - pin))
        if op.blocks and visit in next_on_machine:
            overstay = visit.leave - next_on_machine[visit].setup_start
            yield Breach(job.name, label_of(job, index + 1), "blocks", overstay)
        if op.max_wait is not None and index + 1 < len(job.operations) and course.is_new[index + 1]:
            wait = course.visits[index + 1].start - (visit.end + op.lag)
            yield Breach(job.name, label_of(job, index + 1), "max_wait", wait - op.max_wait)
    if job.deadline is not None and course.is_new[-1]:
        yield Breach(job.name, None, "deadline", course.completion - job.deadline)


def _rivals(job: Job, course: Course, others: Sequence[tuple[Job, Course]]) -> list[str]:
    """The latest first."""

    def wanted(of: Job, index: int) -> set[str]:
        modes = of.operations[index].modes
        return {n for m in modes for n in (m.machine, *(m.needs or ()), *(m.setup_needs or ()))}

    last_start = {
        name: visit.start
        for index, visit in enumerate(course.visits)
        for name in wanted(job, index)
    }
    ahead = [
        (visit.end, other.name)
        for other, its_course in others
        for index, visit in enumerate(its_course.visits)
        if other is not job
        and any(visit.start <= last_start.get(name, -1) for name in wanted(other, index))
    ]
    return list(dict.fromkeys(name for _, name in sorted(ahead, reverse=True)))[:_MOST_RIVALS]


def breach_text(shop: Shop, breach: Breach) -> str:
    """A broken rule in a planner's words, with the jobs that stand in its way."""
    place = f"job {breach.job!r}"
    if breach.operation is not None:
        place += f", operation {breach.operation}"
    amount = number_text(breach.amount)
    if shop.start:
        amount += f" ({length_text(shop, breach.amount)})"
    text = f"{place}: {_WORDS[breach.rule].format(amount)}"
    if breach.rivals:
        text += f"; ahead of it, also with fixed times: {listing(breach.rivals)}"
    return text


def constraint_texts(info: Mapping[str, Any]) -> list[str]:
    """Of the user's constraints that a run's schedule breaks, as its run.json has them."""
    amounts = info.get("broken_constraints", {})
    return [f"constraint {name}: by {number_text(amount)}" for name, amount in amounts.items()]


def none_found(shop: Shop, info: Mapping[str, Any]) -> list[str]:
    """The lines that tell of a run without a valid schedule, from what its run.json holds."""
    breaches = [Breach(**fields) for fields in info.get("broken", ())]
    constraints = [f"- {text}" for text in constraint_texts(info)]
    if not (breaches or constraints):
        return ["no valid schedule: none found with finite values of all objectives."]
    lines = [f"- {breach_text(shop, breach)}" for breach in breaches[:_MOST_LINES]]
    if len(breaches) > _MOST_LINES:
        lines.append(f"- and {len(breaches) - _MOST_LINES:,} more, which `verify` lists")
    return ["no valid schedule: none found. The best one breaks these rules:", *constraints, *lines]
