"""Jobs from a planner's orders and their routings, in one table or in two."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, listing, shown, unknown, warn
from fmsjax.formats.planner.bases import LOT, PIECE, bases_of
from fmsjax.formats.planner.forks import Chain, chains_of
from fmsjax.formats.planner.form import DASHES, OPERATION_NOTE, Form, listed, note_text
from fmsjax.formats.planner.keys import fields_of, read_keys, roles_of
from fmsjax.formats.planner.plant import Plant
from fmsjax.formats.planner.reading import Names
from fmsjax.formats.planner.sense import check_amount_of_work
from fmsjax.formats.planner.statuses import Status
from fmsjax.formats.planner.steps import Step, statuses_of, steps_of, to_breaks
from fmsjax.formats.text.cells import CellError, is_number, to_number
from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import DAY, unit_in
from fmsjax.shop.limits import check_size
from fmsjax.shop.model import THEN_OUTSIDE, Job, Mode, Operation
from fmsjax.shop.ticks import exact, plain

ROLES = (
    *("job", "part", "due", "due_days", "release", "batch"),
    *("weight", "priority", "penalty", "after", "family"),
    *("recipe", "load_size", "transfer_qty", "status", *roles_of(Job)),
)
_KEYS_OF_OPERATIONS = roles_of(Operation)
_DETAILS = ("family", "recipe", "release", "operation_release", "breaks", "label")
_URGENCY = {
    8: "urgent rush critical hot highest veryhigh asap eilig",
    4: "high a hoch",
    2: "normal medium standard b mittel",
    1: "low lowest verylow c niedrig",
}
_WEIGHTS = {word: weight for weight, words in _URGENCY.items() for word in words.split()}


class _Columns(NamedTuple):
    """A table's values by role, each a list with an entry per row."""

    form: Form
    values: dict[str, list[Any]]
    notes: list[dict[str, str]]

    def agreed(self, role: str, rows: Sequence[int], job: str) -> Any:
        """The one value that `rows` give, if any."""
        column = self.values.get(role)
        first = None
        for row in rows if column else ():
            assert column
            if column[row] is None:
                continue
            first = row if first is None else first
            if column[row] != column[first]:
                expected = f"{shown(column[first])}, as {self.form.line(first)} gives"
                candidates = (
                    role
                    if role in self.form.columns
                    else {"weight": "priority"}.get(role, "due_days")
                )
                raise self.form.fault(row, candidates, expected, f"{role} of job {shown(job)}")
        return None if first is None or not column else column[first]


def jobs_of(routings: Form, orders: Form | None, plant: Plant) -> list[Job]:
    """Without `orders`, the routings are the jobs."""
    for form in filter(None, (routings, orders)):
        if not form.rows:
            place = form.table.place(form.top)
            raise FmsjaxError(f"{place}: no row follows the header; expected the orders")
        if not any(map(plant.takes_loads, plant.machines)) and not form.table.verbatim:
            form.drop("load_size")  # a `Size` is then something else
    key = "part" if orders and "part" in orders.columns.keys() & routings.columns else "job"
    key = "job" if orders and "job" in orders.columns.keys() & routings.columns else key
    owners = _filled(routings, "part") if key == "part" else _job_names(routings)
    if "operation" not in routings.columns and "time" in routings.columns:
        check_size(routings.table.name, len(owners))
    steps = steps_of(routings, plant, owners)
    rows = dict[str, list[int]]()
    for index, owner in enumerate(owners):
        rows.setdefault(owner, []).append(index)
    if "route" in routings.columns and (
        twice := [its_rows for its_rows in rows.values() if len(its_rows) > 1]
    ):
        raise routings.fault(
            twice[0][1], routings.first("job", "part") or "", "each job on one row, with its route"
        )

    listed_jobs = _join(orders, key, list(steps)) if orders else {name: (name, 0) for name in steps}
    if not listed_jobs:
        raise _nothing_left(orders or routings)
    sizes = {
        owner: (len(route), sum(len(step.modes) for step in route))
        for owner, route in steps.items()
    }
    check_size(
        routings.table.source,
        *map(sum, zip(*(sizes[o] for o, _ in listed_jobs.values()), strict=True)),
    )
    head = orders and _columns(orders)
    body = _columns(routings)
    parts = (orders or routings).names("part")
    jobs = []
    for name, (owner, row) in listed_jobs.items():
        order = (head, [row]) if head else None
        of_order = _jobs(name, steps[owner], (body, rows[owner]), order, plant)
        part = parts[row if head else rows[owner][0]] or name
        routings.reading.parts |= {job.name: part for job in of_order}
        routings.reading.finished |= set() if of_order else {name, name.partition("/")[0]}
        jobs += of_order
    if not jobs:
        raise _nothing_left(routings)
    check_amount_of_work(routings, jobs)
    _say_times(routings, jobs, body)
    return _with_predecessors(jobs, (orders if orders and "after" in orders.columns else routings))


