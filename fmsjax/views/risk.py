"""A plan's risk as tables, as a file, and as a part of the report."""

from pathlib import Path
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.results.result import Result
from fmsjax.results.risk import Risk
from fmsjax.results.verify import robust_objectives
from fmsjax.shop.dates import date_at, date_text, due_text, is_due_at_end
from fmsjax.shop.model import Shop
from fmsjax.shop.objectives import FRESH
from fmsjax.support.files import write_files
from fmsjax.support.text import csv_bytes

JOB_HEADER = ("job", "on time", "due", "likely (median)", "safe (9 in 10)")
VALUE_HEADER = ("objective", "mean", "median", "p90", "worst")
_BINS = 40
_MOST_JOBS = 2000  # in the report


def job_rows(shop: Shop, risk: Risk) -> list[list[Any]]:
    """For a reader, with dates if the shop has them. The least likely to be on time come first."""

    def moment(time: float | None) -> Any:
        if (date := date_at(shop, time)) is not None:
            return date_text(date.replace(second=0))
        return "" if time is None else float(f"{time:.6g}")

    pairs = list(zip(shop.jobs, risk.jobs.to_pylist(), strict=True))
    pairs.sort(key=lambda pair: np.inf if pair[0].due is None else pair[1]["on_time"])
    return [
        [
            job.name,
            "" if job.due is None else f"{row['on_time']:.1%}",
            due_text(shop, job.due) if is_due_at_end(shop) else moment(job.due),
            *map(moment, (row["median"], row["p90"])),
        ]
        for job, row in pairs
    ]


def value_rows(risk: Risk) -> list[list[Any]]:
    return [
        [name, float(values.mean()), *np.quantile(values, [0.5, 0.9, 1]).tolist()]
        for name, values in risk.values.items()
    ]


def fresh_rows(result: Result, rows: list[int]) -> list[list[Any]]:
    """A header, and those points' robust values beside the ones on fresh scenarios; or nothing."""
    names = [
        name for name in robust_objectives(result) if FRESH + name in result.front.column_names
    ]
    columns = ["solution", *(prefix + name for name in names for prefix in ("", FRESH))]
    points = result.front.select(columns).take(rows).to_pylist()
    return [columns, *(list(point.values()) for point in points)] if names else []


def summary(risk: Risk) -> str:
    """A sentence on the scenarios, and on how many of them break a rule."""
    text = f"Solution {risk.solution} in {risk.scenarios:,} scenarios, "
    text += f"with a spread of {risk.spread:g}."
    if risk.valid < 1:
        text += f" In {1 - risk.valid:.1%} of them it breaks a time limit or blocking."
    return text


def report_part(shop: Shop, risk: Risk) -> dict[str, Any]:
    """What the report shows of the risk: its tables, and a histogram per objective."""
    histograms = {}
    for name, values in risk.values.items():
        counts, edges = np.histogram(values, _BINS)
        centres = (edges[:-1] + edges[1:]) / 2
        histograms[name] = {"x": centres.tolist(), "y": (counts / len(values)).tolist()}
    return {
        "summary": summary(risk),
        "jobs": [JOB_HEADER, *job_rows(shop, risk)[:_MOST_JOBS]],
        "values": [VALUE_HEADER, *value_rows(risk)],
        "histograms": histograms,
    }


def export_risk(shop: Shop, risk: Risk, path: Path) -> None:
    """The jobs in the shop's order, as CSV or xlsx by the suffix."""
    header = risk.jobs.column_names
    rows = [list(row.values()) for row in risk.jobs.to_pylist()]
    if shop.start:
        header += ["due_date", "median_date", "p90_date"]
        for job, row in zip(shop.jobs, rows, strict=True):
            row += [date_at(shop, time) for time in (job.due, *row[-2:])]
    match path.suffix.lower():
        case ".csv":
            data = csv_bytes(header, rows)
        case ".xlsx":
            sheets = {"Jobs": [header, *rows], "Objectives": [VALUE_HEADER, *value_rows(risk)]}
            data = write_sheets(sheets)
        case _:
            raise FmsjaxError(f"cannot write the risk as {path}; expected .csv or .xlsx")
    write_files({path: data}, overwrite=False)
