"""Which settings won: indicators per group of runs, and a rank test against the best group."""

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
import pyarrow as pa

from fmsjax.analysis.groups import ComparableRuns, find_runs, problems_of
from fmsjax.errors import FmsjaxError, warn
from fmsjax.fronts import front_rows, hypervolume
from fmsjax.results.result import Folder

FORMAT = "fmsjax-comparison/1"
REFERENCE = 1.1  # in units of each objective's range over all of a problem's fronts
LEVEL = 0.05

Row = dict[str, Any]


def compare(*folders: Folder) -> pa.Table:
    """A row per instance, objectives and settings, over the runs below `folders`.

    docs/results.md describes the columns. Unfinished runs are named in a warning.
    """
    problems, left_out = load_problems(folders)
    if left_out:
        warn("left out: " + "; ".join(f"{path} ({why})" for path, why in left_out.items()))
    return as_table([row for problem in problems for row in summarise(problem)])


def load_problems(folders: Sequence[Any]) -> tuple[list[ComparableRuns], dict[Any, str]]:
    paths = [
        p for given in folders for p in (given if isinstance(given, list | tuple) else [given])
    ]
    runs, left_out = find_runs(paths)
    if not runs:
        unfinished = "".join(f"\n{path}: {why}" for path, why in list(left_out.items())[:5])
        raise FmsjaxError(f"no finished run below {', '.join(map(str, paths))}{unfinished}")
    return problems_of(runs), left_out


def summarise(problem: ComparableRuns) -> list[Row]:
    """The groups, from the largest median hypervolume down."""
    points = np.concatenate([run.front for runs in problem.groups.values() for run in runs])
    least, span = points.min(axis=0), np.ptp(points, axis=0)
    span = np.where(span > 0, span, 1)
    best_front = (points[front_rows(points)] - least) / span
    rows, volumes = [], {}
    for label, runs in problem.groups.items():
        fronts = [(run.front - least) / span for run in runs]
        # Runs that repeat a seed are no new evidence.
        scores = [hypervolume(front, REFERENCE) for front in fronts]
        volumes[label] = list(
            {r.settings.get("seed"): v for r, v in zip(runs, scores, strict=True)}.values()
        )
        row: Row = {"instance": problem.name, "fingerprint": runs[0].info["fingerprint"]}
        row |= {"objectives": problem.objectives, "settings": label, "runs": len(runs)}
        row |= {key: runs[0].settings.get(key) for key in problem.varied if key not in row}
        row |= _spread("hypervolume", scores)
        row |= _spread("igd_plus", [_igd_plus(front, best_front) for front in fronts])
        for index, name in enumerate(problem.objectives):
            row |= _spread(f"best_{name}", [run.front[:, index].min() for run in runs])
        row |= _spread("seconds", [run.info["search_seconds"] for run in runs])
        scale = {"ideal": least, "worst": least + span, "reference": least + REFERENCE * span}
        rows.append(row | {name: corner.tolist() for name, corner in scale.items()})
    rows.sort(key=lambda row: -row["hypervolume"])
    tests = rank_tests([volumes[row["settings"]] for row in rows])
    return [row | test for row, test in zip(rows, tests, strict=True)]


def rank_tests(samples: Sequence[Sequence[float]]) -> list[Row]:
    """Two-sided Mann-Whitney tests of each sample against the first, with Holm's correction.

    The first was picked for being best, so the correction counts every pair of samples.
    """
    from scipy.stats import mannwhitneyu

    best, *others = samples
    pairs = math.comb(len(samples), 2)
    raw = np.nan_to_num([mannwhitneyu(best, sample).pvalue for sample in others], nan=1.0)
    order, adjusted = np.argsort(raw), np.ones(len(raw))
    adjusted[order] = np.minimum(
        np.maximum.accumulate(raw[order] * (pairs - np.arange(len(raw)))), 1
    )
    tests: list[Row] = [{"p_value": None, "verdict": "best median" if others else "only group"}]
    for sample, p in zip(others, adjusted.tolist(), strict=True):
        if p < LEVEL:
            tests.append({"p_value": p, "verdict": "worse"})
        elif pairs * 2 / math.comb(len(best) + len(sample), len(best)) >= LEVEL:
            tests.append({"p_value": None, "verdict": "too few seeds"})
        else:
            tests.append({"p_value": p, "verdict": "not distinguishable"})
    return tests


def as_table(rows: Sequence[Row]) -> pa.Table:
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        columns[name] = pa.array(values, pa.float64() if name == "p_value" else None)
    return pa.table(columns, metadata={"format": FORMAT})


def _igd_plus(front: np.ndarray, best_front: np.ndarray) -> float:
    if front.shape[1] == 1:
        return float(front.min() - best_front.min())
    return float(moocore.igd_plus(front, ref=best_front))


def _spread(name: str, values: Sequence[float]) -> Row:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    return {name: median, f"{name}_q1": low, f"{name}_q3": high}
