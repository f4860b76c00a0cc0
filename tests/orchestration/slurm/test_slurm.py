"""Real Slurm, in a network namespace that has only loopback."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, EXAMPLES, finish, same_front, start, wait_for

import fmsjax

pytestmark = pytest.mark.slow
RUN = ["instance=ft06-agv", "algorithm=nsga2"]


@pytest.fixture
def slurm(here, monkeypatch):
    """Runs a command beside Slurm, and returns its output."""
    path = [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"]
    monkeypatch.setenv("PATH", os.pathsep.join(path))
    tools = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no Slurm: {missing[0]} is missing")
    if os.geteuid():
        pytest.skip("Slurm and its network namespace need root")
    script = Path(__file__).with_name("slurm_on_loopback.py")
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        monkeypatch.setenv("SLURM_CONF", f"{home}/slurm.conf")
        monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # Ray keeps to loopback
        command = ["unshare", "--net", "--uts", sys.executable, script, home]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as daemons:
            assert daemons.stdout.readline() == b"ready\n", Path(home, "log").read_text()

            def run(*words):
                return finish(start(*words, command=run.beside)).strip()

            run.beside = ["nsenter", f"--target={daemons.pid}", "--net", "--uts"]
            run.wait_for = lambda condition: wait_for(condition, daemons)
            yield run


def info(folder):
    path = Path(folder, "run.json")
    return json.loads(path.read_text()) if path.exists() else {}


def end_soon(folder):
    """Lets an interrupted run end a few generations on, and returns the last."""
    changed = info(folder)
    last = changed["settings"]["stop"]["generations"] = changed["generations"] + 50
    Path(folder, "run.json").write_text(json.dumps(changed))
    return last


def test_the_batch_script_survives_preemption_and_the_time_limit(here, cli, slurm):
    """The job has one node at a time: on loopback, `ray start` lets no second one join."""
    words = [*RUN, "stop.generations=10000000", "seed=0,1"]
    job = slurm(
        "sbatch",
        "--parsable",
        "--cpus-per-task=2",
        "--time=60",
        EXAMPLES / "sweep.sbatch",
        "s",
        *words,
    )
    checkpoints = [here / f"s/{number}/checkpoint.npz" for number in range(2)]

    def stamps():
        return {path.stat().st_mtime_ns for path in checkpoints}

    def state():
        return slurm("squeue", "--noheader", "--states=all", f"--job={job}", "--format=%T")

    slurm.wait_for(lambda: all(path.exists() for path in checkpoints))
    slurm("srun", "--partition=urgent", "--nodelist=one", "--exclusive", "true")
    assert "DUE TO PREEMPTION" in (here / f"slurm-{job}.out").read_text()
    # Only checkpoints are certain here: the driver may not outlive the Ray node that it runs on.
    assert [info(f"s/{n}")["status"] for n in range(2)] == ["interrupted"] * 2
    assert all(np.load(path)["0/evaluations"] > 0 for path in checkpoints)
    before = stamps()
    slurm.wait_for(lambda: not before & stamps())

    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=2")  # within the script's warning
    slurm.wait_for(lambda: state() == "PENDING")
    slurm("scontrol", "hold", job)
    assert "fmsjax resume s" in (here / f"slurm-{job}.out").read_text()
    assert [fmsjax.load(f"s/{n}").info["status"] for n in range(2)] == ["interrupted"] * 2
    last, _ = end_soon("s/0"), end_soon("s/1")
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60", "ExcNodeList=one")
    slurm("scontrol", "release", job)
    slurm.wait_for(lambda: state() in ("COMPLETED", "FAILED"))
    assert state() == "COMPLETED", (here / f"slurm-{job}.out").read_text()
    cli(*RUN, f"stop.generations={last}", "report=false", "output=unbroken")
    assert same_front("s/0", "unbroken") and (here / "s/fronts.arrow").exists()


def test_submitit_goes_on_after_a_requeue_and_resume_submits_what_is_left(here, cli, slurm):
    words = ["-m", "hydra/launcher=submitit_slurm", *RUN[1:], "instance=ft06-agv,late.json"]
    driver = start(*words, "stop.generations=30000", "output=s", command=[*slurm.beside, *COMMAND])
    wait_for((here / "s/0/checkpoint.npz").exists, driver)
    slurm("scontrol", "requeue", "1_0")
    slurm.wait_for(lambda: info("s/0")["generations"])
    assert info("s/0")["status"] == "interrupted"
    assert "late.json: no such file" in finish(driver, 1)
    assert info("s/0")["status"] == "finished"

    cli("convert", "instance=ft06-agv", "to=late.json")
    assert "handing 1 job to SlurmLauncher" in slurm(*COMMAND, "resume", "s")
    assert same_front("s/0", "s/1")
