"""report.html: a run's front, and for the chosen point its schedule, late jobs and bottleneck."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fmsjax.analysis.published import published_for
from fmsjax.planning.pick import pick
from fmsjax.planning.waits import account_of
from fmsjax.results.breaches import none_found
from fmsjax.results.gaps import is_proved_optimal
from fmsjax.results.result import Result
from fmsjax.results.risk import Risk
from fmsjax.support.files import write_files
from fmsjax.views.chart import chart_data, schedule_data
from fmsjax.views.gaps import bound_rows
from fmsjax.views.pages import render
from fmsjax.views.points import axes_of, descriptions, value_cell
from fmsjax.views.risk import fresh_rows, report_part

_MOST_ROWS = 100_000  # of schedules in one page, which keeps it quick to open


def write_report(
    result: Result, path: Path, solution: int | None = None, risk: Risk | None = None
) -> Path:
    write_files({path: report_page(result, solution, risk)})
    return path


def report_page(result: Result, solution: int | None = None, risk: Risk | None = None) -> bytes:
    """The page opens on `solution`, or else on `pick`'s choice."""
    shop = result.shop
    info = result.info
    published = published_for(result)
    solutions = result.front["solution"].to_pylist()
    chosen = pick(result, anyway=True) if solution is None else solution
    schedules = {
        n: schedule_data(result, n, account_of(result, n)) for n in shown_solutions(result, chosen)
    }
    horizon = max(max(schedule["completion"]) for schedule in schedules.values())
    axes = axes_of(result)
    history = result.history.to_pydict()
    for name, (title, factor) in axes.items():
        history[title] = [value * factor for value in history.pop(name)]
    data = chart_data(shop, horizon) | {
        "objectives": [title for title, _ in axes.values()],
        "solutions": solutions,
        "values": (result.values * [factor for _, factor in axes.values()]).tolist(),
        "descriptions": descriptions(result),
        "chosen": chosen,
        "published": {source: points.tolist() for source, points in published.points.items()},
        "history": {  # JSON has no inf, which stands there until a schedule is valid
            name: [value if math.isfinite(value) else None for value in column]
            for name, column in history.items()
        },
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
    context: dict[str, Any] = {
        "facts": facts,
        "data": data,
        "schedules": schedules,
        "reading": shop.reading,
        "broken": [] if result.is_valid else none_found(shop, info),
        "caveat": published.caveat,
        "risk": risk and report_part(shop, risk),
        "fresh": fresh_rows(result, [solutions.index(chosen)]),
    }
    best = zip(result.objectives, result.values.min(axis=0).tolist(), strict=True)
    context["bounds"] = [
        ["", *result.objectives],
        ["best", *(value_cell(result, name, value) for name, value in best)],
        *bound_rows(result),
    ]
    return render("report.html", title=shop.name, **context)


def shown_solutions(result: Result, solution: int | None) -> list[int]:
    """As many as fit: the chosen one, each objective's best, then some along the front."""
    solutions = result.front["solution"].to_pylist()
    chosen = pick(result, anyway=True) if solution is None else solution
    rows = result.operations.num_rows + 2 * (result.trips.num_rows if result.trips else 0)
    room = max(1, _MOST_ROWS * len(solutions) // max(rows, 1))
    if room >= len(solutions):
        return solutions
    spread = np.linspace(0, len(solutions) - 1, room).astype(int)
    wanted = [chosen, *(solutions[row] for row in (*result.values.argmin(axis=0), *spread))]
    return list(dict.fromkeys(wanted))[:room]
