"""A front's points for a reader: a planner gets late orders, dates and hours."""

from typing import Any

from fmsjax.results.completions import late_counts
from fmsjax.results.result import Result
from fmsjax.shop.dates import length_text, moment_text
from fmsjax.shop.objectives import is_a_time
from fmsjax.support.text import number_text

LATE = "late orders"


def is_for_planners(result: Result) -> bool:
    """Whoever names objectives wants their values as they are."""
    return bool(result.shop.start and result.info.get("default_objectives"))


def value_cell(result: Result, name: str, value: Any, is_difference: bool = False) -> Any:
    """An objective's value for a table. What is no number stays as it is."""
    if not (is_for_planners(result) and is_a_time(name) and isinstance(value, int | float)):
        return value
    if name == "makespan" and not is_difference:
        return moment_text(result.shop, value)
    return length_text(result.shop, value)


def point_table(result: Result) -> list[list[Any]]:
    """A header, and a row per point."""
    names = result.objectives
    table: list[list[Any]] = [["solution", *names]]
    for solution, values in zip(result.front["solution"].to_pylist(), result.values, strict=True):
        cells = (value_cell(result, *pair) for pair in zip(names, values.tolist(), strict=True))
        table.append([solution, *cells])
    if is_for_planners(result) and any(job.due is not None for job in result.shop.jobs):
        for row, cell in zip(table, [LATE, *late_counts(result).tolist()], strict=True):
            row.append(cell)
    return table


def descriptions(result: Result) -> list[list[str]]:
    """Per point, its values with their names."""
    header, *rows = point_table(result)

    def text(cell: Any) -> str:
        return number_text(cell) if isinstance(cell, float) else str(cell)

    return [
        [f"{name} {text(cell)}" for name, cell in zip(header[1:], row[1:], strict=True)]
        for row in rows
    ]


def axes_of(result: Result) -> dict[str, tuple[str, float]]:
    """Per objective, the title of its axis in a chart, and the factor on its values there."""
    hours = 24 / result.shop.day
    in_hours = [name for name in result.objectives if is_for_planners(result) and is_a_time(name)]
    return {
        name: (f"{name} (h)", hours) if name in in_hours else (name, 1)
        for name in result.objectives
    }
