"""What a planner's table means: its layouts, units and joins, and what is said of them."""

import io
from dataclasses import replace
from datetime import datetime, time, timedelta

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import FEATURES, FLOOR, random_shop

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning, Resource
from fmsjax.formats.canonical import canonical, to_json
from fmsjax.formats.planner.weeks import week_of
from fmsjax.formats.planner.writing import to_workbook
from fmsjax.shop import limits
from fmsjax.shop.validate import validate

MONDAY = "2026-06-01"
PAINT = "job,machine,time (min),family\nA,Line,1,tan\nB,Line,1,grey\nC,Oven,1,tan"


def lots(shop):
    """Each job as text: its operations between spaces, with the times for the whole lot."""

    def text(job, op):
        return "|".join(f"{mode.machine}:{mode.time * job.batch:g}" for mode in op.modes)

    return {job.name: " ".join(text(job, op) for op in job.operations) for job in shop.jobs}


def said(shop, text):
    return any(text in line for line in shop.reading)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Order,Item,Op,Machine,Time\n5,Pin,1,X,2\n5,Cap,1,Y,3\n6,Pin,1,X,4",
            {},
            {"5/Pin": "X:2", "5/Cap": "Y:3", "6": "X:4"},
        ),
        ("job,qty,machine,Total hours\nA,3,X,10", {}, {"A": "X:10"}),
        ("job,qty,machine,duration\nA,3,X,10", {}, {"A": "X:30"}),
        ("job,qty,machine,duration\nA,3,X,10", {"time_per": "lot"}, {"A": "X:10"}),
        ("job,qty,machine,pcs/h\nA,30,X,60", {}, {"A": "X:30"}),
        ("job,op,machine,time,qty\nA,1,X,1,12\nA,2,Y,3,10", {}, {"A": "X:12 Y:30"}),
        ("job,machine,time,UoM\nA,X,90,sec\nA,Y,1.5,hours", {}, {"A": "X:1.5 Y:90"}),
        ("job,machine,time (h)\nA,X,2:15\nA,Y,45 min\nA,Z,1d 2h", {}, {"A": "X:2.25 Y:0.75 Z:26"}),
        ("job,machine,time\n,,h\nA,X,2\nA,Y,30 min\nSum,,2.5", {}, {"A": "X:2 Y:0.5"}),
        (
            "job,machine,time\nA,Cell 1,1\nB,cell1,2\nC,Cell 1 / Cell 2,3\nD,Cell 2,4",
            {},
            {"A": "Cell 1:1", "B": "Cell 1:2", "C": "Cell 1:3|Cell 2:3", "D": "Cell 2:4"},
        ),
        ("Job ID,Task ID,machine,time\nA,2,X,1\nA,1,X,2\nA,1,Y,3", {}, {"A": "X:2|Y:3 X:1"}),
        ("job,Operation,Step,machine,time\nA,Pack,2,X,1\nA,Fill,1,Y,2", {}, {"A": "Y:2 X:1"}),
        ("job,operation,machine,time\nA,A.T10,X,1\nA,A.T9,Y,2", {}, {"A": "Y:2 X:1"}),
        ("job,op,machine,time\nA,1,X,99999\nA,1,Y,2\nA,1,Z,-", {}, {"A": "Y:2"}),
        ("job,op,machine,time\nA,1,X,0\nA,1,Y,2", {"zero": "skip"}, {"A": "Y:2"}),
        ("job,Cut,Sew,due\nA,1,2,9\nB,,3,9", {}, {"A": "Cut:1 Sew:2", "B": "Sew:3"}),
        ("job,Cut,Sew\nA,1,2", {"wide": "alternatives"}, {"A": "Cut:1|Sew:2"}),
        ("job,op,X,Y\nA,1,,2\nA,2,3,4", {}, {"A": "Y:2 Y:4|X:3"}),
        ("machine,A,B\nCut,1,2\nSew,3,4", {}, {"A": "Cut:1 Sew:3", "B": "Cut:2 Sew:4"}),
        (
            "job,Machine 1,Time 1,Machine 2,Time 2\nA,X,1,Y,2\nB,Y,3,,",
            {},
            {"A": "X:1 Y:2", "B": "Y:3"},
        ),
        ("job,duration\nA,1\nB,2", {}, {"A": "M1:1", "B": "M1:2"}),
        (
            "job,route\nA,Cut (1) \u2192 Sew[2] | Glue[3] > Box:4",
            {},
            {"A": "Cut:1 Sew:2|Glue:3 Box:4"},
        ),
        (
            "Заказ;Станок;Время\nA;X;2",
            {"columns": {"job": "Заказ", "machine": "станок", "time": "Время"}},
            {"A": "X:2"},
        ),
        (
            "order,part,qty\n1,P,2\n1,P,3",
            {"routings": "Part No,WC,Run\np,X,5\nQ,Y,1"},
            {"1": "X:10", "1 #2": "X:15"},
        ),
        (
            "job,work centre,time\nA,Saws,2",
            {"machines": "machine,work centre\nS1,saws\nS2,Saws"},
            {"A": "S1:2|S2:2"},
        ),
    ],
)
def test_layouts_units_and_joins(read, text, options, expected):
    assert lots(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("due", "20260602", {}, {"due": 1440}),
        ("due", "46176.5", {}, {"due": 3600}),
        ("due", "2026-06-01T08:00:00+02:00", {}, {"due": 480}),
        ("due", "2026-06-02", {"due_at": "end"}, {"due": 2880}),
        ("due", "2026-06-02 00:00", {"due_at": "end"}, {"due": 1440}),
        ("Penalty per hour", "2", {}, {"penalty": 48}),
        ("Priority", "Urgent", {}, {"weight": 8}),
        ("Priority", "7", {"priority": "weight"}, {"weight": 7}),
        ("Customer", "Ash", {}, {"notes": {"Customer": "Ash"}}),
    ],
)
def test_a_jobs_values(read, header, cells, options, expected):
    [job] = read(f"job,machine,time,{header}\nA,X,1,{cells}", start=MONDAY, **options).jobs
    assert {key: getattr(job, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("header", "cells", "warning", "expected"),
    [
        ("Weight [lb]", "7", "Weight", {"weight": 1}),
        ("Deadline,Due Date", "9,5", "Deadline", {"due": 5}),
    ],
)
def test_a_column_that_only_looks_like_ours_is_not_used(read, header, cells, warning, expected):
    with pytest.warns(FmsjaxWarning, match=f"not used: '{warning}"):
        [job] = read(f"job,machine,time,{header}\nA,X,1,{cells}").jobs
    assert {key: getattr(job, key) for key in expected} == expected


def test_the_lowest_rank_weighs_most_and_counts_by_default(read):
    shop = read("job,machine,time,due,prio\nA,X,1,1,3\nB,X,1,1,1")
    assert [job.weight for job in shop.jobs] == [1, 3] and "weighted_tardiness" in shop.objectives


def test_setups_releases_outside_processes_and_predecessors(read):
    shop = read(
        "job,op,machine,time,setup,qty,release,after\nA,5,X,1,0:30,4,,\n"
        "A,7,Subcontract,2 days,,,,\nA,9,X,1,,,50,\nB,1,X,1,,1,,a",
        setters=2,
    )
    first, last = shop.jobs[0].operations
    assert (first.modes[0].setup, first.modes[0].setup_needs, first.lag) == (
        30,
        {"setter": 1},
        2880,
    )
    assert (shop.jobs[0].release, last.release, last.label) == (0, 50, "9")
    assert shop.jobs[1].after == ("A",) and shop.resources == (Resource("setter", 2),)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("part,op,machine,time\nP,1,X,1\nP,1,X,1", {}, "line 3: repeats .* of line 2"),
        ("job,seq,task,machine,time\nA,1,Mix,X,1\nA,1,Bake,Y,1", {}, "'Bake'; expected 'Mix'"),
        ("job,Anlage,time\nA,X,1", {}, "columns.machine="),
        ("job,machine,time (min)\nA,X,1:30", {}, "hours or minutes"),
        ("job,machine,time\nA,X,1", {"columns": {"due": "Frist"}}, "no table has such a column"),
        (
            "order,part\n1,R",
            {"routings": "part,machine,time\nP,X,1"},
            "line 2: there is no routing",
        ),
        ("job,machine,time,after\nA,X,1,Z", {}, "'A' comes after an unknown job 'Z'"),
        ("job,machine,time\nA,X,1", {"shifts": "6-14"}, "start="),
        (PAINT, {"setups": "from,tan,grey\ntan,x,X\ngrey,1,0"}, "line 2, column 3.*forbidden"),
        (PAINT, {"layout": "from,to,metres\nLine,Oven,9"}, "holds distances.*speed="),
        ("job,machine,time\nA,\x1b[2J,1", {"layout": ",LU,Y\nLU,0,1\nY,1,0"}, r"\\x1b"),
    ],
)
def test_what_the_file_does_not_decide_is_refused(read, text, options, message):
    with pytest.raises(FmsjaxError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("setups", "first", "expected"),
    [
        (
            "Machine No,From,To,Setup (h)\nline,TAN,grey,0.5\nLine,first,tan,1",
            {"tan": 60},
            {"tan": {"grey": 30}},
        ),
        ("from,to,time\n*,*,9\ngrey,tan,2", {}, {"grey": {"tan": 2}, "tan": {"grey": 9}}),
        ("to/from,tan,grey\ntan,0,2\ngrey,3,0", {}, {"grey": {"tan": 2}, "tan": {"grey": 3}}),
    ],
)
def test_setups_share_the_headers_names_and_units(read, setups, first, expected):
    line = read(PAINT, setups=setups).machines[0]
    assert (line.first_setup, line.setup) == (first, expected)


