"""Which settings won: indicators per group of runs, and a rank test against the best group."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fmsjax.analysis.groups import ComparableRuns, StoredRun, problems_of
from fmsjax.analysis.indicators import (
    CLOCKS,
    REFERENCE,
    Scale,
    budget_of,
    read_reference,
    reference_points,
    scale_of,
)
from fmsjax.analysis.labels import labels_of
from fmsjax.analysis.statistics import (
    LEVEL,
    Friedman,
    friedman,
    holm,
    least_p,
    rank_sum_p,
    superiority,
)
from fmsjax.errors import FmsjaxError, listing, warn

FORMAT = "fmsjax-comparison/1"
_SAME_BUDGET = 1.2  # the ratio up to which two budgets count as one

Row = dict[str, Any]


class Standings(NamedTuple):
    instances: list[str]
    settings: list[str]
    volumes: np.ndarray  # (instances, settings) median hypervolumes
    test: Friedman | None  # it needs two of each


class Summary(NamedTuple):
    """Of one problem."""

    problem: ComparableRuns
    scale: Scale
    rows: list[Row]  # per group, from the largest median hypervolume down


class Comparison(NamedTuple):
    summaries: list[Summary]
    labels: dict[str, str]  # short ones, by the groups' settings
    left_out: dict[Path, str]  # runs, and why

    @property
    def tables(self) -> list[list[Row]]:
        return [summary.rows for summary in self.summaries]

    @property
    def caveats(self) -> list[str]:
        """Why the groups may not compare fairly."""
        groups = (runs for each in self.summaries for runs in each.problem.groups.values())
        count = sum(run.info["status"] != "finished" for runs in groups for run in runs)
        cut_short = [f"{count} of the runs are unfinished, and count as far as they came"]
        texts = [text for summary in self.summaries for text in caveats_of(summary)]
        return cut_short + texts if count else texts


def comparison_of(
    runs: Sequence[StoredRun],
    left_out: dict[Path, str],
    reference: object = None,
    labels: Mapping[str, str] | None = None,
) -> Comparison:
    """Of one run or more."""
    problems = problems_of(runs)
    short = labels_of(problems, labels)
    scales = map(scale_of, problems, _references(problems, reference))
    summaries = [
        Summary(problem, scale, _rows(problem, scale, short))
        for problem, scale in zip(problems, scales, strict=True)
    ]
    return Comparison(summaries, short, left_out)


def _references(problems: Sequence[ComparableRuns], given: object) -> list[np.ndarray | None]:
    if given is None:
        return [None] * len(problems)
    table = read_reference(given)
    fronts = [reference_points(table, problem) for problem in problems]
    lacking = [each.name for each, front in zip(problems, fronts, strict=True) if front is None]
    if len(lacking) == len(problems):
        raise FmsjaxError(
            f"the reference front has no point for {listing(lacking)}; expected a header with "
            f"{', '.join(problems[0].objectives)}, and perhaps instance"
        )
    if len(problems) - len(lacking) > 1 and "instance" not in table.column_names:
        raise FmsjaxError("the reference front fits several instances; give it a column instance")
    if lacking:
        warn(f"the reference front has no point for {listing(lacking)}; there the runs' best serve")
    return fronts


def _rows(problem: ComparableRuns, scale: Scale, labels: Mapping[str, str]) -> list[Row]:
    rows = []
    for group, runs in problem.groups.items():
        row: Row = {"instance": problem.name, "fingerprint": runs[0].info["fingerprint"]}
        row |= {"objectives": problem.objectives, "settings": group, "runs": len(runs)}
        row |= {key: runs[0].settings.get(key) for key in problem.varied if key not in row}
        volumes = [scale.hypervolume(run.front) for run in runs]
        distances = [scale.igd_plus(run.front) for run in runs]
        row |= _spread("hypervolume", volumes) | _spread("igd_plus", distances)
        for index, name in enumerate(problem.objectives):
            row |= _spread(f"best_{name}", [run.front[:, index].min() for run in runs])
        for clock in CLOCKS:
            row |= _spread(clock, [budget_of(run, clock) for run in runs])
        row["ideal"] = scale.least.tolist()
        row["worst"] = (scale.least + scale.span).tolist()
        row["reference"] = (scale.least + REFERENCE * scale.span).tolist()
        row["label"] = labels[group]
        rows.append(_Sampled(row, _per_seed(runs, volumes), _per_seed(runs, distances)))

    rows.sort(key=lambda each: each.row["igd_plus"])
    tests = rank_tests([np.negative(each.distances).tolist() for each in rows])
    for each, test in zip(rows, tests, strict=True):
        each.row.update(igd_plus_p_value=test["p_value"], igd_plus_verdict=test["verdict"])
    order = list(problem.groups)
    rows.sort(key=lambda each: (-each.row["hypervolume"], order.index(each.row["settings"])))
    tests = rank_tests([each.volumes for each in rows])
    return [each.row | test for each, test in zip(rows, tests, strict=True)]


class _Sampled(NamedTuple):
    row: Row
    volumes: list[float]
    distances: list[float]


def _per_seed(runs: Sequence[StoredRun], scores: Sequence[float]) -> list[float]:
    """Runs that repeat a seed are no new evidence."""
    seeds = [run.settings.get("seed") for run in runs]
    return list(dict(zip(seeds, scores, strict=True)).values())


def caveats_of(summary: Summary) -> list[str]:
    """Why a problem's groups may not compare fairly, such as budgets that are unequal or
    unknown."""
    name = summary.problem.name
    texts = []
    for group, runs in summary.problem.groups.items():
        is_outside = "budget_known" in runs[0].info or runs[0].settings.get("algorithm") == "decode"
        seeds = {run.settings.get("seed") for run in runs}
        if is_outside and len(seeds) < len({run.front.tobytes() for run in runs}):
            texts.append(
                f"on {name}, different runs of {group} share a seed, and count as one in the "
                "tests; give decode their algorithm= and seed="
            )
    pairs = [pair for pair in combinations(summary.rows, 2) if _budgets_differ(*pair)]
    if pairs:
        one, other = map(_budget_text, pairs[0])
        more = f", and {len(pairs) - 1:,} more pairs differ so" if len(pairs) > 1 else ""
        texts.append(f"on {name}, the budgets match in neither measure: {one}, {other}{more}")
    return texts


def _budgets_differ(one: Row, other: Row) -> bool:
    def is_alike(clock: str) -> bool:
        spent = (one[clock], other[clock])
        return None not in spent and max(spent) <= _SAME_BUDGET * min(spent)

    says_nothing = all(row[clock] is None for row in (one, other) for clock in CLOCKS)
    return not says_nothing and not any(map(is_alike, CLOCKS))


def _budget_text(row: Row) -> str:
    evaluations = "unknown" if row["evaluations"] is None else f"{row['evaluations']:,.0f}"
    seconds = "an unknown time" if row["seconds"] is None else f"{row['seconds']:.3g} s"
    return f"{row['label']} had {evaluations} evaluations in {seconds}"


def rank_tests(samples: Sequence[Sequence[float]]) -> list[Row]:
    """Mann-Whitney tests of each sample against the first, with Holm's correction over those."""
    best, *others = (np.round(sample, 12).tolist() for sample in samples)  # less is only rounding
    verdict = "best median" if others else "only group"
    tests: list[Row] = [{"p_value": None, "effect_size": None, "verdict": verdict}]
    for sample, p in zip(
        others,
        holm([rank_sum_p(best, volumes_of_other) for volumes_of_other in others]),
        strict=True,
    ):
        test: Row = {"p_value": p, "effect_size": superiority(best, sample), "verdict": "worse"}
        if p >= LEVEL and len(others) * least_p(len(best), len(sample)) >= LEVEL:
            test |= {"p_value": None, "verdict": "too few seeds"}
        elif p >= LEVEL or test["effect_size"] <= 0.5:
            test |= {"verdict": "not distinguishable"}
        tests.append(test)
    return tests


