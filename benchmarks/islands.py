"""What islands and sweeps cost and bring. Ray is private, and stays on loopback."""

import os
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import command, row, run_parts

import fmsjax

# Evaluations. `memetic` counts moves, and needs these for some tens of generations per cooling.
BUDGETS = {
    ("nsga2", "fms80"): 400_000,
    ("nsga2", "large.json"): 400_000,
    ("memetic", "fms80"): 20_000_000,
    ("memetic", "large.json"): 60_000_000,
}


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


def migration(options: Any) -> None:
    """Eight islands with and without, at equal evaluations. `memetic`'s islands also divide the
    front among them, so a third set of runs does that, and never meets."""
    row("shop", "algorithm", "against", "settings", "hypervolume", "p", "effect")
    words = ["islands.count=8", "islands.backend=local", "hydra/launcher=ray"]
    words += [f"seed=range({options.seeds or 10})"]
    with tempfile.TemporaryDirectory() as folder:
        command("generate", "jobs=50", "machines=15", "vehicles=4", "to=large.json", cwd=folder)

        def swept(*given: str) -> str:
            output = tempfile.mkdtemp(dir=folder)
            command("-m", *words, *given, f"output={output}", cwd=folder)
            return output

        for (name, shop), budget in BUDGETS.items():
            more = [] if shop == "fms80" else ["objectives=[makespan,mean_flow_time]"]
            given = [f"instance={shop}", f"algorithm={name}", f"stop.evaluations={budget}", *more]
            trading = swept(*given)
            controls = ["islands.migrants=0"] + ["islands.interval=1000000"] * (name == "memetic")
            for control in controls:
                for group in fmsjax.compare([trading, swept(*given, control)]).to_pylist():
                    keys = ("settings", "hypervolume", "p_value", "effect_size")
                    row(shop, name, control, *(group[key] for key in keys))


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
    run_parts(__doc__, [scaling, migration, sweep])