def test_a_family_that_the_setups_lack_is_named(read):
    with pytest.warns(FmsjaxWarning, match="lacks the family 'grey'"):
        read(PAINT, setups="from,to,time\nfirst,tan,1")


@pytest.mark.parametrize(
    ("layout", "options", "expected"),
    [
        (
            "From,To,Seconds\nLU,Line,60\nOven,LU,120\nLine,Oven,30",
            {},
            ((0, 1, 2), (1, 0, 0.5), (2, 0.5, 0)),
        ),
        (
            "distance (m),Line,Oven\nLine,0,90\nOven,,0",
            {"speed": "0.5 m/s"},
            ((0, 0, 0), (0, 0, 3), (0, 3, 0)),
        ),
    ],
)
def test_travel_as_a_list_or_as_distances(read, layout, options, expected):
    assert read(PAINT, layout=layout, **options).transport.travel == expected


def test_travel_with_numbers_for_labels(read):
    with pytest.warns(FmsjaxWarning, match="taken as: LU, Line, Oven"):
        assert read(PAINT, layout=",0,1,2\n0,0,1,2\n1,3,0,4\n2,5,6,0").transport.travel[1] == (
            3,
            0,
            4,
        )


@pytest.mark.parametrize(
    "text",
    [
        "Mon-Tue 06:00-14:00",
        "6-14 Mo, Di",
        "Monday to Tuesday 6am - 2pm",
        "0600\u20131400 mon; Tue: 6.00-14.00",
    ],
)
def test_shifts_as_people_write_them(text):
    assert week_of(text) == [(360, 840), (1800, 2280)]