def standings_of(summaries: Sequence[Sequence[Row]]) -> Standings:
    """Of each problem's rows, for the settings that ran on all problems."""
    medians = [
        {row["settings"]: round(row["hypervolume"], 12) for row in table} for table in summaries
    ]
    settings = sorted(set(medians[0]).intersection(*medians))
    volumes = np.array([[by_label[label] for label in settings] for by_label in medians])
    test = friedman(volumes) if min(volumes.shape) > 1 else None
    return Standings(instance_names(summaries), settings, volumes, test)


def instance_names(summaries: Sequence[Sequence[Row]]) -> list[str]:
    """With their objectives, where one instance has several sets of them."""
    names = [rows[0]["instance"] for rows in summaries]
    return [
        f"{name} ({', '.join(rows[0]['objectives'])})" if names.count(name) > 1 else name
        for name, rows in zip(names, summaries, strict=True)
    ]


def as_table(summaries: Sequence[Sequence[Row]]) -> pa.Table:
    """All problems' rows as one table, with the mean ranks where there are any."""
    rows = [row for table in summaries for row in table]
    standings = standings_of(summaries)
    if test := standings.test:
        ranks = dict(zip(standings.settings, test.mean_ranks.tolist(), strict=True))
        overall = {"friedman_p": test.p_value, "critical_difference": test.critical_difference}
        rows = [row | {"mean_rank": ranks.get(row["settings"])} | overall for row in rows]
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        may_be_empty = name.endswith(("p_value", "effect_size")) or name.startswith(tuple(CLOCKS))
        columns[name] = pa.array(values, pa.float64() if may_be_empty else None)
    return pa.table(columns, metadata={"format": FORMAT})


def _spread(name: str, values: Sequence[float | None]) -> Row:
    low = None
    median = None
    high = None
    if None not in values:
        low, median, high = np.quantile(np.array(values, float), [0.25, 0.5, 0.75]).tolist()
    return {name: median, f"{name}_q1": low, f"{name}_q3": high}
