"""How long a cold sweep of short jobs waits for the compiler, beside an earlier fmsjax."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from common import COMMAND, row, run_parts

SWEEP = ["-m", "instance=ft06-agv,fms43,cell", "seed=range(3)"]
GENETIC = "algorithm=nsga2,nsga3,moead,nsga2_agv,hga"


def cold_sweep(words: list[str], source: Path | None) -> tuple[float, float, float]:
    """The seconds of the command, and those that its jobs spent compiling and searching."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = os.environ | {"FMSJAX_CACHE": str(folder / "cache")}
        if source:
            environment["PYTHONPATH"] = str(source.absolute())
        started = time.perf_counter()
        command = [*COMMAND, *SWEEP, *words, "output=sweep"]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        whole = time.perf_counter() - started
        infos = [json.loads(path.read_text()) for path in folder.glob("sweep/*/run.json")]
    compiling = sum(info["compile_seconds"] for info in infos)
    return whole, compiling, sum(info["search_seconds"] for info in infos)


def side_by_side(options: Any, *words: str) -> None:
    row("fmsjax", "command", "compiling", "searching")
    for name, source in (("earlier", options.beside), ("this", None))[not options.beside :]:
        row(name, *(round(seconds, 1) for seconds in cold_sweep(list(words), source)))


def counted(options: Any) -> None:
    side_by_side(options, GENETIC, "stop.generations=20")


def timed(options: Any) -> None:
    side_by_side(options, GENETIC, "stop.seconds=0.2")


def with_memetic(options: Any) -> None:
    side_by_side(options, GENETIC.replace("hga", "memetic"), "stop.generations=20")


if __name__ == "__main__":
    run_parts(__doc__, [counted, timed, with_memetic])
