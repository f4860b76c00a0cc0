"""Real Slurm, on three hosts."""

import json
from pathlib import Path

import numpy as np
import pytest
from hosts import slurm_cluster
from hosts.network import ADDRESSES, wait_until
from hosts.slurm_cluster import preempt, state_of
from support import COMMAND, EXAMPLES, finish, same_front, wait_for

import fmsjax

pytestmark = pytest.mark.slow
RUN = ["instance=ft06-agv", "algorithm=nsga2"]


@pytest.fixture
def hosts(boot):
    hosts = boot(*slurm_cluster.TOOLS, sharing=ADDRESSES)
    slurm_cluster.start_slurm(hosts)
    return hosts


def info(folder):
    path = Path(folder, "run.json")
    return json.loads(path.read_text()) if path.exists() else {}


def end_soon(folder):
    """Lets an interrupted run end a few generations on, and returns the last."""
    changed = info(folder)
    last = changed["settings"]["stop"]["generations"] = changed["generations"] + 50
    Path(folder, "run.json").write_text(json.dumps(changed))
    return last


def test_the_batch_script_survives_preemption_and_the_time_limit(here, cli, hosts):
    words = [*RUN, "stop.generations=10000000", "seed=0,1"]
    options = ["--parsable", "--nodes=2", "--time=60"]
    job = hosts.run(1, "sbatch", *options, EXAMPLES / "sweep.sbatch", "s", *words)
    log = here / f"slurm-{job}.out"
    checkpoints = [here / f"s/{number}/checkpoint.npz" for number in range(2)]

    def stamps():
        return {path.stat().st_mtime_ns for path in checkpoints}

    def assert_fronts_are_those_of_the_checkpoints():
        for path in checkpoints:
            assert (path.parent / "front.arrow").exists(), log.read_text()
            assert info(path.parent)["status"] == "interrupted"
            assert info(path.parent)["evaluations"] == np.load(path)["0/evaluations"] > 0
            assert not fmsjax.verify(fmsjax.load(path.parent))

    wait_until(lambda: all(path.exists() for path in checkpoints))
    assert [bool(hosts.processes(number, "ray::Worker")) for number in ADDRESSES] == [
        True,
        True,
        False,
    ]
    preempt(hosts)
    assert "DUE TO PREEMPTION" in log.read_text()
    assert_fronts_are_those_of_the_checkpoints()
    before = stamps()
    wait_until(lambda: not before & stamps())

    hosts.run(1, "scontrol", "update", f"JobId={job}", "TimeLimit=2")  # within the script's warning
    wait_until(lambda: state_of(hosts, job) == "PENDING")
    hosts.run(1, "scontrol", "hold", job)
    assert_fronts_are_those_of_the_checkpoints()
    last, _ = end_soon("s/0"), end_soon("s/1")
    hosts.run(1, "scontrol", "update", f"JobId={job}", "TimeLimit=60", "ExcNodeList=host1")
    hosts.run(1, "scontrol", "release", job)
    wait_until(lambda: state_of(hosts, job) in ("COMPLETED", "FAILED"))
    assert state_of(hosts, job) == "COMPLETED", log.read_text()
    assert not any(
        hosts.run(number, "find", "/tmp", "-maxdepth", "1", "-name", "ray*") for number in ADDRESSES
    )
    cli(*RUN, f"stop.generations={last}", "report=false", "output=unbroken")
    assert same_front("s/0", "unbroken") and (here / "s/fronts.arrow").exists()


def test_submitit_goes_on_after_a_requeue_and_resume_submits_what_is_left(here, cli, hosts):
    words = ["-m", "hydra/launcher=submitit_slurm", *RUN[1:], "instance=ft06-agv,late.json"]
    driver = hosts.start(1, *COMMAND, *words, "stop.generations=30000", "output=s")
    wait_for((here / "s/0/checkpoint.npz").exists, driver)
    hosts.run(1, "scontrol", "requeue", "1_0")
    wait_until(lambda: info("s/0")["generations"])
    assert info("s/0")["status"] == "interrupted"
    assert "late.json: no such file" in finish(driver, 1)
    assert info("s/0")["status"] == "finished"

    cli("convert", "instance=ft06-agv", "to=late.json")
    assert "handing 1 job to SlurmLauncher" in finish(hosts.start(1, *COMMAND, "resume", "s"))
    assert same_front("s/0", "s/1")
