"""Lists for the floor, to be printed: a page per machine, per person, and for outside work."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError
from fmsjax.formats.hints import time_of
from fmsjax.results.result import Result
from fmsjax.results.rows import work_of
from fmsjax.shop.checks import check_number
from fmsjax.shop.dates import date_at, due_text, moment_text
from fmsjax.shop.model import THEN_OUTSIDE, Job, Mode, Operation, Shop, Visit, label_of
from fmsjax.shop.past import load_openers
from fmsjax.support.text import number_text

Row = dict[str, Any]
PAGED_BY = ("machine", "person")
_PART = re.compile(r"part|item|product|artikel|material|sku|teil", re.IGNORECASE)
_NAME = re.compile(r"desc|name|text|bezeichnung|step|operation|process", re.IGNORECASE)


class _Step(NamedTuple):
    job: Job
    op: Operation
    visit: Visit
    mode: Mode  # with the resources that it holds


def span_of(shop: Shop, since: Any, days: Any) -> tuple[float, float]:
    """By default from `now` or the start, to the end. Days count from the first one's midnight."""
    begin = (shop.previous and shop.previous.now) or 0
    if since is not None:
        begin = time_of(shop, since, "since")
    if days is None:
        return begin, float("inf")
    check_number(days, "days", above=True)
    moment = date_at(shop, begin)
    seconds = (moment - datetime.combine(moment, datetime.min.time())).seconds if moment else 0
    return begin, begin + (days - seconds / 86_400) * shop.day


def lists_of(result: Result, solution: int, span: tuple[float, float]) -> dict[str, list[Row]]:
    """By their titles, the lists that have any work within the `span`."""
    shop = result.shop
    jobs = {job.name: job for job in shop.jobs}
    visits, operations, modes = work_of(result, solution)
    steps = list(map(_Step, (jobs[visit.job] for visit in visits), operations, visits, modes))
    timed = {
        "Machines": list(_by_machine(shop, steps)),
        "People": sorted(_by_person(shop, steps), key=lambda item: (item[2]["person"], item[0])),
        "Out and back": sorted(_outside(shop, steps), key=lambda item: item[0]),
    }
    lists = {
        title: [
            row
            for begin, end, row in items
            if begin < span[1] and (end > span[0] or begin >= span[0])
        ]
        for title, items in timed.items()
    }
    if not any(lists.values()):
        raise FmsjaxError("the plan has no work in these days; choose others with since= and days=")
    return {title: _without_empty_columns(rows) for title, rows in lists.items() if rows}


def part_of(job: Job) -> str | None:
    """The notes that name the part: its number, and what it is."""
    notes = job.notes or {}
    found = [
        text for pattern in (_PART, _NAME) for key, text in notes.items() if pattern.search(key)
    ]
    return " ".join(dict.fromkeys(found)) or None


def _what(step: _Step) -> Row:
    """The columns that tell the work apart."""
    names = (text for key, text in (step.op.notes or {}).items() if _NAME.search(key))
    number = label_of(step.job, step.visit.operation)
    return {
        "order": step.job.name,
        "part": part_of(step.job),
        "quantity": number_text(step.job.batch),  # all is text, so that it aligns alike
        "operation": " ".join([str(number), *names]),
    }


def _by_machine(shop: Shop, steps: list[_Step]) -> Iterator[tuple[float, float, Row]]:
    machines = {(step.visit.job, step.visit.operation): step.visit.machine for step in steps}
    ovens = {machine.name: 0 for machine in shop.machines if machine.capacity is not None}
    openers = load_openers(shop, [step.visit for step in steps])
    for index, step in enumerate(steps):
        job, op, visit, mode = step
        has_setup = visit.setup_end > visit.setup_start
        load = None
        if visit.machine in ovens:
            ovens[visit.machine] += openers[index] == index
            load = f"{ovens[visit.machine]} {op.family or ''}".strip()
        people = [*(mode.setup_needs or () if has_setup else ()), *(mode.needs or ())]
        row = {"machine": visit.machine} | _what(step)
        row["load"] = load
        row["set up"] = moment_text(shop, visit.setup_start) if has_setup else None
        row["start"] = moment_text(shop, visit.start)
        row["end"] = moment_text(shop, visit.end)
        row["with"] = ", ".join(dict.fromkeys(people)) or None
        row["next"] = "outside" if op.lag else machines.get((job.name, visit.operation + 1))
        row["due"] = due_text(shop, job.due) or None
        yield visit.setup_start, visit.end, row


def _by_person(shop: Shop, steps: list[_Step]) -> Iterator[tuple[float, float, Row]]:
    for step in steps:
        visit = step.visit
        duties = (
            ("set up", step.mode.setup_needs, visit.setup_start, visit.setup_end),
            ("run", step.mode.needs, visit.start, visit.end),
        )
        for duty, needs, begin, end in duties:
            for name in needs or () if end > begin else ():
                row: Row = {
                    "person": name,
                    "from": moment_text(shop, begin),
                    "to": moment_text(shop, end),
                }
                yield begin, end, row | {"task": duty, "on": visit.machine} | _what(step)


def _outside(shop: Shop, steps: list[_Step]) -> Iterator[tuple[float, float, Row]]:
    """A lag is time away from the machines, as at a subcontractor's. It gives two rows."""
    machines = {(step.visit.job, step.visit.operation): step.visit.machine for step in steps}
    for step in steps:
        if not step.op.lag:
            continue
        visit = step.visit
        back = visit.end + step.op.lag
        what = {"after" if key == "operation" else key: text for key, text in _what(step).items()}
        what["for"] = (step.op.notes or {}).get(THEN_OUTSIDE)
        ways = (
            ("goes out", visit.end, visit.machine, None, moment_text(shop, back)),
            ("comes back", back, None, machines.get((visit.job, visit.operation + 1)), None),
        )
        for way, time, origin, destination, due_back in ways:
            row = {"when": moment_text(shop, time), "what": way} | what
            yield time, time, row | {"from": origin, "to": destination, "due back": due_back}


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return [{name: row[name] for name in names} for row in rows]
