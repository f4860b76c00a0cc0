"""One schedule as a plan for the floor, with dispatch lists per machine and per vehicle."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.formats.plan_checks import AS_WRITTEN, check_of, checksum
from fmsjax.formats.plan_columns import CREW, FORMAT, SETUP_BEGUN, TIMES
from fmsjax.formats.planner.form import as_one_cell
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.planning.waits import account_of
from fmsjax.results.breaches import Breach, breach_text
from fmsjax.results.result import Result, rows_of
from fmsjax.results.rows import records
from fmsjax.shop.dates import date_at, date_text, due_date, length_text
from fmsjax.shop.model import Shop, Visit, label_of
from fmsjax.shop.past import continued_setups, load_openers
from fmsjax.shop.skills import has_skills
from fmsjax.support.files import write_files
from fmsjax.support.text import csv_bytes
from fmsjax.views.lists import PAGED_BY, lists_of, span_of
from fmsjax.views.timeline import check_solution

_COLUMNS = {
    "operations": ("machine", "position", "job", "operation", *TIMES["operations"][:-1]),
    "trips": ("vehicle", "position", "job", "operation", "origin", "destination", *TIMES["trips"]),
}
_DATED = {"operations": ("setup_start", "setup_end", "start", "end"), "trips": TIMES["trips"]}
_FOR_REPLANNING = ("mode", "turn", "check", AS_WRITTEN, SETUP_BEGUN)

Rows = list[dict[str, Any]]


def plan_of(result: Result, solution: int) -> dict[str, Any]:
    """As JSON holds it, but with dates as such."""
    row = check_solution(result, solution)
    shop = result.shop
    plan: dict[str, Any] = {"format": FORMAT, "instance": shop.name, "solution": solution}
    plan |= {"start": shop.start} if shop.start else {}
    if not result.is_valid:
        broken = (breach_text(shop, Breach(**fields)) for fields in result.info.get("broken", ()))
        plan |= {"valid": False, "broken": "; ".join(broken)}
    plan["objectives"] = dict(zip(result.objectives, result.values[row].tolist(), strict=True))
    plan["jobs"] = _jobs(result, solution)
    lists = {"machines": "operations", "vehicles": "trips"}
    return plan | {key: _lists(result, name, solution) for key, name in lists.items()}


def export_plan(result: Result, solution: int, path: Path) -> list[Path]:
    """Writes CSV, xlsx or JSON, by the suffix. CSV gives the vehicles a second file."""
    plan = plan_of(result, solution)
    machines, vehicles = (
        _table([row for rows in plan[key].values() for row in rows])
        for key in ("machines", "vehicles")
    )
    match path.suffix.lower():
        case ".csv":
            tables = {path: machines, path.with_stem(f"{path.stem}-vehicles"): vehicles}
            files = {
                file: csv_bytes(rows[0], rows[1:]) for file, rows in tables.items() if rows[1:]
            }
        case ".xlsx":
            sheets = {"Machines": machines} | ({"Vehicles": vehicles} if vehicles[1:] else {})
            facts = [pair for pair in plan.items() if not isinstance(pair[1], dict | list)]
            sheets["Jobs"] = _table(plan["jobs"])
            sheets["Summary"] = [("name", "value"), *facts, *plan["objectives"].items()]
            numbers = (
                *TIMES["operations"],
                *TIMES["trips"],
                "release",
                "due",
                "completion",
                "tardiness",
            )
            hidden = (*_FOR_REPLANNING, *(numbers if result.shop.start else ()))
            files = {path: write_sheets(sheets, FORMAT, hidden, ("machine", "vehicle"))}
        case ".json":
            files = {
                path: json.dumps(plan, indent=1, ensure_ascii=False, default=date_text).encode()
            }
        case _:
            raise FmsjaxError(f"cannot write a plan as {path}; expected .csv, .xlsx or .json")
    write_files(files, overwrite=False)
    return list(files)


def export_lists(
    result: Result, solution: int, path: Path, since: Any = None, days: Any = None
) -> Path:
    """Writes the lists to print, for so many `days` from the date `since` on."""
    check_solution(result, solution)
    if path.suffix.lower() != ".xlsx":
        raise FmsjaxError(f"cannot write the lists as {path}; expected .xlsx")
    lists = lists_of(result, solution, span_of(result.shop, since, days))
    sheets = {title: _table(rows) for title, rows in lists.items()}
    write_files({path: write_sheets(sheets, paged_by=PAGED_BY)}, overwrite=False)
    return path


def waits_text(shop: Shop, waits: Mapping[str, float], most: int = 4) -> str:
    return ", ".join(f"{cause} {length_text(shop, waits[cause])}" for cause in list(waits)[:most])


def _table(rows: Rows) -> list[Sequence[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    header = sorted(names, key=lambda name: name in _FOR_REPLANNING)
    return [header, *([row.get(name) for name in header] for row in rows)]


def _with_notes(row: dict[str, Any], *notes: Mapping[str, str] | None) -> dict[str, Any]:
    """A planner's column keeps its header, unless the plan has one like it."""
    taken = {*row, *_FOR_REPLANNING, *TIMES["operations"], "kept"}
    for header, text in (pair for of_one in notes for pair in (of_one or {}).items()):
        row[f"note: {header}" if header.lower().replace(" ", "_") in taken else header] = text
    return row


