"""What a planner may change on the board. Each edit gives a shop that goes on from the plan."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, check_choice, shown
from fmsjax.formats.hints import time_of
from fmsjax.planning.replanning.matching import with_previous
from fmsjax.planning.replanning.plans import OldPlan, plan_in
from fmsjax.results.result import Result
from fmsjax.results.rows import work_of
from fmsjax.shop.calendars import end_of_work_in, hours_of, needed
from fmsjax.shop.changing import job_named, with_downtime, with_order, with_pin, with_shift
from fmsjax.shop.checks import check_list, check_whole
from fmsjax.shop.dates import moment_text
from fmsjax.shop.model import Pin, Shop, label_of
from fmsjax.shop.past import open_times, past_of

Fields = Mapping[str, Any]  # as the page sends them: unchecked
_OF_A_PLAN = "previous plan:"  # begins the lines of `Shop.reading` that each edit makes anew
_LONGEST_REST = 366  # days after a breakdown in which running work must end


class Edited(NamedTuple):
    label: str
    shop: Shop
    plan: OldPlan
    now: float | None


def edited(result: Result, fields: Fields) -> tuple[str, Shop]:
    """The edit in words, and the valid shop that it makes of a result with one schedule."""
    check_choice(fields.get("kind"), "edit", _EDITS)
    shop = result.shop
    reading = tuple(line for line in shop.reading if not line.startswith(_OF_A_PLAN))
    now = shop.previous.now if shop.previous else None
    before = Edited("", replace(shop, previous=None, reading=reading), plan_in(result, 0), now)
    after = _EDITS[fields["kind"]](result, before, fields)
    return after.label, with_previous(after.shop, after.plan, after.now, begun_setups="keep")


def _time(shop: Shop, fields: Fields, name: str) -> float:
    if (time := _time_if_any(shop, fields, name)) is None:
        raise FmsjaxError(f"`{name}` is empty; expected a time")
    return time


def _time_if_any(shop: Shop, fields: Fields, name: str) -> float | None:
    return None if fields.get(name) in (None, "") else time_of(shop, fields[name], name)


def _open_operation(result: Result, fields: Fields) -> tuple[str, int, str]:
    """The job, the operation's number, and both in words."""
    job = job_named(result.shop, fields.get("job", ""))
    number = fields.get("operation", 0)
    check_whole(number, "the operation", 1, len(job.operations))
    words = f"{job.name} {label_of(job, number)}"
    if number <= past_of(result.shop).done_count(job):
        raise FmsjaxError(f"{shown(words)} began before now, so it stays as it is")
    return job.name, number, words


def _pin(result: Result, state: Edited, fields: Fields) -> Edited:
    job, number, words = _open_operation(result, fields)
    pin = Pin(fields.get("machine") or None, _time_if_any(state.shop, fields, "start"))
    if pin == Pin():
        raise FmsjaxError("a pin needs a machine, a start, or both")
    shop = with_pin(state.shop, job, number, pin)
    places = [pin.machine, None if pin.start is None else moment_text(shop, pin.start)]
    return state._replace(label=f"Pin {words} to {', '.join(filter(None, places))}", shop=shop)


def _unpin(result: Result, state: Edited, fields: Fields) -> Edited:
    job, number, words = _open_operation(result, fields)
    return state._replace(label=f"Unpin {words}", shop=with_pin(state.shop, job, number, None))


def _breakdown(result: Result, state: Edited, fields: Fields) -> Edited:
    """Work that is running on the machine pauses, and so ends later."""
    name = fields.get("machine", "")
    begin, end = (_time(state.shop, fields, key) for key in ("from", "to"))
    shop = with_downtime(state.shop, name, begin, end)
    machine = next(machine for machine in shop.machines if machine.name == name)
    visits, _, modes = work_of(result, 0)
    now = state.now or 0
    for row, visit, mode in zip(state.plan.operations, visits, modes, strict=True):
        if visit.machine == name and visit.start < now < visit.end and begin < visit.end:
            since = max(begin, visit.start)
            needs = needed(mode.needs)
            [left] = open_times(state.shop, [(name, needs, since, visit.end)])
            hours = hours_of(shop, machine, needs)
            until = end + _LONGEST_REST * shop.day
            done = end_of_work_in(shop, hours, since, float(left), until)
            row["end"] = max(round(done, 6), visit.end)
    return state._replace(label=f"{name} down {_span_text(shop, begin, end)}", shop=shop)


def _shift(_: Result, state: Edited, fields: Fields) -> Edited:
    everybody = [
        owner.name for group in (state.shop.machines, state.shop.resources) for owner in group
    ]
    names = fields.get("names") or everybody
    check_list(names, str, "the names of a shift", ())
    begin, end = (_time(state.shop, fields, key) for key in ("from", "to"))
    shop = with_shift(state.shop, names, begin, end)
    who = "all" if names is everybody else ", ".join(names)
    return state._replace(label=f"Shift {_span_text(shop, begin, end)} for {who}", shop=shop)


def _order(_: Result, state: Edited, fields: Fields) -> Edited:
    release = _time_if_any(state.shop, fields, "release") or state.now or 0
    due = _time_if_any(state.shop, fields, "due")
    name, like, quantity = (fields.get(key, "") for key in ("name", "like", "quantity"))
    shop = with_order(state.shop, name, like, quantity, release, due)
    return state._replace(label=f"Order {name}", shop=shop)


def _promised(_: Result, state: Edited, fields: Fields) -> Edited:
    """A job without a due time gets the one that was promised, so that later edits mind it."""
    job = job_named(state.shop, fields.get("job", ""))
    due = _time(state.shop, fields, "due") if job.due is None else job.due
    jobs = tuple(replace(job, due=due) if each is job else each for each in state.shop.jobs)
    label = f"Order {job.name}, promised for {moment_text(state.shop, due)}"
    return state._replace(label=label, shop=replace(state.shop, jobs=jobs))


def _now(_: Result, state: Edited, fields: Fields) -> Edited:
    now = _time(state.shop, fields, "now")
    if now < (state.now or 0):
        raise FmsjaxError("now cannot go back; undo the step that set it")
    return state._replace(label=f"It is {moment_text(state.shop, now)}", now=now)


def _search(_: Result, state: Edited, fields: Fields) -> Edited:
    return state._replace(label="Search again")


def _span_text(shop: Shop, begin: float, end: float) -> str:
    return f"{moment_text(shop, begin)} to {moment_text(shop, end)}"


_EDITS: dict[str, Callable[[Result, Edited, Fields], Edited]] = {
    "pin": _pin,
    "unpin": _unpin,
    "breakdown": _breakdown,
    "shift": _shift,
    "order": _order,
    "promised": _promised,
    "now": _now,
    "search": _search,
}
