"""From the command to the end of its first generation: at first, later, and on other shops."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import COMMAND, command, row, run_parts

import fmsjax
from fmsjax.formats.canonical import to_json

_BUDGET = 2  # seconds


def start(
    folder: str, shop: fmsjax.Shop | None = None, *words: str, version: Path | None = None
) -> tuple[float, bool]:
    """The seconds, and whether the run said that it compiles. The cache lies in `folder`."""
    if shop is not None:
        Path(folder, "shop.json").write_text(to_json(shop))
        words += ("instance=shop.json",)
    started = time.perf_counter()
    environment = os.environ | {"FMSJAX_CACHE": f"{folder}/cache"}
    environment |= {"PYTHONPATH": str(version.resolve())} if version else {}
    with subprocess.Popen(
        [*COMMAND, *words], cwd=folder, env=environment, stderr=subprocess.PIPE
    ) as run:
        assert run.stderr is not None
        seen = b""
        while b"searching" not in seen:
            if not (more := os.read(run.stderr.fileno(), 999)):
                raise SystemExit(seen.decode())
            seen += more
        run.kill()
        return time.perf_counter() - started, b"compiling;" in seen


def first(options: Any) -> None:
    """The versions take turns, and each figure is a median."""
    row("algorithm", "shop", "seconds at first, and later: this version", "the earlier", "ratios")
    for name, shop in (("memetic", "fms80"), ("memetic", "ft06-agv"), ("nsga2", "fms80")):
        words = (f"algorithm={name}", f"instance={shop}")
        versions = {None: [], options.beside: []}
        for version in [*versions] * (options.seeds or 5):
            with tempfile.TemporaryDirectory() as folder:
                times = [start(folder, None, *words, version=version)[0] for _ in range(2)]
            versions[version].append(times)
        medians = [np.median(times, axis=0) for times in versions.values()]
        row(name, shop, *(figure.round(2) for figure in [*medians, medians[0] / medians[-1]]))


def similar_shops(_: Any) -> None:
    row("of 30 shops, those that compile", "the others over a repeated run: median", "worst")
    with tempfile.TemporaryDirectory() as folder:
        shops = [fmsjax.generate(n, 10, n, kind="flexible", vehicles=2) for n in range(60, 90)]
        starts = [start(folder, shop, "algorithm=nsga2") for shop in shops]
        repeated = statistics.median(
            start(folder, shops[15], "algorithm=nsga2")[0] for _ in range(3)
        )
    ratios = [seconds / repeated for seconds, compiles in starts if not compiles]
    row(len(starts) - len(ratios), f"{statistics.median(ratios):.2f}", f"{max(ratios):.2f}")


def fleets(_: Any) -> None:
    row("seconds to compile nsga2 for 2 vehicles", "for 250", "ratio")
    os.environ["FMSJAX_CACHE"] = ""
    fmsjax.solve(fmsjax.generate(3, 3, kind="cell"), None, "nsga2", generations=0)  # JAX starts
    shops = (fmsjax.generate(15, 10, vehicles=count) for count in (2, 250))
    few, many = (
        fmsjax.solve(s, None, "nsga2", generations=0).info["compile_seconds"] for s in shops
    )
    row(f"{few:.1f}", f"{many:.1f}", f"{many / few:.2f}")


def new_kinds(options: Any) -> None:
    """The whole command's time beyond its budget. Only a plain job shop has filled the cache."""
    row("case", "seconds beyond the budget", "when it is repeated", "ratio")
    shops = {
        "warming": fmsjax.generate(10, 5),
        "plant": fmsjax.generate(150, 20, kind="plant"),
        "floor": fmsjax.generate(40, 8, kind="floor", vehicles=2),
        "cell": fmsjax.generate(30, 8, kind="cell"),
    }
    cases = {name: [f"instance={name}.json"] for name in shops}
    cases["replan"] = [*cases["plant"], "previous=plant-0", "now=3000"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"FMSJAX_CACHE": f"{folder}/cache"}
        for name, shop in shops.items():
            Path(folder, f"{name}.json").write_text(to_json(shop))
        for name, words in cases.items():
            words = [*words, f"stop.seconds={_BUDGET}"]
            new, *repeated = (
                command(*words, f"output={name}-{turn}", cwd=folder, env=environment) - _BUDGET
                for turn in range(1 + (options.seeds or 3))
            )
            usual = statistics.median(repeated)
            row(name, f"{new:.1f}", f"{usual:.1f}", f"{new / usual:.2f}")


if __name__ == "__main__":
    run_parts(__doc__, [first, similar_shops, fleets, new_kinds])
