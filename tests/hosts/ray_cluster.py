"""Ray on the three hosts, and runs that meet faults there. Host 1 is the head, without CPUs."""

import sys
import time
from typing import NamedTuple

import fmsjax
from hosts.network import ADDRESSES, wait_until

HEAD = f"{ADDRESSES[1]}:6379"
WORKERS = (2, 3)
COMMAND = [sys.executable, "-m", "fmsjax_orchestration"]
ACTOR = "ray::Worker"


def start_nodes(hosts, *numbers):
    """At the same time. Workers need a head that is running."""
    for number in numbers:
        role = ["--address", HEAD, "--num-cpus=1"]
        if number == 1:
            role = ["--head", "--port=6379", "--include-dashboard=false", "--num-cpus=0"]
        words = ["ray", "start", "--block", *role, "--node-ip-address", ADDRESSES[number]]
        words += ["--num-gpus=0", '--resources={"TPU": 0}', f"--object-store-memory={2**27}"]
        hosts.start(
            number, *words, "--min-worker-port=0", "--max-worker-port=0", log=f"ray{number}"
        )
    logs = [hosts.files / f"ray{number}" for number in numbers]
    wait_until(lambda: all("Ray runtime started" in log.read_text() for log in logs))


def start_cluster(hosts):
    for number in ADDRESSES:
        hosts.kill(number)
    start_nodes(hosts, 1)
    start_nodes(hosts, *WORKERS)


def kill_actor(hosts, chance):
    worker = chance.choice(wait_until(lambda: [n for n in WORKERS if hosts.processes(n, ACTOR)]))
    hosts.kill(worker, ACTOR)


def kill_node(hosts, chance):
    """It joins again as a new one."""
    worker = chance.choice(WORKERS)
    hosts.kill(worker)
    start_nodes(hosts, worker)


def part_workers(hosts, _):
    """For the rest of the run, as with the next three."""
    hosts.switch.part(*WORKERS)


def cut_off_worker(hosts, chance):
    worker = chance.choice(WORKERS)
    for other in ADDRESSES:
        hosts.switch.part(worker, other)


def lose_packets(hosts, _):
    hosts.switch.loss = 0.05


def delay_packets(hosts, _):
    hosts.switch.delay = 0.05


def lose_head(hosts, _):
    assert hosts.kill(1, "gcs_server --")


FAULTS = (
    kill_actor,
    kill_node,
    part_workers,
    cut_off_worker,
    lose_packets,
    delay_packets,
    lose_head,
)


class Outcome(NamedTuple):
    faults: list  # those that came while the command was running
    was_resumed: bool
    said: str


def run_through(hosts, words, output, faults, chance):
    """Runs a command to its end, with a resume if the head is lost. The faults begin after its
    first checkpoint, and each comes up to two seconds after the last."""
    folder = hosts.folder / output
    words = [*words, f"ray.address={HEAD}", f"output={output}"]
    driver = hosts.start(1, *COMMAND, *words, log="driver")
    wait_until(lambda: driver.poll() is not None or any(folder.rglob("checkpoint.npz")))
    met = []
    for fault in faults:
        time.sleep(chance.uniform(0, 2))
        if driver.poll() is None:
            fault(hosts, chance)
            met.append(fault)
    status = driver.wait(600)
    said = (hosts.files / "driver").read_text()
    assert "Traceback" not in said and (status == 0 or lose_head in met), said
    hosts.switch.heal()
    if status:
        assert "fmsjax resume" in said
        for checkpoint in folder.rglob("checkpoint.npz"):
            assert (checkpoint.parent / "front.arrow").exists(), said
            assert not fmsjax.verify(fmsjax.load(checkpoint.parent))
    if lose_head in met or cut_off_worker in met:
        start_cluster(hosts)
    if status:
        hosts.run(1, *COMMAND, "resume", output)
    return Outcome(met, status != 0, said)
