"""What a workbook shows, in each of its file formats."""

import json
import shutil
import subprocess
from datetime import datetime

import pytest
from support import EXAMPLES

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning
from fmsjax.formats.canonical import to_json

MONDAY = "2027-01-04"


def test_what_a_workbook_shows_counts(book):
    def change(workbook):
        sheet = workbook["Orders"]
        sheet["C2"].number_format = '0.0 "h"'
        sheet.merge_cells("C3:D3")
        sheet.column_dimensions["E"].hidden = True
        workbook["Downtime"].sheet_state = "hidden"
        workbook.epoch = datetime(1904, 1, 1)

    orders = [
        ["job", "op", "M1", "M2", "Old", "due"],
        ["A", 1, 1.5, None, 1, 44930],
        ["B", 1, 7, None, 1, "9999-12-31"],
    ]
    path = book(change, Orders=orders, Downtime=[["machine", "from", "to"], ["M1", 0, 5]])
    shop = fmsjax.read(path, start=MONDAY, hidden="skip")
    times = {job.name: [op.modes[0].time for op in job.operations] for job in shop.jobs}
    assert times == {"A": [90], "B": [7]}
    assert [job.batch for job in shop.jobs] == [1, 1]
    assert [job.due for job in shop.jobs] == [1440, None]
    assert [mode.machine for mode in shop.jobs[1].operations[0].modes] == ["M1", "M2"]
    assert not shop.machines[0].down
    with pytest.warns(FmsjaxWarning, match="hidden") as caught:
        assert len(fmsjax.read(path, start=MONDAY).machines) == 3
    assert len(caught) == 2


def test_an_operations_note_stays_its_own(cli, here):
    operations = [{"machine": "M", "time": 1, "notes": {"tool": "T7"}}, {"machine": "M", "time": 1}]
    (here / "a.json").write_text(
        json.dumps({"machines": [{"name": "M"}], "jobs": [{"name": "A", "operations": operations}]})
    )
    cli("convert", "instance=a.json", "to=a.xlsx")
    assert to_json(fmsjax.read("a.xlsx")) == to_json(fmsjax.read("a.json"))


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("suffix", ["ods", "xls"])
def test_other_workbooks_read_alike(here, suffix):
    profile = f"-env:UserInstallation={(here / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--convert-to", suffix, EXAMPLES / "week.xlsx"], check=True)
    assert to_json(fmsjax.read(f"week.{suffix}")) == to_json(fmsjax.read(EXAMPLES / "week.xlsx"))
    whole = (here / f"week.{suffix}").read_bytes()
    (here / "cut").write_bytes(whole[:700])
    with pytest.raises(FmsjaxError, match="damaged"):
        fmsjax.read("cut")
