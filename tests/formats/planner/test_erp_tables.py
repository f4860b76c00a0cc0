"""Tables as ERPs give them: each is read rightly, or is a question whose cures work."""

import json
import re
import shlex

import pytest

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning
from fmsjax.formats.canonical import to_json

MONDAY = "2027-01-04"


def work(shop):
    """Per job, the time of each operation's first mode, for the whole lot."""
    return {
        job.name: [round(op.modes[0].time * job.batch, 9) for op in job.operations]
        for job in shop.jobs
    }


def machines(shop):
    return [[mode.machine for mode in op.modes] for op in shop.jobs[0].operations]


def as_options(words):
    options = {}
    for key, value in (word.split("=", 1) for word in words):
        group, _, member = key.partition(".")
        options[group] = {**options.get(group, {}), member: value} if member else value
    return options


def cures_in(message):
    """The whole settings that a message names, as a shell would pass them."""
    found = re.findall(r"'[a-z_.]+=[^']+'|\b[a-z_.]+=\w+", str(message))
    return [shlex.split(each)[0] for each in found]


@pytest.mark.parametrize(
    ("headers", "cells", "total"),
    [
        ("Run (min/100 pcs)", "12", 60),
        ('"Minutes per 1,000"', "12", 6),
        ("Time", "12 min/100", 60),
        ("Time,Unit", "12,min/100", 60),
        ("Time,Base Qty", "12,200", 30),
        ("Time,Per", "12,200", 30),
        ("Time,Batch Size", "12,200", 36),
        ("Time,Fixed Time", "12,yes", 12),
        ("Time,Fixed Time", "12,no", 6000),
    ],
)
def test_a_time_is_for_what_it_says(read, headers, cells, total):
    assert work(read(f"Order,Machine,Qty,{headers}\nA,M,500,{cells}\n")) == {"A": [total]}


@pytest.mark.parametrize(
    ("column", "cell", "kind", "role"),
    [
        ("Teardown (min)", "5", "times", "setup"),
        ("Scrap", "3%", "percentages", "note"),
        ("Wanted", "2027-01-08", "dates", "due"),
        ("Also", "Mill", "machines", "alternatives"),
        ("Stage", "cancelled", "statuses", "status"),
        ("Lots", "3", "numbers", "batch"),
    ],
)
def test_a_column_that_could_matter_is_a_question(read, column, cell, kind, role):
    other = "open" if role == "status" else cell
    text = f"job,machine,time,Colour,{column}\nA,Saw,5,red,{cell}\nB,Mill,5,blue,{other}\n"
    with pytest.warns(FmsjaxWarning, match=f"holds {kind}") as caught:
        read(text, start=MONDAY)
    [warning] = caught
    assert f"columns.{role}={column}" in cures_in(warning.message)
    jobs = read(text, start=MONDAY, columns={role: column}).jobs
    notes = {"Colour": "blue"} | ({column: other} if role in ("note", "status") else {})
    assert (len(jobs), jobs[-1].notes) == (1 if role == "status" else 2, notes)


QUESTIONS = [
    (
        "job,machine,time\nA,M,60:00\nB,M,07:30\n",
        {},
        {"units.time=h": [7.5], "units.time=min": [7.5]},
    ),
    (
        "job,machine,time,qty\nB,M,600,400\n",
        {"start": MONDAY},
        {"time_per=lot": [600], "time_per=unit": [240_000]},
    ),
    ("job,Saw,Mill,Price\nB,1,5,9\n", {}, {"wide=route": [1, 5, 9]}),
    ("job,O1,O2,O3\nA,1,2,3\nB,3,1,2\n", {}, {"wide=route": [3, 1, 2]}),
    ("job,time,Cell\nB,5,North\n", {}, {"columns.machine=none": [5]}),
    (
        "job,machine,time\nB,Saw,1\nB,Mill 1,5\nB,Mill 2,6\n",
        {"machines": "machine,center\nSaw,Saw\nMill 1,Mills\nMill 2,Mills\n"},
        {"wide=alternatives": [1, 5], "wide=route": [1, 5, 6]},
    ),
    (
        "job,machine,time\nB,M,8\n",
        {"machines": "machine,Speed\nM,80\n"},
        {"columns.speed=Speed": [8], "columns.efficiency=Speed": [8], "columns.note=Speed": [8]},
    ),
    ("job,machine,time,status\nB,M,5,done\n", {}, {"columns.status=none": [5]}),
]


@pytest.mark.parametrize(("text", "options", "cures"), QUESTIONS)
def test_a_refusal_names_cures_that_work(read, text, options, cures):
    with pytest.raises(FmsjaxError) as refusal:
        read(text, **options)
    assert cures.keys() <= {*cures_in(refusal.value)}
    shops = [read(text, **options, **as_options([cure])) for cure in cures]
    assert [work(shop)["B"] for shop in shops] == list(cures.values())
    assert len(set(map(to_json, shops))) == len(cures)


