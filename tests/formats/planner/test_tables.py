import warnings
from datetime import datetime

import openpyxl
import pytest
from support import EXAMPLES

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning, Mode

CLEAN = "job,machine,time,due\n1,Säge,2.5,30\n1,Fräse,4,\n2,Fräse,1200,50\n"
TWO = "job,machine,time,family\nA,M1,1,x1\nA,M2,2,x2\n"


def test_a_clean_table(read):
    shop = read(CLEAN)
    assert [(job.name, job.due) for job in shop.jobs] == [("1", 30), ("2", 50)]
    assert [op.modes for op in shop.jobs[0].operations] == [
        (Mode("Säge", 2.5),),
        (Mode("Fräse", 4),),
    ]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("2.5", '"2,5"').replace("1200", "1 200"),
        CLEAN.replace("1200", '"1,200.0"').replace("\n1,", "\n1.0,"),
        CLEAN.replace("job,machine,time,due", "Order No.,WORK CENTER,Duration (min),Due Date"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Week 12, line 3\n\n," + CLEAN.replace("\n", ",\n,,,\n,"),
    ],
)
def test_other_spellings_give_the_same_shop(read, text):
    assert read(text) == read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    assert read(CLEAN, encoding) == read(CLEAN)


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Säge"),
        ("cp1251", "Токарный станок"),
        ("gb18030", "数控磨床"),
        ("cp949", "선반 가공"),
    ],
)
def test_code_pages_are_read_and_named(read, page, name):
    text = f"job,machine,time\n1,{name},2\n"
    with pytest.warns(FmsjaxWarning, match=page):
        assert read(text, page) == read(text) == read(text, page, codepage=page)


def test_operation_numbers_order_the_rows_and_make_alternatives(read):
    shop = read("job,op,machine,time\nA,20,M10,1\nA,10,M2,2\nA,20,M2,3\n")
    assert [machine.name for machine in shop.machines] == ["M2", "M10"]
    assert [op.modes for op in shop.jobs[0].operations] == [
        (Mode("M2", 2),),
        (Mode("M2", 3), Mode("M10", 1)),
    ]


def test_routes_dates_and_a_bare_layout():
    shop = fmsjax.read(EXAMPLES / "routes.csv", start="2026-03-02", layout=EXAMPLES / "travel.txt")
    assert [job.due for job in shop.jobs] == [1440, 2880, 1080]
    assert [op.modes[0] for op in shop.jobs[1].operations] == [
        Mode("2", 5),
        Mode("1", 1),
        Mode("3", 2),
    ]
    assert shop.transport.stations == ("LU", "1", "2", "3")


@pytest.mark.parametrize(
    ("header", "due", "options", "expected"),
    [
        ("time,due_days", "2", {}, 2880),
        ("time,Deadline (days)", "2", {"day": 480}, 960),
        ("time (h),due", "13/03/2026", {}, 12 * 24),
        ("time (min),due (h)", "2", {}, 120),
        ("time,due", "03/04/2026", {"dates": "mdy"}, 3 * 1440),
        ("time,due", "02.03.2026 1:30 pm", {}, 1440 + 810),
        ("time,due", '"Mar 3, 2026"', {}, 2880),
        ("time,due", '"1,234"', {"decimal": "comma"}, 1.234),
        ("time,due", '"1,234"', {"decimal": "point"}, 1234),
    ],
)
def test_due_times(read, header, due, options, expected):
    shop = read(f"job,machine,{header}\nA,M,1,{due}\n", start="2026-03-01", **options)
    assert shop.jobs[0].due == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('A,M,"1,234",', "line 2, column 3: time is '1,234'.*ambiguous"),
        ("A,M,1,03/04/2026", "line 2, column 4.*ambiguous"),
        ("A,M,1,2026-03-04", "start="),
        ("A,M,1,5\nA,M,1,6", "line 3.*due of job 'A' is '6'; expected 5, as line 2 gives"),
        ("A,M,soon,", "time is 'soon'; expected a number"),
        ("A,M,nan,", "time is 'nan'"),
        ("A,,1,", "machine is empty"),
        ("A,M,1,\n,M,1,", "line 3, column 1: job is empty"),
        ("A,M,1,5,7", "line 2, column 5: a cell past the last header"),
        ('"A,M,1,\nB,M,1,\nC",M,1,', "line 2: a quote opens here"),
    ],
)
def test_nothing_is_guessed_or_dropped(read, rows, message):
    with pytest.raises(FmsjaxError, match=f"orders.csv.*{message}"):
        read(f"job,machine,time,due\n{rows}\n")


