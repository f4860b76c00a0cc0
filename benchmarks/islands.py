"""What islands and sweeps cost and bring. Ray is private, and stays on loopback."""

import os
import pickle
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from common import command, row, run_parts
from fmsjax_orchestration import islands
from fmsjax_orchestration.job import make_job
from fmsjax_orchestration.runner import Workers
from fmsjax_orchestration.settings import checked

import fmsjax

SHOP = fmsjax.generate(15, 10, vehicles=2)


def scaling(_: Any) -> None:
    """One island on one core against two on two, and what is left of the time for the driver."""
    row("algorithm", "one island per second", "two", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        command("generate", "jobs=15", "machines=10", "vehicles=2", "to=shop.json", cwd=folder)
        one_core = os.environ | {"JAX_NUM_CPU_DEVICES": "1", "PJRT_NPROC": "1"}
        words = [
            "instance=shop.json",
            "algorithm=memetic,nsga2",
            "seed=range(3)",
            "islands.count=1,2",
        ]
        command("-m", *words, "stop.seconds=4", "output=s", cwd=folder, env=one_core)
        infos = [
            fmsjax.load(path.parent).info for path in sorted(Path(folder).glob("s/*/run.json"))
        ]
    rates = [info["evaluations"] / info["search_seconds"] for info in infos]
    for name, own in (("memetic", rates[:6]), ("nsga2", rates[6:])):
        one, two = statistics.median(own[::2]), statistics.median(own[1::2])
        row(name, round(one), round(two), f"{two / one:.2f}")


def overhead(_: Any) -> None:
    """The share of the time in which no island computes: migration, transfer and the history."""
    row(
        "algorithm",
        "epoch",
        "share",
        "per island and epoch",
        "state",
        "estimated share at 64",
        "at 1,024",
    )
    with Workers() as workers:
        for name in ("memetic", "nsga2"):
            given = {"algorithm": {"name": name}, "islands": {"count": 2}, "stop": {"seconds": 6}}
            job, stepper = workers.equip(make_job(SHOP, checked(given)))
            computing = []

            def timed(job: Any, work: Any, stepper: Any = stepper, log: Any = computing) -> Any:
                done = stepper(job, work)
                log.append(max(island.seconds for island in done.islands.values()) - work.seconds)
                return done

            run = islands.advance(job, islands.Run(), stepper)
            started = time.perf_counter()
            while not islands.is_done(job, run):
                run = islands.advance(job, run, timed)
            total, epochs = time.perf_counter() - started, run.migrated / job.interval + 1
            epoch, cost = sum(computing) / epochs, (total - sum(computing)) / epochs / 2
            shares = [f"{count * cost / (epoch + count * cost):.1%}" for count in (2, 64, 1024)]
            size = f"{len(pickle.dumps(run.islands[0])) / 1024:.0f} KiB"
            row(name, f"{epoch:.2f} s", shares[0], f"{1000 * cost:.1f} ms", size, *shares[1:])


def migration(options: Any) -> None:
    words = ["instance=fms80", "algorithm=nsga2", "islands.count=4", "islands.backend=local"]
    words += [
        "stop.evaluations=400000",
        "islands.migrants=0,4",
        f"seed=range({options.seeds or 10})",
    ]
    with tempfile.TemporaryDirectory() as folder:
        command("-m", *words, f"output={folder}")
        for group in fmsjax.compare(folder).to_pylist():
            row(*(group[key] for key in ("settings", "hypervolume", "p_value", "verdict")))


def sweep(_: Any) -> None:
    words = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=10", "seed=range(200)"]
    for launcher, workers in (("local", 1), ("ray", len(os.sched_getaffinity(0)))):
        with tempfile.TemporaryDirectory() as folder:
            total = command("-m", *words, f"hydra/launcher={launcher}", f"output={folder}")
            infos = [fmsjax.load(path.parent).info for path in Path(folder).glob("*/run.json")]
        work = sum(info["search_seconds"] + info["compile_seconds"] for info in infos) / workers
        compiles = sum(info["compile_seconds"] > 1 for info in infos)
        row(
            launcher,
            f"{total:.0f} s",
            f"{(total - work) / 200:.2f} s of overhead per job",
            f"{compiles} compiled",
        )


if __name__ == "__main__":
    run_parts(__doc__, [scaling, overhead, migration, sweep])