def test_unknown_headers_are_no_benchmark(read):
    text = "AUF;APL;MIN\n310;4;12\n310;6;8\n"
    with pytest.raises(FmsjaxError, match=r"columns\.job=") as refusal:
        read(text)
    assert "format" not in str(refusal.value)
    assert work(read(text, columns={"job": "AUF", "machine": "APL", "time": "MIN"})) == {
        "310": [12, 8]
    }


def test_all_bad_cells_come_in_one_run(read):
    text = "job,machine,time,due,qty\nA,#NV,5,9,1\nB,M,abc,soon,1\nC,M,-1,9,many\n"
    with pytest.raises(FmsjaxError) as refusal:
        read(text)
    found = re.findall(r"line (\d), column (\d)", str(refusal.value))
    assert sorted(found) == [("2", "2"), ("3", "3"), ("3", "4"), ("4", "3"), ("4", "5")]
    with pytest.raises(FmsjaxError, match="and more") as refusal:
        read("job,machine,time\n" + "".join(f"J{n},M,x{n}\n" for n in range(99)))
    assert len(str(refusal.value).splitlines()) == 21


def test_an_empty_quantity_is_no_single_piece(read):
    with pytest.raises(FmsjaxError, match="line 3, column 4: the quantity of 'B' is empty"):
        read("job,machine,time,qty\nA,M,5,10\nB,M,5,\n")


@pytest.mark.parametrize(
    ("column", "cell", "speed"),
    [
        ("Efficiency", "80", 0.8),
        ("OEE", "0.8", 0.8),
        ("Speed (%)", "125", 1.25),
        ("Efficiency", "2%", 0.02),
    ],
)
def test_an_efficiency_is_a_speed(read, column, cell, speed):
    shop = read("job,machine,time\nA,M,8\n", machines=f"machine,{column}\nM,{cell}\n")
    assert shop.machines[0].speed == speed


def test_a_speed_with_a_unit_is_no_factor(read):
    with pytest.warns(FmsjaxWarning, match="not used: 'Speed .rpm.'"):
        shop = read("job,machine,time\nA,M,8\n", machines="machine,Speed [rpm]\nM,3\n")
    assert shop.machines[0].speed == 1


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Machines", "[M1 M2]"),
        ("Machines", "\"['M1', 'M2']\""),
        ("Compatible Machines", '"M1,M2"'),
        ("Machine,Alternative Machines", "M1,M2"),
        ("Work Center,Alternative Work Centers", 'M1,"M1, M2"'),
    ],
)
def test_alternatives(read, headers, cells):
    assert machines(read(f"Job,Time,{headers}\nA,5,{cells}\n")) == [["M1", "M2"]]


def test_finished_and_cancelled_work_is_left_out(read):
    rows = ["A,Saw,1,Done,50,", "A,Mill,2,Ready,,", "B,Saw,3,Cancelled,,", "C,Saw,4,Released,,B"]
    shop = read("\n".join(["job,machine,time,status,due,after", *rows]))
    assert work(shop) == {"A": [2], "C": [4]}
    assert (shop.jobs[0].due, shop.jobs[0].operations[0].label, shop.jobs[1].after) == (50, "2", ())
    with pytest.warns(FmsjaxWarning, match="'On hold' are planned"):
        read("job,machine,time,status\nA,M,1,On hold\n")


def test_operations_may_fork_and_join(read):
    rows = [
        "T,10,Saw,1,,9",
        "T,20,Lathe,2,10,",
        "T,30,Mill,3,10,",
        'T,40,Bench,4,"20,30",',
        "T,50,Pack,5,40,",
    ]
    shop = read("\n".join(["job,op,machine,time,predecessor,due", *rows]))
    assert [(job.name, job.after, job.due) for job in shop.jobs] == [
        ("T/10", (), None),
        ("T/20", ("T/10",), None),
        ("T/30", ("T/10",), None),
        ("T", ("T/20", "T/30"), 9),
    ]
    assert work(shop)["T"] == [4, 5]
    with pytest.raises(FmsjaxError, match="circle"):
        read("job,op,machine,time,predecessor\nT,1,M,1,2\nT,2,M,1,1\n")


@pytest.mark.parametrize("headers", ["position,Op Name", "sequence,operation_id"])
def test_a_sequence_orders_the_route(read, headers):
    assert work(read(f"job,{headers},machine,time\nA,2,3,Mill,20\nA,1,7,Saw,10\n")) == {
        "A": [10, 20]
    }


@pytest.mark.parametrize(("top", "times"), [(["O1", "O2"], [3, 4]), (["M1", "M2"], [4, 3])])
def test_a_job_shop_as_two_matrices(book, top, times):
    order = [["job", "O1", "O2"], ["J1", 2, 1]]
    shop = fmsjax.read(
        book(**{"Machine Order": order, "Processing Time": [["job", *top], ["J1", 3, 4]]})
    )
    assert (machines(shop), work(shop)) == ([["2"], ["1"]], {"J1": times})


def test_a_matrix_may_have_an_empty_corner(book):
    assert work(fmsjax.read(book(Sheet=[[None, "Saw", "Mill"], ["A", 3, 6]]))) == {"A": [3, 6]}