def _nothing_left(form: Form) -> FmsjaxError:
    fault = "all its work is finished or cancelled; columns.status=none plans it all the same"
    return FmsjaxError(f"{form.table.name}: {fault}")


def _filled(form: Form, role: str) -> list[str]:
    """A table that names each once, as merged cells do, may leave the later rows blank."""
    names = form.names(role)
    named = [name for name in names if name is not None]
    continued = sum(a is not None and b is None for a, b in pairwise(names))
    is_outline = names[0] is not None and len(set(named)) == len(named) and continued > 1
    for index, name in enumerate(names):
        if name is None and not is_outline:
            raise form.fault(
                index, role, "a name", "job" if role == form.first("job", "part") else role
            )
        names[index] = name or names[index - 1]
    return names


def _job_names(form: Form) -> list[str]:
    """An order with several parts is a job for each."""
    jobs = _filled(form, form.first("job", "part") or "")
    if not {"job", "part"} <= form.columns.keys():
        return jobs
    parts = form.names("part")
    for index in range(1, len(parts)):
        if parts[index] is None and jobs[index] == jobs[index - 1]:
            parts[index] = parts[index - 1]
    counts = Counter(job for job, part in set(zip(jobs, parts, strict=True)) if part)
    if max(counts.values(), default=0) > 1:
        form.say("an order with several parts is a job for each (columns.part=none keeps it whole)")
    return [f"{j}/{p}" if counts[j] > 1 and p else j for j, p in zip(jobs, parts, strict=True)]


def _join(orders: Form, key: str, owners: list[str]) -> dict[str, tuple[str, int]]:
    """Per job, whose routing it takes, and its row."""
    names = _job_names(orders)
    known = Names(owners)
    lots = Counter[str]()
    keys = orders.names("part", needed=True) if key == "part" else names
    jobs = {}
    statuses = statuses_of(orders)
    finished = orders.reading.finished
    for index, (name, label) in enumerate(zip(names, keys, strict=True)):
        if statuses[index] in (Status.FINISHED, Status.CANCELLED):
            finished |= {name, name.partition("/")[0]}
            continue
        owner = known.find(label) or (known.find(name.rpartition("/")[0]) if key == "job" else None)
        if owner is None:
            place = orders.table.place(orders.rows[index])
            raise FmsjaxError(f"{place}: there is no routing for the {unknown(key, label, owners)}")
        lots[name] += 1
        if lots[name] > 1:
            orders.say("an order that stands twice is two lots, and the later one is marked #2")
        jobs[name if lots[name] == 1 else f"{name} #{lots[name]}"] = owner, index
    if idle := sorted({*owners} - finished - {owner for owner, _ in jobs.values()}):
        line = f"routings without an order are left out: {listing(idle)}"
        orders.say(line) if key == "part" else warn(f"{orders.table.name}: {line}")
    return jobs


