"""The rules in a planner's files, plans and charts."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest
from support import FEATURES, FLOOR, RULES, random_shop

import fmsjax
from fmsjax import Pin
from fmsjax.formats.canonical import canonical, to_json, to_native
from fmsjax.formats.planner.writing import to_workbook
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.views.timeline import KINDS, bars_of

ORDERS = """\
Order,Qty,Op,Machine,Setup,Time,Recipe,Max Wait (h),Send-ahead Qty,\
Pinned Machine,Pinned Start,Hard Deadline,Blocking
A,10,10,Lathe,20,3,,,5,,,2027-01-05 12:00,
A,10,20,Wash,,1,,0.5,0,,,,
A,10,30,Furnace,,120,QT,,,,,,yes
A,10,40,"Lathe, Mill",10,1,,,,mill,,,
B,20,10,Mill,15,2,,,,,2027-01-04 06:30,,
B,20,20,Furnace,,120,QT,,,,,,
"""
MACHINES = "Machine,Batch Capacity\nLathe,1\nMill,1\nWash,\nFurnace,4\n"
PEOPLE = 'Name,Skills\nAna,"Lathe, Mill"\nBo,Mill\n'


def read(orders=ORDERS, **tables):
    Path("orders.csv").write_text(orders)
    for name, text in tables.items():
        Path(f"{name}.csv").write_text(text)
    files = {name: f"{name}.csv" for name in tables}
    return fmsjax.read("orders.csv", start="2027-01-04 06:00", **files)


def test_columns_give_the_rules(here):
    shop = read(machines=MACHINES, resources=PEOPLE)
    first, second = shop.jobs
    turn, wash, harden, finish = first.operations
    assert [machine.capacity for machine in shop.machines] == [None, None, None, 4]
    assert (first.deadline, first.due, second.deadline) == (30 * 60, None, None)
    assert (turn.transfer, wash.transfer, wash.max_wait, turn.max_wait) == (5, None, 30, None)
    assert (harden.family, harden.blocks, harden.modes[0].time) == ("QT", True, 120)
    assert (finish.pin, second.operations[0].pin) == (Pin("Mill"), Pin(start=30))
    assert [mode.setup_needs for mode in finish.modes] == [{"Lathe": 1}, {"Mill": 1}]
    assert any("sets it up" in line for line in shop.reading)


def test_a_deadline_is_soft_unless_a_setting_says_so(here):
    Path("orders.csv").write_text("Job,Machine,Time,Deadline\nA,M,5,9\n")
    [soft] = fmsjax.read("orders.csv").jobs
    [hard] = fmsjax.read("orders.csv", columns={"hard_deadline": "Deadline"}).jobs
    assert (soft.due, soft.deadline, hard.due, hard.deadline) == (9, None, None, 9)


def test_a_bar_between_names_means_either(here):
    orders = "Job,Machine,Time,Operator\nA,M,5,Ana | Bo\nB,N,5,Ana\nC,O,5,Cy or Bo\n"
    result = fmsjax.solve(
        read(orders, resources="Name\nAna\nBo\nCy\n"), ["makespan"], generations=3
    )
    assert result.values.tolist() == [[5]]
    assert result.operations["resources"].to_pylist() == [["Bo"], ["Ana"], ["Cy"]]


def test_the_time_of_a_load_is_not_shared_out_among_its_pieces(here):
    orders = (
        "Job,Qty,Machine,Run (min/pc),Fixed Time (h),Size\nA,10,Lathe,2,1,\nA,10,Furnace,,6,3\n"
    )
    turn, harden = read(orders, machines=MACHINES).jobs[0].operations
    assert (turn.modes[0].time, harden.modes[0].time, harden.size) == (8, 360, 3)
    [_, harden] = (
        read(orders.replace("Run (min/pc)", "Total Time"), machines=MACHINES).jobs[0].operations
    )
    assert harden.modes[0].time == 360


def test_a_size_means_nothing_where_no_machine_takes_loads(here):
    with pytest.warns(fmsjax.FmsjaxWarning, match="columns not used: 'Size'"):
        assert read("Job,Machine,Time,Size\nA,M,5,3\n").jobs[0].notes == {"Size": "3"}
    assert read("Job,Machine,Time,Size\nA,M,5,XL\n").jobs[0].notes == {"Size": "XL"}


def test_skills_that_nothing_needs_get_a_warning(here):
    sheets = {
        "Orders": [("Job", "Machine", "Time"), ("A", "M", 5)],
        "People": [("Name", "Skills"), ("Ana", "welding")],
    }
    Path("shop.xlsx").write_bytes(write_sheets(sheets))
    with pytest.warns(fmsjax.FmsjaxWarning, match="no operation needs the skills 'welding'"):
        fmsjax.read("shop.xlsx")


@pytest.mark.parametrize("features", [(*FEATURES, *FLOOR, *RULES), ("modes", *RULES)])
def test_a_shop_reads_back_as_it_was_written(tmp_path, features):
    for seed in range(4):
        shop = canonical(random_shop(seed, seed, features))
        (tmp_path / "shop.json").write_text(to_json(shop))
        (tmp_path / "shop.xlsx").write_bytes(to_workbook(shop))
        assert to_native(shop)["format"] == "fmsjax-instance/3"
        for name in ("shop.json", "shop.xlsx"):
            assert to_native(fmsjax.read(tmp_path / name))["jobs"] == to_native(shop)["jobs"]
            assert (
                to_native(fmsjax.read(tmp_path / name))["resources"] == to_native(shop)["resources"]
            )


def test_the_plan_and_the_chart_show_loads_pins_and_people(cli):
    shop = read(machines=MACHINES, resources=PEOPLE)
    result = fmsjax.solve(shop, ["total_workload"], generations=10)
    result.save("run")
    cli("pick", "run", "to=plan.csv")
    rows = list(csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["load"], row["recipe"]) for row in rows if row["load"]] == [("1", "QT")] * 2
    assert sorted(row["pinned"] for row in rows if row["pinned"]) == ["machine", "start"]
    assert rows[0]["setup_resources"] == "Ana"
    bars = bars_of(result, 0)
    assert bars.pinned.sum() == 2
    assert bars.member[(bars.members == 2) & (bars.kind == KINDS.index("processing"))].tolist() == [
        0,
        1,
    ]
    labels = [text.get_text() for text in fmsjax.plot_gantt(result).legends[0].get_texts()]
    assert "pinned" in labels


@pytest.mark.parametrize("suffix", ["xlsx", "csv", "json"])
def test_a_replan_keeps_loads_people_and_ties(cli, suffix):
    rules = ["loads", "max_wait", "overlap", "skills", "deadlines"]
    shop = fmsjax.generate(20, 6, kind="plant", rules=rules)
    first = fmsjax.solve(shop, ["makespan"], generations=8)
    first.save("run")
    cli("pick", "run", f"to=plan.{suffix}")
    starts = sorted(first.operations["start"].to_pylist())
    now = starts[len(starts) // 2] + 1
    late = replace(shop.jobs[0], name="New", release=now)
    shop = replace(shop, jobs=(*shop.jobs, late))
    second = fmsjax.solve(shop, generations=8, previous=f"plan.{suffix}", now=now)
    assert fmsjax.verify(second) == []

    def kept(result):
        rows = (row for row in result.operations.to_pylist() if row["solution"] == 0)
        names = ("job", "operation", "start", "end", "resources")
        return sorted([row[name] for name in names] for row in rows if row["start"] < now)

    assert kept(second) == kept(first)
