from dataclasses import replace

import pytest

import fmsjax
from fmsjax import FmsjaxError


def times(shop):
    return [[[(m.machine, m.time) for m in op.modes] for op in job.operations] for job in shop.jobs]


def read_text(folder, text, **options):
    (folder / "shop.txt").write_text(text)
    return fmsjax.read(folder / "shop.txt", **options)


def test_a_line_may_end_in_a_mark(tmp_path):
    shop = read_text(tmp_path, "2 2\n0 3 1 4 -1 -1\n1 5 -1 -1\n")
    assert [len(job.operations) for job in shop.jobs] == [2, 1]


def test_every_public_file_loads(data):
    files = [path for path in data.glob("*/**/*") if path.is_file() and "layout" not in path.name]
    files = [path for path in files if path.name != "known.csv"]
    assert len(files) > 70
    for path in files:
        assert fmsjax.read(path, select=1).operation_count > 3
    for number in (2, 41, 82):
        assert fmsjax.read(data / "jobshop/jobshop1.txt", select=number).operation_count >= 100


@pytest.mark.parametrize(
    ("one", "other", "select"),
    [
        ("jobshop/ft10", "jobshop/jobshop1.txt", "FT10"),
        ("jobshop/ta01", "jobshop/tai015_15.txt", 1),
        ("flexible/Mk01.fjs", "flexible/dialects/mk01_machines_from_0.txt", None),
    ],
)
def test_dialects_give_the_same_shop(data, one, other, select):
    shop = fmsjax.read(data / one)
    assert replace(fmsjax.read(data / other, select=select), name=shop.name) == shop


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("flowshop/tfs001.txt", "flowshop/tai20_5.txt"),
        ("transport/FJSPT1.dat", "flexible/dialects/fjspt1_shared_time.txt"),
        ("flexible/Mk06.fjs", "flexible/dialects/mk06_unused_machines.txt"),
    ],
)
def test_dialects_give_the_same_jobs(data, one, other):
    assert fmsjax.read(data / one).jobs == fmsjax.read(data / other, select=1).jobs


@pytest.mark.parametrize(
    "text",
    [
        "# c\n2 2\n0 5 1 6\n1 7\n",
        "2 2\n1 5 2 6\n2 7\n",
        "2,2,,\n1,5,2,6\n2,7,,\n",
        "2 2 1\n2 1 1 5 1 2 6\n1 1 2 7",
    ],
)
def test_jobs_of_unequal_length(tmp_path, text):
    assert times(read_text(tmp_path, text)) == [[[("M1", 5)], [("M2", 6)]], [[("M2", 7)]]]


def test_matrices_after_the_jobs(tmp_path):
    jobs = "2 2 1\n1 1 1 5\n1 1 2 7\n"
    assert read_text(tmp_path, jobs + "0 1 2\n3 0 4,5\n5 6 0").transport.travel[1] == (3, 0, 4.5)
    shop = read_text(tmp_path, jobs + "\n0 1\n2 0\n0 3\n4 0")
    assert shop.machines[1].setup == {"O1": {"O2": 3}, "O2": {"O1": 4}}
    assert shop.jobs[1].operations[0].family == "O2"


def test_a_job_may_run_over_several_lines(tmp_path):
    shop = read_text(tmp_path, "2 2 1\n2 1 2\n8 1 1 9\n1 1 1 6\n")
    assert times(shop) == [[[("M2", 8)], [("M1", 9)]], [[("M1", 6)]]]


def test_ruizs_blocks_of_setups_and_dates(tmp_path):
    text = "2 2\n0 1 1 2\n0 3 1 4\nSSD\nM0\n0 5\n6 0\nM1\n0 7\n8 0\nReldue\n2 9 -1 3\n-1 -1 -1 -1\n"
    shop = read_text(tmp_path, text)
    assert shop.machines[1].setup == {"J1": {"J2": 7}, "J2": {"J1": 8}}
    assert [(job.release, job.due, job.weight) for job in shop.jobs] == [(2, 9, 3), (0, None, 1)]
    assert "encoding=jobs" in shop.reading[0]


def test_birgins_arcs_become_jobs_that_wait_for_each_other(tmp_path):
    shop = read_text(tmp_path, "# Y\n4 3 2\n0 1\n1 3\n2 3\n1 0 5\n1 1 6\n2 0 7 1 8\n1 0 9\n")
    assert [(len(job.operations), job.after) for job in shop.jobs] == [
        (2, ()),
        (1, ()),
        (1, ("J1", "J2")),
    ]
    assert times(shop)[1] == [[("M1", 7), ("M2", 8)]]


def test_a_square_matrix_names_its_reading(tmp_path):
    with pytest.warns(fmsjax.FmsjaxWarning, match="read as a flow shop"):
        assert times(read_text(tmp_path, "3 3\n11 12 13\n14 15 16\n17 18 19"))[0][1] == [("M2", 14)]


def test_taillards_flow_shop(tmp_path):
    shop = read_text(
        tmp_path,
        "number of jobs, number of machines :\n 3 2 99\nprocessing times :\n1 2 3\n4 5 6\n",
    )
    assert (times(shop)[2], shop.encoding) == ([[("M1", 3)], [("M2", 6)]], "jobs")


def test_two_readings_get_a_message_that_names_the_formats(tmp_path):
    with pytest.raises(FmsjaxError, match=r"format=jobshop .* or format=jobshop1"):
        read_text(tmp_path, "1 3\n1 5 2 6\n")
    assert times(read_text(tmp_path, "1 3\n1 5 2 6\n", format="jobshop1"))[0][0] == [("M1", 5)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2 2\n0 5 1 6\n1 -7 0 1\n", {}, "line 3, column 2: a time is '-7'"),
        ("2 2\n0 5 1 6\n2 7 0 1\n", {}, "line 3, column 1: a machine is '2'; expected 0 to 1"),
        ("3 2\n0 5 1 6\n1 7 0 1\n", {}, "ends after 2 jobs"),
        ("1 2\n0 5 1 6\n1 7 0 1\n", {}, "line 3.*follows the 1 jobs"),
        ("2000000000 2\n0 1\n", {}, "at most 1,000,000"),
        ("1 2\n0 5 1 6\n", {"layout": "ttm1"}, "ttm1 has 5 rows; expected a 3 x 3"),
        ("1 2\n0 5 1 6\n", {"vehicles": 2}, "set layout="),
        ("instance a\n+++++\nx\n1 1\n0 1\ninstance b\n+++++\nx\n1 1\n0 2\n", {}, "select=.*a, b"),
    ],
)
def test_faults_name_the_line(tmp_path, text, options, message):
    with pytest.raises(FmsjaxError, match=message):
        read_text(tmp_path, text, **options)
