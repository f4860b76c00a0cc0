"""Outside runs, budgets, a reference front, and a paper's tables and figures."""

import csv
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning
from fmsjax.analysis.indicators import progress_of
from fmsjax.api.comparing import comparison_below

FT06 = fmsjax.read("ft06-agv")
TWO = ["makespan", "mean_flow_time"]
POOL = np.asarray(fmsjax.random_population(FT06, 64).genes)


def outside(name, seed, rows, objectives=TWO, **budget):
    population = fmsjax.Population(np.resize(POOL[rows], (8, POOL.shape[1])))
    result = fmsjax.decode(FT06, population, objectives, algorithm=name, seed=seed, **budget)
    return result.save(f"runs/{len(list(Path('runs').glob('*')))}")


@pytest.fixture
def two_algorithms(here):
    """`good_&$` has the five shortest schedules, and `bad` the five longest."""
    order = fmsjax.evaluator(FT06, TWO)(fmsjax.Population(POOL)).sum(axis=1).argsort()
    for seed in range(5):
        outside("good_&$", seed, order[[seed]], evaluations=3000, seconds=1 + seed)
        outside("bad", seed, order[[-1 - seed]], evaluations=3000 + seed, seconds=0.1)


def test_outside_algorithms_are_groups_with_seeds_and_budgets(two_algorithms):
    good, bad = fmsjax.compare("runs").to_pylist()
    assert (good["settings"], good["runs"], good["seconds"]) == ("algorithm=good_&$", 5, 3)
    assert (bad["evaluations"], bad["verdict"], bad["igd_plus_verdict"]) == (3002, "worse", "worse")
    assert bad["p_value"] == pytest.approx(2 / 252)  # the most extreme of C(10, 5) rankings


def test_unequal_budgets_and_nameless_runs_get_a_warning(here):
    outside("short", 0, [0], evaluations=2100, seconds=0.1)
    outside("long", 0, [1], evaluations=3_000_000, seconds=2)
    with pytest.warns(FmsjaxWarning, match="2,100 evaluations in 0.1 s"):
        fmsjax.compare("runs")
    folders = [outside(None, 0, [row]) for row in (2, 3)]
    with pytest.warns(FmsjaxWarning, match="give decode their algorithm= and seed="):
        assert fmsjax.compare(*folders)["evaluations"].to_pylist() == [None]


def test_objectives_that_share_only_a_name_are_not_pooled(here):
    for seed, price in enumerate((1.0, 2.0, 1.0)):

        def cost(schedule, price=price):
            return price * schedule.end.sum()

        outside("mine", seed, [seed], ["makespan", cost])
    table = fmsjax.compare("runs")
    assert table["runs"].to_pylist() == [2, 1] and len(set(table["instance"].to_pylist())) == 2


def test_a_reference_front_sets_the_scale(here):
    [[x, y]] = fmsjax.load(outside("mine", 0, [0])).values.tolist()
    # The point lies at (0.5, 0.75) between them: 0.25 behind the second, with 0.6 x 0.35 below 1.1.
    rows = [("FT06-agv", x - 10, y + 5), ("ft06-agv", x + 10, y - 15), ("other", 1, 1)]
    lines = ["instance;makespan;mean_flow_time", *(";".join(map(str, row)) for row in rows)]
    Path("front.csv").write_text("\n".join(lines))
    [row] = fmsjax.compare("runs", reference="front.csv").to_pylist()
    assert row["hypervolume"] == pytest.approx(0.6 * 0.35)
    assert row["igd_plus"] == pytest.approx((0.5 + 0.75) / 2)
    with pytest.raises(FmsjaxError, match="has no point for 'ft06-agv'"):
        fmsjax.compare("runs", reference=pa.table({"makespan": [1.0]}))


def test_the_paper_has_marks_labels_and_one_colour_per_algorithm(two_algorithms, cli):
    cli("compare", "runs", "paper=paper", "figures=svg", "labels.bad==worst, really")
    header, row = re.findall(r".* \\\\", Path("paper/igd_plus.tex").read_text())
    assert header == r"Instance & good\_\&\$ & =worst, really \\"
    marks = [(r"\textbf" in cell, "dagger" in cell) for cell in row.split(" & ")[1:]]
    assert marks == [(True, False), (False, True)]
    with Path("paper/hypervolume.csv").open() as file:
        rows = [(row["label"], row["best"], row["verdict"]) for row in csv.DictReader(file)]
    assert rows == [("good_&$", "True", "best median"), ("'=worst, really", "False", "worse")]
    figures = [path.read_text() for path in Path("paper").glob("*.svg")]
    assert len(figures) == 4
    assert all(text.index("#0072b2") < text.index("#d55e00") for text in figures)
    assert "did you mean 'bad'" in cli("compare", "runs", "labels.bda=x", fails=True)


@pytest.mark.parametrize("algorithm", ["memetic", "nsga2"])
def test_a_short_run_gives_a_curve_that_ends_at_its_hypervolume(algorithm, here):
    fmsjax.solve(FT06, algorithm=algorithm, evaluations=3000).save("run")
    [(problem, scale, [row])] = comparison_below(["run"], None, None, None).summaries
    [curve] = progress_of(*problem.groups.values(), problem.objectives, scale)
    assert len(curve) >= 10 and (np.diff(curve, axis=0) >= -1e-12).all()
    assert curve[0, 2] < curve[-1, 2] == row["hypervolume"]
