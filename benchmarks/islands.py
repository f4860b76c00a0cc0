"""What islands and sweeps cost and bring. Ray is private, and stays on loopback."""

import os
import pickle
import statistics
import tempfile
import time
import warnings
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import command, row, run_parts
from fmsjax_orchestration.runs.lifecycle import Workers
from fmsjax_orchestration.settings import checked

import fmsjax
from fmsjax.run import loop
from fmsjax.run.spec import make_spec

SHOP = fmsjax.generate(15, 10, vehicles=2)


def scaling(_: Any) -> None:
    """One island on one core against two on two. Two runs that know nothing of each other show
    what the machine's second core can give at most."""
    row("algorithm", "evaluations per second", "x with two islands", "x with two separate runs")
    one_core = os.environ | {"JAX_NUM_CPU_DEVICES": "1", "PJRT_NPROC": "1"}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        command("generate", "jobs=15", "machines=10", "vehicles=2", "to=shop.json", cwd=folder)

        def rate(algorithm: str, count: int) -> float:
            output = tempfile.mkdtemp(dir=folder)
            words = [f"algorithm={algorithm}", f"islands.count={count}", f"output={output}"]
            words += ["instance=shop.json", "stop.seconds=6", "report=false"]
            command(*words, cwd=folder, env=one_core)
            info = fmsjax.load(output).info
            return info["evaluations"] / info["search_seconds"]

        for name in ("memetic", "nsga2"):
            rounds = [
                (rate(name, 1), rate(name, 2), sum(threads.map(rate, [name] * 2, [1, 1])))
                for _ in range(3)
            ]
            one, *others = map(statistics.median, zip(*rounds, strict=True))
            row(name, round(one), *(f"{other / one:.2f}" for other in others))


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
            job, stepper = workers.equip(make_spec(SHOP, checked(given)))
            computing = []

            def timed(work: Any, stepper: Any = stepper, log: Any = computing) -> Any:
                done = stepper(work)
                log.append(max(island.seconds for island in done.islands.values()) - work.seconds)
                return done

            runs = loop.slices(job, loop.Run(), timed)
            next(runs)  # it compiles
            computing.clear()
            started = time.perf_counter()
            run = deque(runs, maxlen=1)[0]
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
    # Ray only forks to execute another program, which is safe beside JAX's threads.
    warnings.filterwarnings("ignore", "os.fork")
    run_parts(__doc__, [scaling, overhead, migration, sweep])