def _lists(result: Result, name: str, solution: int) -> dict[str, Rows]:
    """The columns of a plain shop come first, and others only where they say something."""
    if (table := getattr(result, name)) is None:
        return {}
    shop = result.shop
    lists = dict[str, Rows]()
    jobs = {job.name: job for job in shop.jobs}
    stored = rows_of(table, solution).to_pylist()
    is_plain = not shop.start and all(row.get("setup_end") == row.get("start") for row in stored)
    extras = _rule_columns(result, solution, stored) if name == "operations" else [{}] * len(stored)
    for record, extra in zip(stored, extras, strict=True):
        job = jobs[record["job"]]
        number = record["operation"]
        dispatch_list = lists.setdefault(str(record[_COLUMNS[name][0]]), [])
        record |= {"position": len(dispatch_list) + 1, "operation": label_of(job, number)}
        row = {column: record[column] for column in _COLUMNS[name]}
        row |= {} if is_plain else {time: record[time] for time in TIMES[name]}
        if shop.start:
            row |= {f"{time}_date": date_at(shop, record[time]) for time in _DATED[name]}
            row["quantity"] = job.batch
        times = [row[time] for time in TIMES[name] if time in row]
        if name == "operations":
            row[AS_WRITTEN] = check_of(times, row["start"], row["machine"])
        if shop.start:
            row["check"] = checksum(times)
        row |= {key: record[key] for key in ("kept", "turn") if key in record}
        op = job.operations[number - 1] if name == "operations" else None
        if op and shop.resources:
            mode = op.modes[record["mode"] - 1]
            needs = {**(mode.setup_needs or {}), **(mode.needs or {})} if record["mode"] else {}
            row |= {"needs": ", ".join(needs) or None, "mode": record["mode"]}
        dispatch_list.append(_with_notes(row | extra, job.notes, op and op.notes))
    return lists


def _rule_columns(result: Result, solution: int, stored: Rows) -> Rows:
    """Per operation: its load's number on its machine, its pin, and the people chosen by skill."""
    shop = result.shop
    jobs = {job.name: job for job in shop.jobs}
    ovens = {machine.name for machine in shop.machines if machine.capacity is not None}
    visits = records(result.operations, solution, Visit)
    openers = load_openers(shop, visits)
    loads = dict.fromkeys(ovens, 0)
    names_people = has_skills(shop)
    continued = continued_setups(shop, visits)
    rows: Rows = []
    for index, record in enumerate(stored):
        op = jobs[record["job"]].operations[record["operation"] - 1]
        row: dict[str, Any] = {}
        if record["machine"] in ovens:
            loads[record["machine"]] += openers[index] == index
            row |= {"load": loads[record["machine"]], "recipe": op.family}
        if op.pin:
            row["pinned"] = " and ".join(k for k, v in asdict(op.pin).items() if v is not None)
        if index in continued:
            row[SETUP_BEGUN] = 1
        if names_people:
            row |= {key: as_one_cell(record[key]) or None for key in CREW}
        rows.append(row)
    return rows


def _jobs(result: Result, solution: int) -> Rows:
    shop = result.shop
    account = account_of(result, solution)
    rows = []
    for job, end, waits in zip(shop.jobs, account.completion, account.waits, strict=True):
        late = 0 if job.due is None else max(end - job.due, 0)
        row: dict[str, Any] = {"job": job.name, "release": job.release, "due": job.due}
        row |= {"completion": end, "tardiness": late}
        if shop.start:
            row |= {"promised": due_date(shop, job.due), "planned": date_at(shop, end)}
            row |= {"hours_late": round(late * 24 / shop.day, 1) or None, "quantity": job.batch}
            row |= {"waited_for": waits_text(shop, waits) or None}
        if job.deadline is not None:
            row["hard_deadline"] = date_at(shop, job.deadline) or job.deadline
        rows.append(_with_notes(row, job.notes))
    return rows