def _columns(form: Form) -> _Columns:
    reading = form.reading
    dues = form.moments("due", ends_day=reading.choice("due_at") == "end")
    values = {
        "due": [a if b is None else b for a, b in zip(form.moments("due_days"), dues, strict=True)],
        "release": _releases(form, "release"),
        "operation_release": _releases(form, "operation_release"),
        "batch": form.numbers("batch", above=True),
        "weight": form.numbers("weight") if "weight" in form.columns else _priorities(form),
        "penalty": form.numbers("penalty"),
        "after": form.values("after", lambda cell: () if cell in DASHES else tuple(listed(cell))),
        "family": form.names("family"),
        "recipe": form.names("recipe", "family"),
        "fixed_time": form.durations("fixed_time"),
        "lag": form.durations("lag"),
        "breaks": form.values("breaks", to_breaks),
        "label": form.names("label"),
        "basis": [None if basis == PIECE else basis for basis in bases_of(form)],
        **read_keys(form, Job),
        **read_keys(form, Operation),
    }
    if (unit := unit_in(form.label("penalty") or "")) not in (None, DAY):
        rate = exact(reading.day) / reading.factor(unit)
        values["penalty"] = [
            penalty and plain(exact(penalty) * rate) for penalty in values["penalty"]
        ]
    notes = form.notes()
    for role in ("part", "step_name", "priority"):  # they have a role, and a planner wants them too
        if role in form.columns and (role != "part" or "job" in form.columns):
            for row_notes, cell in zip(notes, form.cells(form.columns[role]), strict=True):
                row_notes.update({} if cell is None else {str(form.label(role)): note_text(cell)})
    return _Columns(
        form,
        {role: cells for role, cells in values.items() if cells.count(None) < len(cells)},
        notes,
    )


def _releases(form: Form, role: str) -> list[Any]:
    times = form.moments(role)
    if any(time is not None and time < 0 for time in times):
        warn(f"{form.table.name}: releases before start= count as released at the start")
    return [time and max(time, 0) for time in times]


def _priorities(form: Form) -> list[Any]:
    """Weights, from words or from ranks."""

    def priority(cell: Any) -> tuple[float, bool]:
        if key_of(cell) in _WEIGHTS:
            return _WEIGHTS[key_of(cell)], False
        if not is_number(
            cell := str(cell).lstrip("Pp").partition(" ")[0] if isinstance(cell, str) else cell
        ):
            raise CellError("a rank, or urgent, high, normal or low")
        return to_number(cell, form.habits), form.reading.choice("priority") != "weight"

    given = form.values("priority", priority)
    if ranks := [priority[0] for priority in given if priority and priority[1]]:
        form.say("a lower priority number is more urgent (priority=weight makes a higher one so)")
    last = max(ranks, default=0)
    return [
        priority and (last + 1 - priority[0] if priority[1] else priority[0]) for priority in given
    ]


_Source = tuple[_Columns, Sequence[int]]  # a table, and a job's rows in it


def _jobs(
    name: str, steps: list[Step], routing: _Source, order: _Source | None, plant: Plant
) -> list[Job]:
    """The work that is left of one order: a job, or one for each branch if its route forks."""
    if any(step.is_left_out for step in steps):  # so that an earlier plan's rows still match
        steps = [replace(step, label=step.label or str(n)) for n, step in enumerate(steps, 1)]
    body = routing[0]
    _check_quantity(name, routing, order)
    labels = {str(step.label).lstrip("0"): index for index, step in enumerate(steps) if step.label}
    left = [index for index, step in enumerate(steps) if not step.is_left_out]
    named = (
        [body.values["after"][step.index] or () for step in steps] if "after" in body.values else []
    )
    before = [[labels[n.lstrip("0")] for n in names if n.lstrip("0") in labels] for names in named]
    awaited = [n for names in named for n in names if n.lstrip("0") not in labels]
    chains = [Chain(left, [])] * bool(left)
    if any(earlier not in ([], [index - 1]) for index, earlier in enumerate(before)):
        links = {index: [step for step in before[index] if step in left] for index in left}
        place = f"{body.form.table.name}: job {shown(name)}"
        chains = chains_of(links, [str(step.label) for step in steps], place)
    jobs = [_job(name, [steps[i] for i in chain.steps], routing, order, plant) for chain in chains]
    jobs = [replace(job, after=(*job.after, *awaited)) if awaited else job for job in jobs]
    if len(jobs) < 2:
        return jobs
    body.form.say("an order whose operations fork is a job for each branch, named like 701/20")
    ends = {*range(len(chains))} - {other for chain in chains for other in chain.after}
    names = [
        name if ends == {number} else f"{name}/{steps[chain.steps[0]].label}"
        for number, chain in enumerate(chains)
    ]
    return [
        replace(
            job if number in ends else replace(job, due=None, deadline=None, penalty=0),
            name=names[number],
            after=tuple(names[other] for other in chain.after) or job.after,
        )
        for number, (job, chain) in enumerate(zip(jobs, chains, strict=True))
    ]