def test_a_whole_floor_in_one_workbook(book):
    path = book(
        Orders=[["Nummer", "Part", "Qty"], [1, "P", 2]],
        Routings=[
            ["Part", "Work Center", "Run", "Operator"],
            ["P", "Mill", time(0, 20), "2 x Crew"],
        ],
        Machines=[["Work Center", "Count", "Shifts"], ["Mill", 2, "Early + Night"]],
        Resources=[["Name", "Count"], ["Crew", 3]],
        Shifts=[
            ["Shift", "From", "To", "Days"],
            ["Early", time(6), time(14), "Mon"],
            ["Night", "22:00", "06:00", "Sun"],
        ],
        Holidays=[["Holiday", "Date"], ["Midsummer", datetime(2026, 6, 2)]],
        Overtime=[["From", "To"]],
        Downtime=[
            ["Machine", "From", "Duration"],
            ["Mill 2", datetime(2026, 6, 1, 7), timedelta(hours=26)],
        ],
        Settings=[["start", MONDAY], ["columns.job", "Nummer"]],
    )
    shop = fmsjax.read(path)
    assert lots(shop) == {"1": "Mill 1:40|Mill 2:40"} and said(shop, "job = 'Nummer'")
    assert shop.jobs[0].operations[0].modes[0].needs == {"Crew": 2}
    calendar = shop.calendars[shop.machines[1].calendar]
    assert (calendar.open, calendar.closed) == (((360, 840), (9960, 10440)), ((1440, 2880),))
    assert (shop.machines[0].down, shop.machines[1].down) == ((), ((420, 1980),))