def test_a_zero_in_a_route(read):
    text = "job,Saw,Oven\nA,0,60\n"
    with pytest.warns(FmsjaxWarning, match="zero=skip"):
        assert work(read(text)) == {"A": [0, 60]}
    assert work(read(text, zero="skip")) == {"A": [60]}


def test_setups_from_nothing_and_by_product(read):
    text = "job,part,family,machine,time\nA,Cap,red,M,1\nB,Lid,red,M,1\nC,Cup,blue,M,1\n"
    with pytest.warns(FmsjaxWarning, match="blank_from=any"):
        assert (
            read(text, setups="from,to,time\n,red,5\n,blue,5\n").machines[0].first_setup["red"] == 5
        )
    assert read(text, setups="from,to,time\n,red,5\n", blank_from="any").machines[0].setup == {
        "blue": {"red": 5}
    }
    shop = read(text, setups="from,to,time\nCap,Lid,3\nred,blue,9\nLid,Cup,7\n")
    assert shop.machines[0].setup == {"Cap": {"Cup": 9, "Lid": 3}, "Lid": {"Cup": 7}}


def test_totals_in_a_matrix_are_no_station(read):
    shop = read(
        "job,machine,time\nA,M,1\n", layout="from/to,LU,M,Total\nLU,0,2,2\nM,3,0,3\nTotal,3,2,5\n"
    )
    assert (shop.transport.stations, shop.transport.travel) == (("LU", "M"), ((0, 2), (3, 0)))


def test_a_reading_can_be_kept(cli, here):
    (here / "one.csv").write_text("AUF,machine,time,qty\nA,M,2,10\n")
    (here / "two.csv").write_text("AUF,machine,time,qty\nB,M,3,10\n")
    cli("convert", "instance=one.csv", "columns.job=AUF", "time_per=lot", "keep=erp.yaml")
    assert work(fmsjax.read("two.csv", settings="erp.yaml")) == {"B": [3]}
    assert work(fmsjax.read("two.csv", settings="erp.yaml", time_per="unit")) == {"B": [30]}
    assert "\n       0         3" in cli(
        "instance=two.csv", "settings=erp.yaml", "stop.generations=0"
    )
    assert "no settings of a reading" in cli(
        "convert", "instance=two.csv", "settings=one.csv", fails=True
    )


EXPORTS = {  # made up, under the headers of each program
    "ERPNext": (
        "Work Order,Item Code,Qty To Manufacture,Expected Delivery Date,Sequence Id,Operation,"
        "Workstation,Operation Time,Batch Size,Fixed Time,Status\n"
        "MFG-1,Chair,20,2027-01-08,1,Cut,Saw,15,10,0,Completed\n"
        "MFG-1,Chair,20,2027-01-08,2,Sand,Sander,15,10,0,Pending\n"
        "MFG-1,Chair,20,2027-01-08,3,Dry,Oven,45,1,1,Pending\n",
        {},
    ),
    "Odoo": (
        "Manufacturing Order,Product,Quantity,Deadline,Operation,Work Center,"
        "Expected Duration,Status\n"
        "MFG-1,Chair,20,2027-01-08 00:00:00,Cut,Saw,10.00,Finished\n"
        "MFG-1,Chair,20,2027-01-08 00:00:00,Sand,Sander,30.00,Ready\n"
        "MFG-1,Chair,20,2027-01-08 00:00:00,Dry,Oven,45.00,Waiting for another WO\n",
        {"time_per": "lot"},
    ),
    "frePPLe": (
        "order,item,quantity,due,status,operation,resource,duration,duration_per\n"
        "MFG-1,Chair,20,2027-01-08 00:00:00,open,Sand,Sander,00:10:00,00:01:00\n"
        "MFG-1,Chair,20,2027-01-08 00:00:00,open,Dry,Oven,00:45:00,00:00:00\n",
        {"columns": {"fixed_time": "duration"}},
    ),
}


@pytest.mark.parametrize("program", EXPORTS)
def test_an_export_plans_with_one_setting_at_most(read, program):
    text, setting = EXPORTS[program]
    shop = read(text, start=MONDAY, **setting)
    assert work(shop) == {"MFG-1": [30, 45]} and shop.jobs[0].due == 4 * 1440
    assert machines(shop) == [["Sander"], ["Oven"]]


def test_the_reported_kinds_of_table(data):
    folder = data.parent / "inputs/tables"
    if not folder.is_dir():
        pytest.skip("the reported tables are absent")
    for case in json.loads((folder / "expected.json").read_text()).values():
        options = as_options(
            word.replace("routings=", f"routings={folder}/") for word in case["settings"]
        )
        if "refuse" in case:
            with pytest.raises(FmsjaxError) as refusal:
                fmsjax.read(folder / case["file"], **options)
            assert all(word in str(refusal.value) for word in case["refuse"])
        else:
            shop = fmsjax.read(folder / case["file"], **options)
            assert fmsjax.solve(shop, ["makespan"], generations=3).values[0, 0] == case["best"], (
                case
            )
