"""What a sweep has found: a table on the terminal, and all its fronts in one Arrow file."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fmsjax.analysis.groups import flatten, read_columns
from fmsjax.errors import printable
from fmsjax.results.result import arrow_bytes
from fmsjax.search.directions import directions
from fmsjax.support.files import write_files
from fmsjax.support.text import text_table
from fmsjax.support.violations import BROKEN

from .sweep import Sweep

FORMAT = "fmsjax-fronts/1"
NAME = "fronts.arrow"
_WEIGHTS = 256


def summarise(sweep: Sweep) -> int:
    """Returns how many jobs have finished without a valid schedule. They add no front."""
    infos = [sweep.info(number) for number in range(len(sweep.listing.jobs))]
    names = list(dict.fromkeys(name for info in infos for name in info.get("objectives", ())))
    ended = [n for n, info in enumerate(infos) if info.get("status") == "finished"]
    broken = {n for n in ended if not infos[n].get("valid", True)}
    finished = {sweep.path(n): n for n in ended if n not in broken}
    fronts = {
        finished[path]: points
        for path, points in read_columns(list(finished), "front", names).items()
    }
    rows = []
    for number, (entry, info) in enumerate(zip(sweep.listing.jobs, infos, strict=True)):
        figures: list[Any] = [None] * (len(names) + 3)
        if (front := fronts.get(number)) is not None:
            bests = [None if np.isnan(best) else best for best in front.min(axis=0).tolist()]
            figures = [len(front), *bests, info["evaluations"], round(info["search_seconds"], 2)]
        status = "failed" if number in sweep.errors else info.get("status")
        status = "none valid" if number in broken else status
        rows.append([entry["folder"], sweep.labels[number], status, *figures])
    header = ["job", "settings", "status", "points", *(f"best {name}" for name in names)]
    print(text_table([*header, "evaluations", "seconds"], rows))
    print(f"\nresults: {printable(str(sweep.folder))}")
    if numbers := sorted(fronts):
        jobs = [
            {"job": sweep.listing.jobs[n]["folder"], "run": infos[n].get("run")}
            | flatten(infos[n]["settings"])
            for n in numbers
        ]
        table = _all_fronts(jobs, [fronts[number] for number in numbers], names)
        write_files({sweep.folder / NAME: arrow_bytes(table, FORMAT)})
    return len(broken)


def score_of(sweep: Sweep, number: int) -> float:
    """A finished job's front as one number, of which less is better."""
    path = sweep.path(number)
    if not (info := sweep.info(number)).get("valid", True):
        return float(BROKEN * (1 + info.get("violation", 0)))
    return front_score(read_columns([path], "front", info["objectives"])[path])


def front_score(points: np.ndarray) -> float:
    """What the best point for a random weighting is worth, on average: the R2 indicator with
    weighted geometric means. It needs no scale or reference point, so any two fronts of a shop
    compare, and a front that dominates another never loses. `arcsinh` is a logarithm that takes 0.

    >>> round(front_score(np.array([[55.0], [60.0]])), 9)
    55.0
    """
    weights = directions(_WEIGHTS, points.shape[1])
    return float(np.sinh((np.arcsinh(points) @ weights.T).min(axis=0).mean()))


def _all_fronts(
    jobs: Sequence[dict[str, Any]], fronts: Sequence[np.ndarray], names: list[str]
) -> pa.Table:
    keys = dict.fromkeys(key for job in jobs for key in job if key not in ("output", "report"))
    sizes = [len(front) for front in fronts]
    values = np.concatenate(fronts)
    table = pa.table({key: _column([job.get(key) for job in jobs]) for key in keys})
    table = table.take(np.repeat(np.arange(len(jobs)), sizes))
    table = table.add_column(1, "solution", [np.concatenate(list(map(np.arange, sizes)))])
    for place, (name, column) in enumerate(zip(names, values.T, strict=True), 2):
        table = table.add_column(place, name, pa.array(column, from_pandas=True))  # NaN is null
    return table


def _column(values: list[Any]) -> pa.Array:
    """Lists and mixed types become text, by which a frame can be grouped."""
    if (kinds := {type(value) for value in values if value is not None}) <= {
        int,
        float,
    } or kinds == {bool}:
        return pa.array(values, pa.float64() if float in kinds else None)
    return pa.array(
        [
            value if value is None or isinstance(value, str) else json.dumps(value)
            for value in values
        ]
    )