def _check_quantity(name: str, routing: _Source, order: _Source | None) -> None:
    """Where other orders have one, an empty cell is no single piece."""
    sources = [each for each in (order, routing) if each and "batch" in each[0].values]
    body, rows = routing
    is_per_lot = "basis" in body.values and all(body.values["basis"][row] == LOT for row in rows)
    if not sources or body.form.table.verbatim or is_per_lot:
        return
    if not any(table.values["batch"][row] for table, its_rows in sources for row in its_rows):
        table, [row, *_] = sources[0]
        what = f"the quantity of {shown(name)}"
        raise table.form.fault(row, "batch", "a number, as the other orders have one", what)


def _job(
    name: str, steps: Sequence[Step], routing: _Source, order: _Source | None, plant: Plant
) -> Job:
    body, rows = routing

    def of_order(role: str) -> Any:
        return order[0].agreed(role, order[1], name) if order else None

    def of_step(role: str, step: Step) -> Any:
        return body.agreed(role, step.rows or [step.index], name) if role in body.values else None

    fields = {
        role: body.agreed(role, rows, name) if (ordered := of_order(role)) is None else ordered
        for role in ("due", "weight", "penalty")
    }
    fields |= fields_of(
        Job,
        lambda role: body.agreed(role, rows, name) if of_order(role) is None else of_order(role),
    )

    def of_step_or_order(step: Step, role: str) -> Any:
        return of_order(role) if (value := of_step(role, step)) is None else value

    def details_of(step: Step, modes: Sequence[Mode], job_release: float) -> dict[str, Any]:
        is_in_load = any(plant.takes_loads(mode.machine) for mode in modes)
        recipe = of_step("recipe", step) or (of_order("recipe") if is_in_load else None)
        earliest = of_step("release", step) or 0
        details = {
            "family": recipe or of_step_or_order(step, "family"),
            "release": of_step("operation_release", step) or earliest * (earliest > job_release),
            "breaks": of_step("breaks", step),
            "label": of_step("label", step),
        }
        return {name: value for name, value in details.items() if value}

    def keys_of(step: Step, modes: Sequence[Mode]) -> dict[str, Any]:
        keys = fields_of(Operation, partial(of_step_or_order, step))
        if (pin := keys.get("pin")) and pin.machine:
            machine = Names(mode.machine for mode in modes).find(pin.machine)
            keys["pin"] = replace(pin, machine=machine or pin.machine)
        return keys

    # A quantity may fall along the route, as parts are scrapped.
    ordered_quantity = of_order("batch")
    quantities = [None if ordered_quantity else of_step("batch", step) for step in steps]
    given = list(filter(None, quantities))
    if given != sorted(given, reverse=True) and "operation" not in body.form.columns:
        body.agreed("batch", rows, name)
    batch = ordered_quantity or next(iter(given), 1)
    quantity = batch
    release = max(of_order("release") or 0, of_step("release", steps[0]) or 0)
    notes = {} if order else _notes_of_job(body, rows)
    is_counted = all(step.label in (None, str(n)) for n, step in enumerate(steps, 1))
    roles = body.values.keys() | (order[0].values.keys() if order else set())
    has_keys = not roles.isdisjoint(_KEYS_OF_OPERATIONS)
    has_details = not roles.isdisjoint(_DETAILS)

    operations: list[Operation] = []
    for step, step_quantity in zip(steps, quantities, strict=True):
        quantity = step_quantity or quantity
        lag = of_step("lag", step) or 0
        remarks = {
            k.removeprefix(OPERATION_NOTE): v
            for k, v in body.notes[step.index].items()
            if k not in notes
        }
        if not step.modes and operations:
            before = operations[-1]
            then = " ".join([step.label or "", *remarks.values()]).strip()
            remarks = {**(before.notes or {}), THEN_OUTSIDE: then or "yes"}
            operations[-1] = replace(before, lag=before.lag + step.outside + lag, notes=remarks)
        elif not step.modes:
            if of_order("after") or (
                "after" in body.values and any(body.values["after"][r] for r in rows)
            ):
                raise body.form.fault(
                    step.index, "machine", "a machine, as the job waits for others"
                )
            release += step.outside + lag
        else:
            modes = tuple(_per_piece(body, step, plant, quantity, batch))
            keys: dict[str, Any] = {"lag": lag, "label": None if is_counted else step.label}
            keys |= details_of(step, modes, release) if has_details else {}
            keys |= keys_of(step, modes) if has_keys else {}
            operations.append(Operation(modes, notes=remarks or None, **keys))
    if not operations:
        raise body.form.fault(rows[0], "machine", "one operation of the job on a machine")
    notes |= order[0].notes[order[1][0]] if order else {}
    values = {role: value for role, value in fields.items() if value is not None}
    return Job(
        name,
        tuple(operations),
        release,
        batch=batch,
        after=tuple(of_order("after") or ()),
        notes=notes or None,
        **values,
    )


