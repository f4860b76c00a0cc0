"""report.html: a run's front, and for the chosen point its schedule, late jobs and bottleneck."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fmsjax.analysis.pick import pick
from fmsjax.analysis.published import published_for
from fmsjax.analysis.waits import account_of
from fmsjax.files import write_files
from fmsjax.results.breaches import none_found
from fmsjax.results.gaps import is_proved_optimal
from fmsjax.results.result import Result
from fmsjax.results.risk import Risk
from fmsjax.shop.model import Job, label_of
from fmsjax.views.gaps import bound_rows
from fmsjax.views.pages import CLOSED_COLOUR, JOB_COLOURS, KIND_COLOURS, render
from fmsjax.views.risk import fresh_rows, report_part
from fmsjax.views.timeline import KINDS, bars_of, closed_spans, lanes_of

_MOST_ROWS = 100_000  # of schedules in one page, which keeps it quick to open


def write_report(
    result: Result, path: Path, solution: int | None = None, risk: Risk | None = None
) -> Path:
    write_files({path: report_page(result, solution, risk)})
    return path


def report_page(result: Result, solution: int | None = None, risk: Risk | None = None) -> bytes:
    """The page opens on `solution`, or else on `pick`'s choice."""
    shop, info, published = result.shop, result.info, published_for(result)
    solutions = result.front["solution"].to_pylist()
    chosen = pick(result, anyway=True) if solution is None else solution
    schedules = {n: _schedule(result, n) for n in _included(result, solutions, chosen)}
    lanes, horizon = lanes_of(shop), max(max(own["completion"]) for own in schedules.values())
    kinds = list(dict.fromkeys(hours for _, hours in lanes))
    data = {
        "objectives": result.objectives,
        "solutions": solutions,
        "values": result.values.tolist(),
        "chosen": chosen,
        "published": {source: points.tolist() for source, points in published.points.items()},
        "history": {  # JSON has no inf, which stands there until a schedule is valid
            name: [value if math.isfinite(value) else None for value in column]
            for name, column in result.history.to_pydict().items()
        },
        "lanes": [name for name, _ in lanes],
        "hours": [kinds.index(hours) for _, hours in lanes],
        "closed": [_compact(closed_spans(shop, hours, horizon).ravel()) for hours in kinds],
        "start": shop.start and shop.start.isoformat() + "Z",  # the page keeps to UTC as wall clock
        "day": shop.day,
        "now": shop.previous and shop.previous.now,
        "notes": [", ".join((job.notes or {}).values()) for job in shop.jobs],
        "labels": [_labels(job) for job in shop.jobs],
        "jobs": [job.name for job in shop.jobs],
        "due": [None if job.due is None else float(job.due) for job in shop.jobs],
        "stations": list(shop.transport.stations) if shop.transport else [],
        "kinds": KINDS,
        "kindColours": KIND_COLOURS,
        "jobColours": JOB_COLOURS,
        "closedColour": CLOSED_COLOUR,
    }
    facts = {
        "jobs": len(shop.jobs),
        "operations": shop.operation_count,
        "machines": len(shop.machines),
        "vehicles": shop.transport.vehicles if shop.transport else "none",
        "algorithm": result.front["algorithm"][0].as_py(),
        "seed": result.front["seed"][0].as_py(),
        "evaluations": f"{info['evaluations']:,}",
        "search": f"{info['search_seconds']:.1f} s",
        "status": "proved optimal" if is_proved_optimal(result) else info["status"],
    }
    if not result.is_valid:
        facts["status"] = "no valid schedule found"
    context: dict[str, object] = {
        "facts": facts,
        "data": data,
        "schedules": schedules,
        "reading": shop.reading,
        "broken": [] if result.is_valid else none_found(shop, info),
        "caveat": published.caveat,
        "risk": risk and report_part(shop, risk),
        "fresh": fresh_rows(result, [solutions.index(chosen)]),
    }
    context["bounds"] = [["best", *result.values.min(axis=0).tolist()], *bound_rows(result)]
    return render("report.html", title=shop.name, **context)


def _labels(job: Job) -> list[str]:
    """Empty if its operations have only their places."""
    if not any(op.label or op.notes for op in job.operations):
        return []
    return [
        " ".join([str(label_of(job, number)), *(op.notes or {}).values()])
        for number, op in enumerate(job.operations, 1)
    ]


def _schedule(result: Result, solution: int) -> dict[str, Any]:
    bars, account = bars_of(result, solution), account_of(result, solution)
    return {
        "bars": {name: _compact(field) for name, field in bars._asdict().items()},
        "completion": account.completion,
        "waits": [
            [(cause, round(time, 3)) for cause, time in list(own.items())[:5]]
            for own in account.waits
        ],
        "uses": account.uses,
    }


def _included(result: Result, solutions: list[int], chosen: int) -> list[int]:
    """As many as fit: the chosen one, each objective's best, then some along the front."""
    rows = result.operations.num_rows + 2 * (result.trips.num_rows if result.trips else 0)
    room = max(1, _MOST_ROWS * len(solutions) // rows)
    if room >= len(solutions):
        return solutions
    spread = np.linspace(0, len(solutions) - 1, room).astype(int)
    wanted = [chosen, *(solutions[row] for row in (*result.values.argmin(axis=0), *spread))]
    return list(dict.fromkeys(wanted))[:room]


def _compact(field: np.ndarray) -> list[Any]:
    return list((field.astype(np.int64) if (field % 1 == 0).all() else field).tolist())
