"""One schedule as a plan for the floor, with dispatch lists per machine and per vehicle."""

import json
from pathlib import Path
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.files import write_files
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.results.result import TIMES, Result, rows_of
from fmsjax.text import csv_bytes
from fmsjax.views.timeline import bars_of, check_solution, completions

FORMAT = "fmsjax-plan/1"
_MACHINES = ("machine", "position", "job", "operation", *TIMES["operations"])
_VEHICLES = ("vehicle", "position", "job", "operation", "origin", "destination", *TIMES["trips"])
_JOBS = ("job", "release", "due", "completion", "tardiness")

Rows = list[dict[str, Any]]


def export_plan(result: Result, solution: int, path: Path) -> list[Path]:
    """Writes CSV, xlsx or JSON, by the suffix. CSV gives the vehicles a second file."""
    row = check_solution(result, solution)
    values = dict(zip(result.objectives, result.values[row].tolist(), strict=True))
    machines = _lists(result, "operations", solution, _MACHINES)
    vehicles, jobs = _lists(result, "trips", solution, _VEHICLES), _jobs(result, solution)
    summary = {"format": FORMAT, "instance": result.shop.name, "solution": solution}

    def table(columns: tuple[str, ...], rows: Rows) -> list[Any]:
        return [columns, *([row[column] for column in columns] for row in rows)]

    match path.suffix.lower():
        case ".csv":
            files = {path: csv_bytes(_MACHINES, table(_MACHINES, machines)[1:])}
            if vehicles:
                trips = csv_bytes(_VEHICLES, table(_VEHICLES, vehicles)[1:])
                files[path.with_stem(f"{path.stem}-vehicles")] = trips
        case ".xlsx":
            sheets = {"Machines": table(_MACHINES, machines)}
            sheets |= {"Vehicles": table(_VEHICLES, vehicles)} if vehicles else {}
            sheets["Jobs"] = table(_JOBS, jobs)
            sheets["Summary"] = [("name", "value"), *summary.items(), *values.items()]
            files = {path: write_sheets(sheets)}
        case ".json":
            plan = summary | {"objectives": values, "jobs": jobs}
            plan |= {"machines": _by("machine", machines), "vehicles": _by("vehicle", vehicles)}
            files = {path: json.dumps(plan, indent=1, ensure_ascii=False).encode()}
        case _:
            raise FmsjaxError(f"cannot write a plan as {path}; expected .csv, .xlsx or .json")
    write_files(files, overwrite=False)
    return list(files)


def _lists(result: Result, name: str, solution: int, columns: tuple[str, ...]) -> Rows:
    if (table := getattr(result, name)) is None:
        return []
    stored = [column for column in columns if column != "position"]
    lists = _by(columns[0], rows_of(table, solution).select(stored).to_pylist()).values()
    return [row | {"position": number} for rows in lists for number, row in enumerate(rows, 1)]


def _by(key: str, rows: Rows) -> dict[str, Rows]:
    groups: dict[str, Rows] = {}
    for row in rows:
        groups.setdefault(str(row[key]), []).append(row)
    return groups


def _jobs(result: Result, solution: int) -> Rows:
    ends = completions(result, bars_of(result, solution)).tolist()
    rows = (
        (job.name, job.release, job.due, end, 0 if job.due is None else max(end - job.due, 0))
        for job, end in zip(result.shop.jobs, ends, strict=True)
    )
    return [dict(zip(_JOBS, row, strict=True)) for row in rows]
