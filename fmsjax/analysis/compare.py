"""Which settings won: indicators per group of runs, and a rank test against the best group."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import moocore
import numpy as np
import pyarrow as pa

from fmsjax.analysis.groups import ComparableRuns, find_runs, problems_of
from fmsjax.analysis.statistics import (
    LEVEL,
    Friedman,
    friedman,
    holm,
    least_p,
    rank_sum_p,
    superiority,
)
from fmsjax.errors import FmsjaxError, warn
from fmsjax.fronts import front_rows, hypervolume
from fmsjax.results.result import Folder

FORMAT = "fmsjax-comparison/1"
REFERENCE = 1.1  # in units of each objective's range over all of a problem's fronts

Row = dict[str, Any]


class Standings(NamedTuple):
    instances: list[str]
    settings: list[str]
    volumes: np.ndarray  # (instances, settings) median hypervolumes
    test: Friedman | None  # it needs two of each


def compare(*folders: Folder) -> pa.Table:
    """A row per instance, objectives and settings, over the runs below `folders`.

    docs/results.md describes the columns. Unfinished runs are named in a warning.
    """
    problems, left_out = load_problems(folders)
    if left_out:
        warn("left out: " + "; ".join(f"{path} ({why})" for path, why in left_out.items()))
    return as_table(list(map(summarise, problems)))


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
    """Mann-Whitney tests of each sample against the first, with Holm's correction over those."""
    best, *others = (np.round(sample, 12).tolist() for sample in samples)  # less is only rounding
    verdict = "best median" if others else "only group"
    tests: list[Row] = [{"p_value": None, "effect_size": None, "verdict": verdict}]
    for sample, p in zip(others, holm([rank_sum_p(best, own) for own in others]), strict=True):
        test: Row = {"p_value": p, "effect_size": superiority(best, sample), "verdict": "worse"}
        if p >= LEVEL and len(others) * least_p(len(best), len(sample)) >= LEVEL:
            test |= {"p_value": None, "verdict": "too few seeds"}
        elif p >= LEVEL or test["effect_size"] <= 0.5:
            test |= {"verdict": "not distinguishable"}
        tests.append(test)
    return tests


def standings_of(summaries: Sequence[Sequence[Row]]) -> Standings:
    """Of each problem's rows, for the settings that ran on all problems."""
    medians = [{row["settings"]: round(row["hypervolume"], 12) for row in own} for own in summaries]
    settings = sorted(set(medians[0]).intersection(*medians))
    volumes = np.array([[own[label] for label in settings] for own in medians])
    names = [own[0]["instance"] for own in summaries]
    instances = [
        f"{name} ({', '.join(own[0]['objectives'])})" if names.count(name) > 1 else name
        for name, own in zip(names, summaries, strict=True)
    ]
    return Standings(
        instances, settings, volumes, friedman(volumes) if min(volumes.shape) > 1 else None
    )


def as_table(summaries: Sequence[Sequence[Row]]) -> pa.Table:
    rows, standings = [row for own in summaries for row in own], standings_of(summaries)
    if test := standings.test:
        ranks = dict(zip(standings.settings, test.mean_ranks.tolist(), strict=True))
        overall = {"friedman_p": test.p_value, "critical_difference": test.critical_difference}
        rows = [row | {"mean_rank": ranks.get(row["settings"])} | overall for row in rows]
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        columns[name] = pa.array(
            values, pa.float64() if name in ("p_value", "effect_size") else None
        )
    return pa.table(columns, metadata={"format": FORMAT})


def _igd_plus(front: np.ndarray, best_front: np.ndarray) -> float:
    if front.shape[1] == 1:
        return float(front.min() - best_front.min())
    return float(moocore.igd_plus(front, ref=best_front))


def _spread(name: str, values: Sequence[float]) -> Row:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    return {name: median, f"{name}_q1": low, f"{name}_q3": high}
