import shlex
import signal
import subprocess
import sys

import pytest
from support import COMMAND, finish, same_front, start, wait_for

import fmsjax


@pytest.mark.parametrize(
    "extra", [[], ["islands.count=2", "islands.backend=local"]], ids=["one", "islands"]
)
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
def test_resume_writes_the_report_that_a_full_disk_prevented(here, cli, monkeypatch, sweep):
    def full(contents):
        raise fmsjax.FmsjaxError("cannot write report.html: No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr("fmsjax.views.report.write_files", full)
        assert "No space left" in cli(*QUICK, *sweep, "report=true", fails=True)
    cli("resume", "run")
    assert len(list(here.rglob("report.html"))) == (2 if sweep else 1)


@pytest.mark.parametrize("ending", ["2>&1 | true", ">&- 2>&-"])
def test_closed_streams_cost_no_result(here, ending):
    line = f"set -o pipefail; {shlex.join([*COMMAND, *QUICK, 'report=false'])} {ending}"
    assert finish(start("-c", line, command=["bash"])) == ""
    assert fmsjax.load("run").info["status"] == "finished"


NO_FLOCK = """
import errno, fcntl, socket, sys, time
from pathlib import Path
from fmsjax_orchestration.runs import folders

def flock(*_):
    raise OSError(errno.ENOSYS, "no flock")

fcntl.flock, socket.gethostname, folders._LEASE_SECONDS = flock, lambda: sys.argv[1], 1.5
with folders.locked(Path()):
    Path(sys.argv[1]).touch()
    time.sleep(float(sys.argv[2]))
"""


def test_without_flock_another_node_takes_over_only_from_a_dead_process(here):
    holder = start("-c", NO_FLOCK, "first", 300, command=[sys.executable])
    wait_for((here / "first").exists, holder)
    second = [sys.executable, "-c", NO_FLOCK, "second", "0"]
    assert "another fmsjax process" in subprocess.run(second, capture_output=True, text=True).stderr
    holder.kill()
    finish(holder, -signal.SIGKILL)
    finish(start(command=second))
    assert (here / "second").exists()
