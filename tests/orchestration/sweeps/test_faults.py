import json
import shlex
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from fmsjax_orchestration.sweeps.salvaging import store_missing_fronts
from support import COMMAND, edited, finish, same_front, start, wait_for

import fmsjax
from fmsjax.results.result import read_result


@pytest.mark.parametrize(
    "extra", [[], ["islands.count=2", "islands.backend=local"]], ids=["one", "islands"]
)
@pytest.mark.slow
def test_a_run_survives_signals_and_a_cut_checkpoint(here, cli, extra):
    words = [
        "instance=ft06-agv",
        "algorithm=nsga2",
        "stop.evaluations=1200000",
        "report=false",
        *extra,
    ]
    checkpoint = here / "cut" / "checkpoint.npz"
    process = start(*words, "output=cut")
    wait_for(checkpoint.exists, process)
    assert "another fmsjax process" in cli(*words, "output=cut", fails=True)
    number = signal.SIGTERM if extra else signal.SIGINT
    process.send_signal(number)
    assert "fmsjax resume cut" in finish(process, 128 + number)
    assert fmsjax.load("cut").info["status"] == "interrupted"
    cli("verify", "cut")

    stamp, process = checkpoint.stat().st_mtime_ns, start("resume", "cut")
    wait_for(lambda: checkpoint.stat().st_mtime_ns != stamp, process)
    process.kill()
    finish(process, -signal.SIGKILL)
    whole = checkpoint.read_bytes()
    checkpoint.write_bytes(whole[: len(whole) // 2])
    assert "is damaged" in cli("resume", "cut", fails=True)
    checkpoint.write_bytes(whole)
    cli("resume", "cut")
    cli(*words, "output=unbroken")
    assert same_front("cut", "unbroken") and not checkpoint.exists()


QUICK = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=60", "output=run"]


@pytest.mark.parametrize("sweep", [[], ["-m", "seed=0,1"]], ids=["run", "sweep"])
@pytest.mark.slow
def test_resume_writes_the_report_that_a_full_disk_prevented(here, cli, monkeypatch, sweep):
    def full(contents):
        raise fmsjax.FmsjaxError("cannot write report.html: No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr("fmsjax.views.report.write_files", full)
        assert "No space left" in cli(*QUICK, *sweep, "report=true", fails=True)
    cli("resume", "run")
    assert len(list(here.rglob("report.html"))) == (2 if sweep else 1)


@pytest.mark.parametrize("ending", ["2>&1 | true", ">&- 2>&-"])
@pytest.mark.slow
def test_closed_streams_cost_no_result(here, ending):
    line = f"set -o pipefail; {shlex.join([*COMMAND, *QUICK, 'report=false'])} {ending}"
    assert finish(start("-c", line, command=["bash"])) == ""
    assert fmsjax.load("run").info["status"] == "finished"


NO_FLOCK = """
import errno, fcntl, socket, sys, time
from pathlib import Path
from fmsjax_orchestration.sweeps import folders

def flock(*_):
    raise OSError(errno.ENOSYS, "no flock")

fcntl.flock, socket.gethostname, folders._LEASE_SECONDS = flock, lambda: sys.argv[1], 1.5
with folders.locked(Path()):
    Path(sys.argv[1]).touch()
    time.sleep(float(sys.argv[2]))
"""


@pytest.mark.slow
def test_without_flock_another_node_takes_over_only_from_a_dead_process(here):
    holder = start("-c", NO_FLOCK, "first", 300, command=[sys.executable])
    wait_for((here / "first").exists, holder)
    second = [sys.executable, "-c", NO_FLOCK, "second", "0"]
    assert "another fmsjax process" in subprocess.run(second, capture_output=True, text=True).stderr
    holder.kill()
    finish(holder, -signal.SIGKILL)
    finish(start(command=second))
    assert (here / "second").exists()


@pytest.mark.slow
def test_a_checkpoint_alone_can_be_loaded_picked_and_compared(here, cli):
    words = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=10000000"]
    process = start(*words, "islands.count=2", "islands.backend=local", "output=runs/cut")
    wait_for((here / "runs/cut/checkpoint.npz").exists, process)
    process.kill()
    finish(process, -signal.SIGKILL)
    files = sorted((here / "runs/cut").iterdir())
    result = fmsjax.load("runs/cut")
    assert result.info["status"] == "interrupted" and result.info["evaluations"] > 0
    assert not fmsjax.verify(result) and sorted((here / "runs/cut").iterdir()) == files
    cli("pick", "runs/cut", "to=plan.csv")
    cli("compare", "runs")
    assert "1 of the runs are unfinished" in cli.err

    cli(*QUICK[:-1], "report=false", "output=runs/whole")
    assert "left out as unfinished" in cli("compare", "runs")
    assert "left out" not in cli("compare", "runs", "unfinished=true")
    store_missing_fronts(here / "runs")
    assert read_result(here / "runs/cut").front.equals(result.front)

    info = json.loads((here / "runs/cut/run.json").read_text())
    info["settings"]["objectives"] = ["makespan", "os.getcwd"]
    (here / "runs/cut/run.json").write_text(json.dumps(info))
    (here / "runs/cut/front.arrow").unlink()
    assert "only `fmsjax resume` imports" in cli("pick", "runs/cut", fails=True)


@pytest.mark.parametrize("sweep", [[], ["-m", "seed=0,1"]], ids=["run", "sweep"])
def test_resume_removes_the_drafts_of_a_killed_process(here, cli, sweep):
    cli(*QUICK, *sweep, "report=false")
    folder = here / "run" / ("1" if sweep else "")
    (folder / ".checkpoint.npz.0123abcd0").touch()
    (folder / ".notes.json").touch()
    cli("resume", "run")
    assert {path.name for path in folder.glob(".*")} - {".lock"} == {".notes.json"}


def test_ctrl_c_stops_the_report_and_resume_writes_it(here, monkeypatch, cli):
    def interrupted(*_, **__):
        signal.raise_signal(signal.SIGINT)
        pytest.fail("the report went on")

    with monkeypatch.context() as patched:
        patched.setattr("fmsjax.views.report.report_page", interrupted)
        assert "fmsjax resume run" in cli(*QUICK, fails=True)
    assert fmsjax.load("run").info["status"] == "finished"
    cli("resume", "run")
    assert (here / "run/report.html").exists()


@pytest.mark.parametrize("module", ["psutil", "tqdm", "hydra"])
def test_ctrl_c_in_the_first_moment_gives_no_traceback(here, module):
    (here / f"early/{module}.py").parent.mkdir()
    (here / f"early/{module}.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    assert finish(start(*QUICK, PYTHONPATH=str(here / "early")), 128 + signal.SIGINT) == ""


@pytest.mark.parametrize(
    "words", [["pick", "to=plan.csv"], ["pick", "lists=lists.xlsx", "anyway=true"], ["report"]]
)
def test_a_damaged_schedule_is_not_exported(here, cli, ft06, words):
    row = ft06.operations["solution"].to_pylist().index(fmsjax.pick(ft06))
    replace(ft06, operations=edited(ft06.operations, "end", lambda end: end - 1, row)).save("run")
    files = sorted(here.rglob("*"))
    assert "does not verify" in cli(words[0], "run", *words[1:], fails=True)
    assert sorted(here.rglob("*")) == files