def test_columns_that_are_missing_or_not_used(read):
    with pytest.raises(FmsjaxError, match="no `time` column"):
        read("job,machine,tme\nA,M,1\n")
    with pytest.warns(FmsjaxWarning, match="columns not used: 'Coats'"):
        read("job,machine,time,Coats\nA,M,1,3\n")
    assert read("job,machine,time,Colour\nA,M,1,red\n").jobs[0].notes == {"Colour": "red"}


@pytest.mark.parametrize(
    "layout",
    [
        "0 1 2\n3 0 4\n5 6 0",
        "0;1;2\n3;0;4\n5;6;0",
        "Travel in minutes\n,M2,L/U,m1\nM1,4,3,-\nM2,,5,6\nL/U,2,0,1",
        "   LU M1 M2\nLU 0 1 2\nM1 3 0 4\nM2 5 6 0",
        ",LU,1,2\nLU,0,1,2\n1,3,0,4\n2,5,6,0",
    ],
)
def test_layouts(read, layout):
    transport = read(TWO, layout=layout).transport
    assert transport.stations == ("LU", "M1", "M2")
    assert transport.travel == ((0, 1, 2), (3, 0, 4), (5, 6, 0))


@pytest.mark.parametrize(
    "setups",
    [
        "0,3\n4,0",
        "0 9\n9 0\n0 3\n4 0",
        ",x2,x1\nx2,0,4\nx1,3,0",
        "M2,x1,x2\nx1,,3\nx2,4,",
        "machine,from,to,time\nM2,x1,x2,3\nM2,x2,x1,4",
    ],
)
def test_setups(read, setups):
    assert read(TWO, setups=setups).machines[1].setup == {"x1": {"x2": 3}, "x2": {"x1": 4}}


def test_a_layout_without_a_machine_is_refused(read):
    with pytest.raises(FmsjaxError, match="layout has no row for 'M2'"):
        read(TWO, layout=",LU,M1\nLU,0,1\nM1,1,0")


def test_a_planners_workbook(here):
    book = openpyxl.Workbook()
    sheets = {
        "Week": [
            ["Orders"],
            [],
            ["Job", "Machine", "Time", "Due", "Family"],
            [7.0, "M1", 2, datetime(2026, 3, 2), "a"],
        ],
        "Travel": [[None, "LU", "M1"], ["LU", 0, 1], ["M1", 2, 0]],
        "Setup M1": [[None, "a"], ["first", 5]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    shop = fmsjax.read("a.xlsx", start="2026-03-01")
    assert (shop.jobs[0].name, shop.jobs[0].due, shop.machines[0].first_setup) == (
        "7",
        1440,
        {"a": 5},
    )
    assert shop.transport.travel == ((0, 1), (2, 0))

    book["Week"]["D4"] = "=C4*2"
    book.save("b.xlsx")
    with pytest.raises(FmsjaxError, match="sheet 'Week', cell D4: due is '=C4"):
        fmsjax.read("b.xlsx")


def test_the_example_workbook_holds_the_example_tables():
    with warnings.catch_warnings(action="error"):
        tables = {"layout": EXAMPLES / "travel.csv", "setups": EXAMPLES / "setups.csv"}
        assert fmsjax.read(EXAMPLES / "shop.xlsx") == fmsjax.read(EXAMPLES / "orders.csv", **tables)
