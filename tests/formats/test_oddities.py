"""Files that could be misread without a word."""

import pytest
from support import EXAMPLES

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning


def test_utf8_with_a_stray_byte_is_not_taken_for_a_code_page(here):
    (here / "a.csv").write_bytes(
        "job,machine,time\nÖlförderer,Säge,1\nBügel".encode() + b"\xe4,M,1"
    )
    with pytest.raises(FmsjaxError, match="line 3: byte 0xe4"):
        fmsjax.read("a.csv")


def test_a_date_that_became_a_number(here):
    (here / "a.csv").write_text("job,machine,time,due\nA,M,1,46084")
    assert fmsjax.read("a.csv", start="2026-03-02").jobs[0].due == 1440
    assert fmsjax.read("a.csv", start="2026-03-02", units={"due": "min"}).jobs[0].due == 46084
    assert fmsjax.read("a.csv").jobs[0].due == 46084


@pytest.mark.parametrize(("key", "name"), [("layout", "travel.csv"), ("setups", "setups.csv")])
def test_remarks_beside_a_matrix(here, key, name):
    top, *rows = (EXAMPLES / name).read_text().splitlines()
    (here / name).write_text("\n".join([f"{top},Remarks", *(f"{row},checked" for row in rows)]))
    with pytest.warns(FmsjaxWarning, match="not used"):
        shop = fmsjax.read(EXAMPLES / "orders.csv", **{key: name})
    assert shop == fmsjax.read(EXAMPLES / "orders.csv", **{key: EXAMPLES / name})


def test_setups_whose_rows_lost_their_labels(here):
    (here / "s.csv").write_text("machine,steel,aluminium\nMill,0,15\nMill,10,0")
    with pytest.warns(FmsjaxWarning, match="no setup applies"):
        fmsjax.read(EXAMPLES / "orders.csv", setups="s.csv")


def test_an_instance_whose_header_is_garbled_is_not_skipped(here):
    block = "number of jobs, number of machines\n2 1\nprocessing times :\n3 4\n"
    (here / "two.txt").write_text("?" + block + block)
    with pytest.raises(FmsjaxError, match="line 3: expected a line `number of jobs`"):
        fmsjax.read("two.txt", select=1)
