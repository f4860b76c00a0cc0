"""Searches for robust plans, and the risk of a plan."""

import csv
import json
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

import fmsjax
from fmsjax import FmsjaxError, Job, Machine, Mode, Operation, Shop
from fmsjax.formats.canonical import to_json
from fmsjax.search.algorithms.catalogue import ALGORITHMS

pytestmark = pytest.mark.slow

# Nominally, B before A makes nobody late, and A before B makes B late by 1. But B's time varies so
# much that it often makes A late, which weighs a hundred times as much.
RISKY = Shop(
    [Machine("M")],
    [
        Job("A", [Operation([Mode("M", 10)], spread=0)], due=20, weight=100),
        Job("B", [Operation([Mode("M", 10)], spread=0.5)], due=19),
        Job("C", [Operation([Mode("M", 1)], spread=0)], release=500),
    ],
)
ROBUST = "expected_weighted_tardiness"


def jobs_in_order(result):
    return result.operations.sort_by("start")["job"].to_pylist()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_finds_the_robust_order(algorithm):
    parameters = {"window": 1} if algorithm == "hga" else {}
    result = fmsjax.solve(RISKY, [ROBUST], algorithm, generations=8, population=16, **parameters)
    assert jobs_in_order(result) == ["A", "B", "C"] and fmsjax.verify(result) == []
    assert result.operations["end"].to_pylist() == [10, 20, 501]  # the nominal times
    lateness = np.maximum(10 * fmsjax.scenarios(RISKY, 100_000)[:, 1] - 9, 0).mean()
    assert result.values[0, 0] == pytest.approx(lateness, rel=0.02)
    assert result.front[f"fresh_{ROBUST}"][0].as_py() == pytest.approx(lateness, rel=0.1)


def test_a_robust_plan_beats_the_nominal_one_on_fresh_scenarios():
    shop = fmsjax.generate(10, 5, seed=2)
    fastest = fmsjax.solve(shop, ["makespan"], generations=5)
    due = 0.95 * fastest.values[0, 0]
    weights = [20, 20, 5, 5, 5, 1, 1, 1, 1, 1]
    jobs = [replace(job, due=due, weight=w) for job, w in zip(shop.jobs, weights, strict=True)]
    shop = replace(shop, jobs=jobs)
    nominal = fmsjax.solve(shop, ["weighted_tardiness"], generations=20)
    robust, again = (fmsjax.solve(shop, [ROBUST], generations=20, spread=0.3) for _ in range(2))
    assert robust.front.equals(again.front)
    risks = [fmsjax.risk(each, spread=0.3) for each in (nominal, robust)]
    under_noise = [each.values["weighted_tardiness"].mean() for each in risks]
    assert under_noise[1] < 0.8 * under_noise[0]


def test_a_deadline_goes_by_the_nominal_times():
    first, second, third = RISKY.jobs
    shop = replace(RISKY, jobs=[first, replace(second, deadline=10), third])
    result = fmsjax.solve(shop, [ROBUST, "cvar_makespan"], generations=8)
    assert jobs_in_order(result) == ["B", "A", "C"] and fmsjax.verify(result) == []
    assert 0.5 < fmsjax.risk(result).valid < 0.7


def test_risk_gives_the_lognormals_own_figures():
    result = fmsjax.solve(RISKY, ["weighted_tardiness"], generations=2)
    assert jobs_in_order(result) == ["B", "A", "C"]
    risk = fmsjax.risk(result, scenarios=50_000)
    variance = np.log(1.25)
    logarithm = NormalDist(np.log(10) - variance / 2, np.sqrt(variance))  # of B's time
    first, second, third = risk.jobs.to_pylist()
    assert first["on_time"] == pytest.approx(logarithm.cdf(np.log(10)), abs=0.01)
    assert second["on_time"] == pytest.approx(logarithm.cdf(np.log(19)), abs=0.01)
    assert second["median"] == pytest.approx(np.exp(logarithm.median), rel=0.01)
    assert first["p90"] == pytest.approx(10 + np.exp(logarithm.inv_cdf(0.9)), rel=0.01)
    assert third == {"job": "C", "on_time": None, "median": 501, "p90": 501}


def test_the_commands_store_sweep_and_report_it(cli):
    shop = replace(RISKY, jobs=[replace(RISKY.jobs[0], name="=<b>A"), *RISKY.jobs[1:]])
    Path("shop.json").write_text(to_json(shop))
    words = ["instance=shop.json", f"objectives=[{ROBUST}]", "stop.generations=4"]
    islands = ["islands.count=2", "islands.backend=local", "islands.interval=1"]
    assert f"fresh_{ROBUST}" in cli(*words, *islands, "scenarios=64", "output=run")
    settings = json.loads(Path("run/run.json").read_text())["settings"]
    assert (settings["scenarios"], settings["spread"]) == (64, 0.2)
    page = Path("run/report.html").read_text()
    assert 'id="risk"' in page and "<td>=&lt;b&gt;A</td>" in page
    assert "values over scenarios are not checked" in cli("verify", "run")

    assert "in 500 scenarios" in cli("risk", "run", "scenarios=500", "to=risk.csv")
    rows = list(csv.DictReader(Path("risk.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == {"job": "'=<b>A", "on_time": "1.0", "median": "10.0", "p90": "10.0"}
    assert "exists" in cli("risk", "run", "to=risk.csv", fails=True)
    assert "spread is -1" in cli("risk", "run", "spread=-1", fails=True)

    cli("-m", *words, "algorithm=rules", "scenarios=64", "spread=0.1,0.3", "output=sweep")
    assert cli("compare", "sweep").count("scenarios=64 spread=0.") == 2  # they are not pooled


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objectives": ["expected_makespam"]}, "expected_makespan"),
        ({"objectives": ["cvar_energy"]}, "cvar_energy needs power"),
        ({"objectives": [ROBUST], "scenarios": 0}, "scenarios is 0"),
        ({"objectives": [ROBUST], "scenarios": 10**12}, "too many for this shop"),
        ({"objectives": [ROBUST], "spread": "wide"}, "spread is 'wide'"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.solve(RISKY, **settings)
