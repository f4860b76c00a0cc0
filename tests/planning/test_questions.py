"""Promise dates, what changed, and lists that print."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
from support import places_in

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning, Job, Machine, Mode, Operation, Shop
from fmsjax.formats.canonical import to_json
from fmsjax.results.completions import completions_of
from fmsjax.shop.changing import with_order, with_shift


def job(name, time, due=None):
    return Job(name, [Operation([Mode("M", time)])], due=due)


def one_machine(*jobs):
    """A runs from 0 to 4 and is due at 4; B runs from 4 to 8 and is due at 11."""
    return Shop([Machine("M")], [job("A", 4, due=4), job("B", 4, due=11), *jobs])


@pytest.fixture
def planned():
    return fmsjax.solve(one_machine(), generations=0)


def test_the_three_ways_on_one_machine(planned):
    found = fmsjax.promise(one_machine(job("New", 3)), planned, generations=1)
    rows = found.dates.to_pylist()
    assert [(row["way"], row["completion"], row["moved"], row["became_late"]) for row in rows] == [
        ("gaps", 11, 0, []),
        ("harmless", 7, 1, []),
        ("first", 3, 2, ["A"]),
    ]


def test_each_way_keeps_its_word_on_a_plant(plant, monday, cli, here):
    shop = with_order(with_order(plant, "E1", "J3", 40, 0, None), "E2", "J7", 40, 0, 4000)
    (here / "enquiry.json").write_text(to_json(shop))
    fmsjax.export(monday, "plan.xlsx")
    words = ["instance=enquiry.json", "previous=plan.xlsx", "now=2027-01-05T10:00", "output=asked"]
    out = cli("promise", *words, "stop.generations=2", "report=false")
    gaps, harmless, first = (fmsjax.load(f"asked/{way}") for way in ("gaps", "harmless", "first"))
    assert [fmsjax.verify(result) for result in (gaps, harmless, first)] == [[], [], []]
    assert places_in(monday).items() <= places_in(gaps).items()
    old = completions_of(monday)[fmsjax.pick(monday)]
    ends = [completions_of(result)[0] for result in (gaps, harmless, first)]
    assert all(
        end <= max(job.due, was) for job, was, end in zip(plant.jobs, old, ends[1], strict=False)
    )
    assert sum(ends[0][-2:]) >= sum(ends[1][-2:]) >= sum(ends[2][-2:])
    assert sum(ends[0][-2:]) > sum(ends[2][-2:])
    for job, was, end in zip(plant.jobs, old, ends[2], strict=False):
        assert (f"'{job.name}'" in out) == (was <= job.due < end)
    assert "holds results already" in cli("promise", *words, fails=True)


def test_a_promise_needs_a_plan_and_a_new_job(planned):
    with pytest.raises(FmsjaxError, match="set previous="):
        fmsjax.promise(one_machine())
    with pytest.raises(FmsjaxError, match="add the enquiry"):
        fmsjax.promise(one_machine(), planned)


def test_changes_names_who_became_late_and_what_moved(planned, cli, here, browse):
    name = "=<img src=x onerror=alert(1)>"
    rushed = fmsjax.promise(one_machine(job(name, 3)), planned, generations=1).first
    [forth] = fmsjax.changes(planned, rushed).differences
    assert (forth.became_late, forth.now_on_time, forth.new) == (["A"], [], [name])
    assert [(move.job, move.shift) for move in forth.moves] == [("A", 3), ("B", 3)]
    [back] = fmsjax.changes(rushed, planned).differences
    assert (back.became_late, back.now_on_time, back.gone) == ([], ["A"], [name])

    folders = (planned.save("monday"), rushed.save("tuesday"))
    out = cli("changes", *folders, "monday", "to=changes.xlsx")
    assert re.search(r"late orders +0 +1 +0", out) and "tuesday: became late: 'A'" in out
    book = openpyxl.load_workbook("changes.xlsx")
    assert book.sheetnames == ["Summary", "Orders", "Moves", "Load"]
    assert [(cell.value, cell.data_type) for cell in book["Orders"]["B"][1:3]] == [
        ("A", "s"),
        (name, "s"),
    ]
    cli("changes", *folders, "to=changes.html")
    assert name in browse("changes.html").locator("#orders").inner_text()


@pytest.mark.parametrize("suffix", ["xlsx", "json"])
def test_plan_files_compare_as_their_runs_do(plant, monday, here, suffix):
    saturday = with_shift(
        plant, [each.name for each in (*plant.machines, *plant.resources)], 7560, 8040
    )
    later = fmsjax.solve(saturday, generations=0)
    files = [fmsjax.export(run, f"{n}.{suffix}")[0] for n, run in enumerate((monday, later))]
    assert fmsjax.changes(*files).differences == fmsjax.changes(monday, later).differences
    assert any(7560 <= start < 8040 for _, start in places_in(later).values())
    with pytest.warns(FmsjaxWarning, match="no due dates"):
        assert not fmsjax.changes(monday, fmsjax.export(monday, "plan.csv")[0]).differences[0].moves


def test_due_friday_is_shown_as_friday(here):
    (here / "orders.csv").write_text("job,machine,time,due\nA,M,60,2027-01-08\n")
    result = fmsjax.solve(
        fmsjax.read("orders.csv", start="2027-01-04", due_at="end"), generations=0
    )
    [path] = fmsjax.export(fmsjax.load(result.save("run")), "plan.xlsx")
    order = dict(zip(*openpyxl.load_workbook(path)["Jobs"].values, strict=True))
    assert order["due"] == 5 * 1440 and order["promised"] == datetime(2027, 1, 8, 23, 59)
    [lists] = fmsjax.export(result, lists="lists.xlsx")
    assert list(openpyxl.load_workbook(lists)["Machines"].values)[1][-1] == "Fri 2027-01-08"


@pytest.mark.slow
def test_the_lists_print_a_page_per_machine_and_person(monday, cli, here):
    if not (shutil.which("soffice") and shutil.which("pdftotext")) and not os.environ.get("CI"):
        pytest.skip("needs LibreOffice and poppler")
    cli("pick", monday.save("monday"), "lists=lists.xlsx", "since=2027-01-05", "days=3")
    profile = f"-env:UserInstallation={(here / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--convert-to", "pdf", "lists.xlsx"], check=True)
    subprocess.run(["pdftotext", "-layout", "lists.pdf"], check=True)
    *pages, _ = (here / "lists.txt").read_text().split("\f")

    rows = [row for row in monday.operations.to_pylist() if row["solution"] == fmsjax.pick(monday)]
    machines = {
        row["machine"] for row in rows if row["setup_start"] < 4 * 1440 and row["end"] > 1440
    }
    setups = [row for row in rows if max(row["setup_start"], 1440) < row["setup_end"]]
    setups = [row for row in setups if row["setup_start"] < 4 * 1440]
    people = {name for row in setups for name in row["setup_resources"]}
    runs = [row for row in rows if row["start"] < 4 * 1440 and row["end"] > 1440]
    people |= {name for row in runs for name in row["resources"]}
    owners = {"Machines": set(), "People": set(), "Out": set()}
    for page in pages:
        _, _, *lines = filter(str.strip, page.splitlines())
        names = {line.split()[0] for line in lines}
        assert len(names) == 1 or page.startswith("Out")
        owners[page.split()[0]] |= names
    assert (owners["Machines"], owners["People"]) == (machines, people)
    for page in pages:
        assert re.search(r"order +part +quantity", page) and "P-1" in page and "#" not in page
    assert "goes out" in "".join(pages) and "comes back" in pages[-1]
    assert "no work in these days" in cli(
        "pick", "monday", "lists=x.xlsx", "since=2030-01-01", fails=True
    )


def test_a_shift_opens_only_for_those_named_and_even_on_a_holiday():
    hours = fmsjax.Calendar(period=10, open=[(0, 2)], closed=[(0, 10)])
    machines = [Machine("M", calendar="day"), Machine("N", calendar="day")]
    jobs = [job("A", 1), replace(job("B", 1), operations=[Operation([Mode("N", 1)])])]
    shop = with_shift(Shop(machines, jobs, calendars={"day": hours}), ["M"], 5, 6)
    assert places_in(fmsjax.solve(shop, generations=0)) == {("A", 1): ("M", 5), ("B", 1): ("N", 10)}
