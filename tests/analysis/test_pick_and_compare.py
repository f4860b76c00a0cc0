import csv
import itertools
import json
from dataclasses import replace
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import renamed

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning
from fmsjax.analysis.compare import rank_tests


def with_points(result, points, settings=None, **info):
    makespan, flow = zip(*points, strict=True)
    front = pa.table({"solution": range(len(points)), "makespan": makespan, "mean_flow_time": flow})
    front = front.cast(
        pa.schema([front.field(0), *((n, pa.float64()) for n in front.column_names[1:])])
    )
    info |= {
        "objectives": front.column_names[1:],
        "settings": result.info["settings"] | (settings or {}),
    }
    return replace(result, front=front, info=result.info | info)


def test_pick(ft06):
    result = with_points(ft06, [(100, 10), (140, 2), (200, 0)])
    assert fmsjax.pick(result) == 1
    assert fmsjax.pick(result, [1, 0]) == 0
    assert fmsjax.pick(result, {"mean_flow_time": 1}) == 2
    assert fmsjax.pick(result, limits={"makespan": 139}) == 0
    with pytest.raises(
        FmsjaxError, match="nearest is solution 1, with makespan 140, mean_flow_time 2"
    ):
        fmsjax.pick(result, limits={"makespan": 130, "mean_flow_time": 1})
    with pytest.raises(FmsjaxError, match="expected 2 weights"):
        fmsjax.pick(result, [1, 1, 1])


def test_plans_hold_the_schedule_and_names_stay_text(cli, here, ft06):
    renamed(ft06, "J1", "=cmd()").save("run")
    for suffix in ("csv", "xlsx", "json"):
        assert "Chose solution 0" in cli("pick", "run", "solution=0", f"to=plan.{suffix}")
    rows = list(csv.DictReader((here / "plan.csv").read_text().splitlines()))
    assert len(rows) == 36
    assert max(float(row["end"]) for row in rows) == ft06.values[0, 0]
    assert "'=cmd()" in {row["job"] for row in rows}
    assert (here / "plan-vehicles.csv").read_text().count("\n") == 37
    cell = openpyxl.load_workbook("plan.xlsx")["Jobs"]["A2"]
    assert (cell.value, cell.data_type) == ("=cmd()", "s")
    plan = json.loads((here / "plan.json").read_text())
    assert [row["position"] for row in plan["machines"]["M1"]] == [1, 2, 3, 4, 5, 6]
    assert "exists already" in cli("pick", "run", "solution=1", "to=plan.csv", fails=True)
    assert "by the weights" in cli("pick", "run", "weights=[1,0,0]")
    assert "nearest" in cli("pick", "run", "limits.makespan=1", fails=True)


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")]
)
def test_figures(cli, here, ft06, suffix, mark):
    renamed(ft06, "J2", r"$\x{$").save("run")
    cli("report", "run", f"front=f.{suffix}", f"gantt=g.{suffix}")
    assert all(mark in (here / f"{name}.{suffix}").read_bytes()[:400] for name in "fg")


def test_compare(cli, here, ft06):
    for seed in range(5):
        for size, points in {
            10: [(0, 10), (10, 0)],
            20: [(5 + seed, 5), (10, 4)][: 1 + seed % 2],
        }.items():
            with_points(ft06, points, {"seed": seed, "population": size}).save(
                f"runs/{size}-{seed}"
            )
    with_points(ft06, [(1, 1)], fingerprint="another").save("runs/other")
    with_points(ft06, [(0, 0)], status="interrupted").save("runs/cut")
    ft06.save("runs/three objectives")
    with pytest.warns(FmsjaxWarning, match="cut .interrupted"):
        rows = fmsjax.compare("runs", "runs/10-0").to_pylist()
    best, worse, *apart = rows
    assert (best["settings"], best["runs"], best["reference"]) == ("population=20", 5, [11, 11])
    assert best["hypervolume"] == pytest.approx(0.4 * 0.6)  # of the median point, (7, 5)
    assert worse["hypervolume"] == pytest.approx(1.1**2 - 1)
    assert (worse["verdict"], worse["best_makespan"]) == ("not distinguishable", 0)
    assert [row["runs"] for row in apart] == [1, 1]

    assert "unfinished: runs/cut" in cli("compare", "runs")
    assert pq.read_table("runs/compare.parquet").to_pylist() == rows
    cli("compare", "runs", "to=table.csv")
    assert (here / "table.csv").read_text().count("\n") == 5


def test_the_rank_test_is_corrected_and_knows_its_limits():
    high, low = [6, 7, 8, 9, 10], [1, 2, 3, 4, 5]
    worse = {"p_value": pytest.approx(2 / 252), "effect_size": 1, "verdict": "worse"}
    assert rank_tests([high, low])[1] == worse
    assert rank_tests([high, low, high])[1]["p_value"] == pytest.approx(2 * 2 / 252)
    assert rank_tests([[1, 1, 1], [0, 0, 0]])[1]["verdict"] == "too few seeds"
    grid = [range(100, 110), *[range(10)] * 24]
    assert {test["verdict"] for test in rank_tests(grid)[1:]} == {"worse"}


def test_several_instances_get_ranks_a_plot_and_tables_for_a_paper(cli, here, ft06):
    for instance, size in itertools.product(["a|b", "c_d", "e"], [10, 20, 30]):
        points = [(50 if (instance, size) == ("e", 30) else -size, 0)]
        result = with_points(
            ft06, points, {"population": size}, fingerprint=instance, instance=instance
        )
        result.save(f"runs/{instance[0]}{size}")
    ranks = {row["settings"]: row["mean_rank"] for row in fmsjax.compare("runs").to_pylist()}
    assert ranks == pytest.approx(
        {"population=10": 8 / 3, "population=20": 5 / 3, "population=30": 5 / 3}
    )
    assert "Friedman test over 3" in cli("compare", "runs", "to=t.md", "ranks=r.pdf")
    assert "| a\\|b | 0.1100 | 0.6600 | **1.2100** |" in (here / "t.md").read_text()
    assert (here / "r.pdf").read_bytes().startswith(b"%PDF")
    assert "Over all instances" in (here / "runs/compare.html").read_text()
    cli("compare", "runs", "to=t.tex")
    assert r"c\_d & 0.1100 & 0.6600 & \textbf{1.2100} \\" in (here / "t.tex").read_text()
    assert "needs two instances" in cli("compare", "runs/e10", "ranks=r.png", fails=True)


def test_compare_needs_no_right_to_write(cli, here, ft06, monkeypatch):
    ft06.save("theirs/run")

    def guarded(path, mode):  # modes would not stop root
        if "theirs" in Path(path).parts:
            raise PermissionError(13, "Permission denied")
        return Path(path).open(mode)

    monkeypatch.setattr("fmsjax.support.files.open", guarded, raising=False)
    assert "only group" in cli("compare", "theirs", "to=mine.csv")
    assert "Permission denied" in cli.err and (here / "mine.csv").exists()
