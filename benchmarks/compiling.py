"""How long a cold sweep of short jobs waits for the compiler, beside an earlier fmsjax."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import command, row, run_parts

UNLIKE_SHOPS = "instance=ft06-agv,fms43,cell"  # no two have the same features
GENETIC = "algorithm=nsga2,nsga3,moead,nsga2_agv,hga"


def cold_and_warm(words: list[str], source: Path | None) -> tuple[float, float]:
    """The seconds of the command on an empty cache, and then on the cache that it left."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = os.environ | {"FMSJAX_CACHE": str(folder / "cache")}
        if source:
            environment["PYTHONPATH"] = str(source.absolute())
        sweep = ["-m", *words, "seed=range(3)"]
        cold = command(*sweep, "output=cold", cwd=folder, env=environment)
        return cold, command(*sweep, "output=warm", cwd=folder, env=environment)


def side_by_side(options: Any, *words: str) -> None:
    row("fmsjax", "cold", "warm", "compiling")
    for name, source in (("earlier", options.beside), ("this", None))[not options.beside :]:
        cold, warm = cold_and_warm(list(words), source)
        row(name, round(cold, 1), round(warm, 1), round(cold - warm, 1))


def counted(options: Any) -> None:
    side_by_side(options, UNLIKE_SHOPS, GENETIC, "stop.generations=20")


def job_shop(folder: Path, jobs: int) -> str:
    """Writes a square one in the standard format, which every release reads."""
    rng = np.random.default_rng(jobs)
    lines = [f"{jobs} {jobs}"]
    for _ in range(jobs):
        steps = (f"{machine} {rng.integers(1, 100)}" for machine in rng.permutation(jobs))
        lines.append(" ".join(steps))
    path = folder / f"{jobs}.txt"
    path.write_text("\n".join(lines))
    return str(path)


def sizes(options: Any) -> None:
    """Three job shops of 36, 100 and 225 operations."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [job_shop(Path(folder), jobs) for jobs in (6, 10, 15)]
        side_by_side(options, f"instance={','.join(paths)}", GENETIC, "stop.generations=20")


def timed(options: Any) -> None:
    side_by_side(options, UNLIKE_SHOPS, GENETIC, "stop.seconds=0.2")


def with_memetic(options: Any) -> None:
    side_by_side(options, UNLIKE_SHOPS, GENETIC.replace("hga", "memetic"), "stop.generations=20")


if __name__ == "__main__":
    run_parts(__doc__, [counted, sizes, timed, with_memetic])
