"""A planner's week: a workbook, a dated plan, a breakdown, and a new plan."""

import csv
from dataclasses import replace
from datetime import datetime, timedelta

import openpyxl
import pytest
from support import EXAMPLES, edited

import fmsjax
from fmsjax import FmsjaxError
from fmsjax.shop.past import past_of
from fmsjax.views.plan import export_plan

WEEK, NOW = EXAMPLES / "week.xlsx", "2027-01-04T09:00"


@pytest.fixture(scope="module")
def planned():
    return fmsjax.solve(fmsjax.read(WEEK), generations=20)


def write_plan(result, folder, suffix):
    return export_plan(result, fmsjax.pick(result), folder / f"plan.{suffix}")[0]


def rewrite(path, change):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    with path.open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(change(rows))


def running(rows):
    return next(row for row in rows if float(row["start"]) < 540 < float(row["end"]))


def test_the_plan_speaks_the_planners_language(planned, here):
    book = openpyxl.load_workbook(write_plan(planned, here, "xlsx"))
    header, *rows = book["Machines"].values
    steps = [dict(zip(header, row, strict=True)) for row in rows]
    turn = next(step for step in steps if (step["job"], step["operation"]) == ("WO-1", 20))
    assert (turn["Customer"], turn["Op Description"], turn["quantity"]) == ("North", "Turn", 40)
    assert turn["start_date"] == datetime(2027, 1, 4) + timedelta(minutes=turn["start"])
    header, first, *_ = book["Jobs"].values
    order = dict(zip(header, first, strict=True))
    assert order["promised"] == datetime(2027, 1, 7, 16) and order["planned"] > turn["end_date"]
    assert "outside or cooling 24.0 h" in order["waited_for"]


def test_every_form_of_a_plan_gives_the_same_shop(planned, here):
    sources = [
        planned.save("run"),
        *(write_plan(planned, here, s) for s in ("csv", "xlsx", "json")),
    ]
    first, *others = (fmsjax.read(WEEK, previous=source, now=NOW) for source in sources)
    assert all(other == first for other in others) and first.previous.now == 540
    assert 0 < len(past_of(first).visits) < first.operation_count


def test_replanning_keeps_what_began_and_can_leave_the_rest_as_it_was(planned, here):
    result = fmsjax.solve(planned.shop, previous=planned, now=NOW, generations=1)
    assert result.objectives[-1] == "start_shift" and result.values[:, -1].min() == 0
    loaded = fmsjax.load(result.save("again"))
    assert fmsjax.verify(loaded) == []
    row = loaded.operations["kept"].to_pylist().index(True)
    moved = replace(loaded, operations=edited(loaded.operations, "end", lambda end: end - 1, row))
    assert "began before now, but is not as in the previous plan" in fmsjax.verify(moved)[0]


@pytest.mark.parametrize(("column", "value"), [("end", "700"), ("end_date", "2027-01-04 11:40")])
def test_an_actual_time_may_be_a_number_or_a_date(planned, here, column, value):
    path = write_plan(planned, here, "csv")
    rewrite(
        path, lambda rows: [row | {column: value} if row is running(rows) else row for row in rows]
    )
    assert 700 in [visit.end for visit in past_of(fmsjax.read(WEEK, previous=path, now=NOW)).visits]


def test_a_breakdown_under_a_running_operation_says_what_to_edit(planned, here):
    path = write_plan(planned, here, "csv")
    with path.open() as file:
        row = running(list(csv.DictReader(file)))
    (here / "down.csv").write_text(f"machine,from,to\n{row['machine']},{NOW},2027-01-04T10:00")
    with pytest.raises(
        FmsjaxError, match=f"'{row['job']}', operation {row['operation']} .* edit its end"
    ):
        fmsjax.read(WEEK, previous=path, now=NOW, downtime="down.csv")
    rewrite(path, lambda rows: [other for other in rows if other != row])
    assert "1 new" in fmsjax.read(WEEK, previous=path, now=NOW, downtime="down.csv").reading[-1]


def test_jobs_may_come_and_go(planned):
    *jobs, last = planned.shop.jobs
    shop = replace(planned.shop, jobs=[*jobs, replace(last, name="Rush")])
    result = fmsjax.solve(shop, previous=planned, now=540, generations=1)
    assert fmsjax.verify(result) == [] and f"'{last.name}'" in result.shop.reading[-1]
    rush = [row for row in result.operations.to_pylist() if row["job"] == "Rush"]
    assert min(row["setup_start"] for row in rush) >= 540


def test_a_released_plan_with_vehicles_is_a_warm_start_or_a_past():
    folder = EXAMPLES.parent / "tests/released/0.1.0"
    warm = fmsjax.read(folder / "shop.json", previous=folder / "plan.csv")
    assert len(warm.previous.operations) == warm.operation_count and not past_of(warm).visits
    assert past_of(fmsjax.read(folder / "shop.json", previous=folder / "plan.xlsx", now=20)).trips


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"now": 5}, "set previous= too"),
        ({"previous": EXAMPLES / "orders.csv"}, "is no plan"),
        (
            {"previous": EXAMPLES.parent / "tests/released/0.1.0/plan.json"},
            "no operation of this shop",
        ),
    ],
)
def test_what_is_no_plan_of_this_shop_is_refused(options, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.read(WEEK, **options)