def _notes_of_job(body: _Columns, rows: Sequence[int]) -> dict[str, str]:
    """Those on which all of a job's rows agree. The others are its operations'."""
    return {
        header: text
        for header, text in body.notes[rows[0]].items()
        if all(body.notes[row].get(header, text) == text for row in rows)
        and header != body.form.label("step_name")
        and not header.startswith(OPERATION_NOTE)
    }


def _per_piece(
    body: _Columns, step: Step, plant: Plant, quantity: float, batch: float
) -> list[Mode]:
    """The step's modes, with times that its job's `batch` multiplies. Those of a load stay."""
    if quantity == batch and "basis" not in body.values and "fixed_time" not in body.values:
        return step.modes
    modes = []
    for mode, row in zip(step.modes, step.rows, strict=True):
        basis = ("basis" in body.values and body.values["basis"][row]) or PIECE
        fixed = exact(body.values["fixed_time"][row] or 0) if "fixed_time" in body.values else 0
        time = exact(mode.time) + fixed
        if not plant.takes_loads(mode.machine):
            time = (exact(mode.time) * basis.repeats(quantity) + fixed) / exact(batch)
        modes.append(replace(mode, time=plain(time)))
    return modes


def _with_predecessors(jobs: list[Job], form: Form) -> list[Job]:
    """An order's name stands for all of its jobs."""
    if not any(job.after for job in jobs):
        return jobs
    groups: dict[str, list[str]] = {}
    for job in jobs:
        groups.setdefault(job.name.partition(" #")[0].partition("/")[0], []).append(job.name)
    groups |= {job.name: [job.name] for job in jobs}
    known = Names(groups)
    finished = Names(form.reading.finished)

    def awaited(job: Job, label: str) -> list[str]:
        if (name := known.find(label)) is None and finished.find(label):
            return []
        if name is None:
            fault = unknown("job", label, groups)
            raise FmsjaxError(f"{form.table.name}: job {shown(job.name)} comes after an {fault}")
        return groups[name]

    return [
        replace(
            job, after=tuple(dict.fromkeys(n for other in job.after for n in awaited(job, other)))
        )
        for job in jobs
    ]


def _say_times(form: Form, jobs: Sequence[Job], body: _Columns) -> None:
    if any(job.batch != 1 for job in jobs) and "time_per" not in form.columns:
        basis = next(filter(None, body.values.get("basis", ())), PIECE)
        if basis.is_batch:
            form.say("a time is for each batch, full or not (time_per=unit makes it per piece)")
        elif basis.pieces not in (None, 1):
            form.say(f"a time is for {basis.pieces:g} pieces (time_per=unit makes it for one)")
        elif basis == LOT:
            form.say("a time is for the whole lot (time_per=unit multiplies it by the quantity)")
        elif not form.table.verbatim:
            form.say("a time is per unit, and multiplied by the quantity (time_per=lot stops that)")
    if any(THEN_OUTSIDE in (op.notes or ()) for job in jobs for op in job.operations):
        form.say("an outside process takes its time once per lot, day and night, and no machine")
