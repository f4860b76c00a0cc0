"""A comparison for people: its tables as text, and compare.html."""

import io
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from fmsjax.analysis.compare import FORMAT, Comparison, Row, as_table, standings_of
from fmsjax.analysis.groups import ComparableRuns, StoredRun, read_columns
from fmsjax.analysis.indicators import CLOCKS, attainment
from fmsjax.errors import FmsjaxError
from fmsjax.support.text import csv_bytes, number_text
from fmsjax.views.figures import GROUP_COLOURS
from fmsjax.views.pages import render
from fmsjax.views.ranks import critical_difference_plot, latex, markdown, summary

_MOST_CURVES = 30  # runs behind a group's median curve


def readable(problem: ComparableRuns, rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """A header, and cells that read `median ±half the interquartile range`."""

    def spread(row: Row, name: str) -> str:
        if row[name] is None:
            return "unknown"
        half = (row[f"{name}_q3"] - row[f"{name}_q1"]) / 2
        return number_text(row[name]) + (f" ±{number_text(float(f'{half:.2g}'))}" if half else "")

    names = ["hypervolume", "igd_plus", *(f"best_{name}" for name in problem.objectives), *CLOCKS]
    cells = [
        [
            row["settings"],
            row["runs"],
            *(spread(row, n) for n in names),
            row["p_value"],
            row["effect_size"],
            row["verdict"],
        ]
        for row in rows
    ]
    return ["settings", "runs", *names, "p", "effect", "against the best"], cells


def table_bytes(summaries: Sequence[Sequence[Row]], path: Path) -> bytes:
    """The comparison as Parquet, CSV, Markdown or LaTeX, by the suffix of `path`."""
    if write := {".md": markdown, ".tex": latex}.get(path.suffix.lower()):
        return write(standings_of(summaries)).encode()
    table = as_table(summaries)
    if path.suffix.lower() == ".parquet":
        pq.write_table(table, stream := io.BytesIO())
        return stream.getvalue()
    if path.suffix.lower() != ".csv":
        raise FmsjaxError(f"cannot write the table as {path}; expected .parquet, .csv, .md or .tex")
    rows = ([*row.values(), FORMAT] for row in table.to_pylist())
    return csv_bytes([*table.column_names, "format"], rows)


def page(comparison: Comparison) -> bytes:
    """compare.html: each problem's table, fronts and curves, and the ranks over all."""
    summaries = comparison.summaries
    sections = [(p.name, p.objectives, *readable(p, rows)) for p, _, rows in summaries]
    data = [
        {
            "objectives": problem.objectives,
            "groups": [
                _group(problem, row["settings"]) | {"colour": colour}
                for row, colour in zip(rows, _colours(comparison, rows), strict=False)
            ],
            "heat": _heat_map(problem, rows),
        }
        for problem, _, rows in summaries
    ]
    context: dict[str, Any] = {"sections": sections, "most_drawn": len(GROUP_COLOURS)}
    context |= {"left_out": comparison.left_out, "caveats": comparison.caveats}
    standings = standings_of(comparison.tables)
    ranks = None
    if standings.test:
        ranks = summary(standings), b64encode(critical_difference_plot(standings, ".svg")).decode()
    return render("compare.html", ranks=ranks, title="Comparison of runs", data=data, **context)


def _colours(comparison: Comparison, rows: Sequence[Row]) -> Sequence[str]:
    """For the best rows. A group keeps its colour throughout, if there are enough for all."""
    groups = list(comparison.labels)
    if len(groups) > len(GROUP_COLOURS):
        return GROUP_COLOURS
    return [GROUP_COLOURS[groups.index(row["settings"])] for row in rows]


def _group(problem: ComparableRuns, label: str) -> dict[str, Any]:
    runs = problem.groups[label]
    count = len(problem.objectives)
    pairs = [[x, y] for x in range(count) for y in range(x + 1, count)][:6]
    return {
        "label": label,
        "surfaces": [attainment(runs, pair, 50).tolist() for pair in pairs],
        "bests": [run.front[:, 0].min().item() for run in runs],
        "curves": _median_curves(runs[:_MOST_CURVES], problem.objectives),
    }


def _median_curves(runs: Sequence[StoredRun], objectives: list[str]) -> Any:
    """Rows of evaluations and each objective's best by then."""
    names = ["evaluations", *objectives]
    histories = list(read_columns([run.folder for run in runs], "history", names).values())
    if not histories:
        return []
    first = max(rows[0, 0] for rows in histories)
    last = max(rows[-1, 0] for rows in histories)
    grid = np.geomspace(max(first, 1), last, 60).round()
    bests = [rows[rows[:, 0].searchsorted(grid, "right") - 1, 1:] for rows in histories]
    return np.column_stack([grid, np.median(bests, axis=0)]).tolist()


def _heat_map(problem: ComparableRuns, rows: Sequence[Row]) -> dict[str, Any] | None:
    if len(problem.varied) != 2:
        return None

    def levels(key: str) -> list[str]:
        values = [row[key] for row in rows]
        numbers = sorted(value for value in values if isinstance(value, int | float))
        return list(dict.fromkeys(map(str, [*numbers, *sorted(map(str, values))])))

    across, down = problem.varied
    cells = {(str(row[across]), str(row[down])): row["hypervolume"] for row in rows}
    x = levels(across)
    y = levels(down)
    return {
        "names": problem.varied,
        "x": x,
        "y": y,
        "z": [[cells.get((a, b)) for a in x] for b in y],
    }
