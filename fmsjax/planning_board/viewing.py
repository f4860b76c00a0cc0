"""What the board's page shows of a step."""

from typing import Any, NamedTuple

from fmsjax.api.risks import risk
from fmsjax.planning.changes import Outline, changes_of, outline_of
from fmsjax.planning.waits import account_of
from fmsjax.results.breaches import none_found
from fmsjax.results.result import Result
from fmsjax.shop.model import label_of
from fmsjax.views.changes import as_text, tables_of
from fmsjax.views.chart import chart_data, schedule_data

_MOST_ROWS = 200  # of a table of changes
_SCENARIOS = 256


class View(NamedTuple):
    result: Result
    chart: dict[str, Any]
    schedule: dict[str, Any]
    outline: Outline


def view_of(name: str, result: Result) -> View:
    """All that the board draws of a result with one schedule."""
    shop = result.shop
    account = account_of(result, 0)
    chart = chart_data(shop, max(account.completion))
    chart["machines"] = [machine.name for machine in shop.machines]
    chart["people"] = [resource.name for resource in shop.resources]
    return View(
        result, chart, schedule_data(result, 0, account), outline_of(name, result, 0, account)
    )


def page_state(view: View, earlier: View | None) -> dict[str, Any]:
    """`moved` has a job's index and an operation's number per move since the `earlier` step."""
    result = view.result
    broken = [] if result.is_valid else none_found(result.shop, result.info)
    state = {"chart": view.chart, "schedule": view.schedule, "broken": broken}
    if earlier is None:
        return state | {"changes": {}, "moved": []}
    changes = changes_of([earlier.outline, view.outline])
    moves = {(move.job, move.operation) for move in changes.differences[0].moves}
    moved = [
        (index, number)
        for index, job in enumerate(result.shop.jobs)
        for number in range(1, len(job.operations) + 1)
        if (job.name, str(label_of(job, number))) in moves
    ]
    tables = {name: as_text(table, _MOST_ROWS) for name, table in tables_of(changes).items()}
    return state | {"changes": tables, "moved": moved}


def chances_of(result: Result) -> list[str]:
    """Per job, its chance to be on time if the times vary."""
    chances = risk(result, 0, scenarios=_SCENARIOS).jobs["on_time"].to_pylist()
    return ["" if chance is None else f"{chance:.0%}" for chance in chances]