@pytest.mark.parametrize(
    "shop", [random_shop(1, 2, (*FLOOR, *FEATURES)), fmsjax.generate(6, 3, kind="floor")]
)
def test_the_floor_survives_json_and_a_workbook(here, shop):
    text = to_json(canonical(validate(shop)))
    (here / "a.json").write_text(text)
    (here / "a.xlsx").write_bytes(to_workbook(fmsjax.read("a.json")))
    assert to_json(fmsjax.read("a.xlsx")) == text


def test_merged_hidden_and_broken_cells(book):
    rows = [["job", "machine", "time", "due"], ["A", "X", 1, 7], ["B", "X", 2], ["C", "X", 3, 9]]

    def change(workbook):
        workbook["S"].merge_cells("D2:D3")
        workbook["S"].row_dimensions[4].hidden = True

    with pytest.warns(FmsjaxWarning, match="hidden rows are read too: 'C'"):
        assert [job.due for job in fmsjax.read(book(change, S=rows)).jobs] == [7, 7, 9]
    assert len(fmsjax.read(book(change, S=rows), hidden="skip").jobs) == 2
    for cell, message in (("#REF!", "'#REF!'"), ("=1+1", "open the workbook and save it")):
        with pytest.raises(FmsjaxError, match=f"cell D2: due.*{message}"):
            fmsjax.read(book(S=[rows[0], ["A", "X", 1, cell]]))


def test_cost_follows_what_a_file_holds(book, read):
    def scatter(workbook):
        workbook["S"]["XFD1048576"].number_format = "0.0"
        workbook["S"]["XF2"] = "stray"
        for column, value in enumerate(["B", "X", "soon"], 1):
            workbook["S"].cell(900_000, column, value)

    path = book(scatter, S=[["job", "machine", "time"], ["A", "X", 1]])
    with pytest.warns(FmsjaxWarning, match="XF2"), pytest.raises(FmsjaxError, match="cell C900000"):
        fmsjax.read(path)

    names = [f"F{number}" for number in range(150)]
    orders = "job,machine,time,family\n" + "".join(
        f"J{n},M{n // 2},1,F{n % 150}\n" for n in range(4000)
    )
    setups = "\n".join([",".join(["", *names]), *(name + ",5" * 150 for name in names)])
    assert read(orders, setups=setups).machines[1].setup == {
        f: {"F2": 5, "F3": 5} for f in ("F2", "F3")
    }


@pytest.mark.parametrize(
    "text",
    [
        "job,machine,time\n" + "A,X,1\n" * 60,
        "job,route\nA," + "X[1]>" * 60 + "X[1]",
        "1 1\n" + "0 1 " * 60,
        '{"machines": 1, "jobs": [{"operations": [' + '{"machine": "M1", "time": 1},' * 60 + "]}]}",
    ],
)
def test_too_many_operations_are_refused_by_a_quick_count(read, monkeypatch, text):
    monkeypatch.setattr(limits, "OPERATIONS", 50)
    with pytest.raises(FmsjaxError, match="more than the limit of 50 operations"):
        read(text)


def test_frames_tables_and_open_files(read, here):
    text = "job,machine,time,due\n1,X,2.5,2026-06-02\n2,Y,3,\n"
    expected, frame = read(text, start=MONDAY), pd.read_csv("orders.csv", parse_dates=["due"])
    frame.to_parquet("orders.parquet")
    sources = [
        frame,
        frame.set_index("job"),
        pl.from_pandas(frame),
        pa.table(frame),
        "orders.parquet",
    ]
    for source in (*sources, {"Orders": frame}, io.StringIO(text), io.BytesIO(text.encode())):
        assert replace(fmsjax.read(source, start=MONDAY), name="orders") == expected


def test_the_command_line_says_how_it_read_on_stderr(cli, here):
    (here / "a.csv").write_text("Los,Machine,Zeit\nA,X,2")
    out = cli("convert", "instance=a.csv", "columns.job=Los", "units.time=h")
    assert out.startswith("{") and "job = 'Los'" in cli.err and "'Zeit' in hours" in cli.err
    cli("template")
    assert len(fmsjax.read("template.xlsx").jobs) == 5
