"""Faults, speed and preemption on three hosts: network namespaces of this machine. Needs root."""

import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from common import row, run_parts

import fmsjax
from fmsjax.results.result import read_result

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from hosts import ray_cluster, slurm_cluster
from hosts.network import ADDRESSES, ROOT, three_hosts, wait_until

NSGA2 = ["instance=ft06-agv", "algorithm=nsga2", "report=false"]
WORK = {
    "islands": [*NSGA2, "islands.count=4", "islands.interval=100", "stop.generations=4000"],
    "sweep": ["-m", *NSGA2, "seed=0,1", "stop.generations=40000"],
}
FAULTS_PER_RUN = 2


@contextmanager
def booted(**options: Any) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, three_hosts(Path(folder), **options) as hosts:
        yield hosts
        if strays := hosts.addresses_tried() - set(ADDRESSES.values()):
            raise SystemExit(f"a process tried {strays}")


def fronts_below(folder: Path) -> list[Any]:
    runs = sorted(path.parent for path in folder.rglob("run.json"))
    return [fmsjax.load(run).front.drop_columns("run") for run in runs]


def soak(options: Any) -> None:
    """Each seed deals every fault once to islands and once to a sweep."""
    met = Counter[str]()
    right = Counter[str]()
    resumed = Counter[str]()
    with booted() as hosts:
        for name, words in WORK.items():
            hosts.run(1, *ray_cluster.COMMAND, *words, "islands.backend=local", f"output={name}")
        ray_cluster.start_cluster(hosts)
        row("run", "faults", "seconds", "resumed", "the same front")
        for seed in range(options.seeds or 1):
            chance = random.Random(seed)
            for name, words in WORK.items():
                dealt = chance.sample(ray_cluster.FAULTS, len(ray_cluster.FAULTS))
                for first in range(0, len(dealt), FAULTS_PER_RUN):
                    # A node can join only while the head is there.
                    faults = dealt[first : first + FAULTS_PER_RUN]
                    faults.sort(key=ray_cluster.FAULTS.index)
                    output = f"{name}-{seed}-{first}"
                    started = time.monotonic()
                    outcome = ray_cluster.run_through(hosts, words, output, faults, chance)
                    is_same = fronts_below(hosts.folder / output) == fronts_below(
                        hosts.folder / name
                    )
                    names = [fault.__name__ for fault in outcome.faults]
                    seconds = round(time.monotonic() - started)
                    row(output, " ".join(names), seconds, outcome.was_resumed, is_same)
                    met.update(names)
                    right.update(names * is_same)
                    resumed.update(names * outcome.was_resumed)
    row("fault", "runs", "resumed", "with the front of an unbroken run")
    for name, count in met.items():
        row(name, count, resumed[name], right[name])


def speed(options: Any) -> None:
    """An island on each of two hosts, against twice one island on one host."""
    row("algorithm", "evaluations per second", "share of linear", "with 50 ms", "workers parted")
    with booted(is_traced=False) as hosts:
        ray_cluster.start_cluster(hosts)

        def rate(algorithm: str, islands: int, fault: Any = None) -> float:
            output = tempfile.mkdtemp(dir=hosts.folder)
            words = ["instance=fms80", f"algorithm={algorithm}", f"islands.count={islands}"]
            words += ["stop.seconds=10", "report=false", f"ray.address={ray_cluster.HEAD}"]
            if fault:
                fault(hosts, None)
            hosts.run(1, *ray_cluster.COMMAND, *words, f"output={output}")
            hosts.switch.heal()
            info = fmsjax.load(output).info
            return info["evaluations"] / info["search_seconds"]

        cases = [
            (1, None),
            (2, None),
            (2, ray_cluster.delay_packets),
            (2, ray_cluster.part_workers),
        ]
        for name in ("nsga2", "memetic"):
            rounds = [[rate(name, *case) for case in cases] for _ in range(options.seeds or 3)]
            one, *others = map(statistics.median, zip(*rounds, strict=True))
            row(name, round(one), *(f"{other / one / 2:.2f}" for other in others))


def preemptions(_: Any) -> None:
    """examples/sweep.sbatch on three nodes, preempted each time that all its jobs have got on."""
    row("preemption", "fronts that are those of their checkpoints, and verify", "evaluations")
    with booted(sharing=ADDRESSES) as hosts:
        slurm_cluster.start_slurm(hosts)
        words = [*NSGA2, "seed=0,1,2", "stop.generations=10000000"]
        hosts.run(1, "sbatch", "--nodes=3", ROOT / "examples/sweep.sbatch", "s", *words)
        checkpoints = [hosts.folder / f"s/{job}/checkpoint.npz" for job in range(3)]

        def counts() -> np.ndarray:
            return np.array([np.load(p)["0/evaluations"] if p.exists() else 0 for p in checkpoints])

        for number in range(1, 11):
            before = counts()
            wait_until(lambda before=before: (counts() > before).all())
            slurm_cluster.preempt(hosts)
            sound = 0
            for path, count in zip(checkpoints, counts(), strict=True):
                result = read_result(path.parent)  # as stored: `load` would use the checkpoint
                sound += result.info["evaluations"] == count and not fmsjax.verify(result)
            row(number, f"{sound} of {len(checkpoints)}", int(counts().sum()))


if __name__ == "__main__":
    run_parts(__doc__, [soak, speed, preemptions])
