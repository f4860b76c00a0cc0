"""What the benchmarks share. Importing it gives JAX one CPU device per core, as `fmsjax` does."""

import argparse
import csv
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fmsjax_orchestration.machine import set_up_process

import fmsjax

set_up_process()

THREE = ["makespan", "mean_flow_time", "mean_tardiness"]
COMMAND = [sys.executable, "-m", "fmsjax_orchestration"]
_REDDY_RAO = {"la06": ("ttm3", 65), "la20": ("ttm5", 115), "la21": ("ttm5", 100)}


def run_parts(doc: str | None, parts: Sequence[Callable[[Any], None]], data: bool = False) -> None:
    """Runs the parts that the command line names, or else all."""
    import jax

    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=doc)
    if data:
        parser.add_argument("data", type=Path, help="the folder of public benchmark files")
        parser.add_argument("--layout", type=Path, help="travel times for 20 machines")
        parser.add_argument("--shops", type=Path, action="append", help="a shop of your own")
        parser.add_argument("--seconds", type=float, default=10, help="in real_shops.py")
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(named)}")
    parser.add_argument("--seeds", type=int, help="instead of each part's own number")
    parser.add_argument("--beside", type=Path, help="a folder that holds an earlier fmsjax")
    options = parser.parse_intermixed_args()
    if unknown := set(options.parts) - set(named):
        parser.error(f"unknown part {min(unknown)}")
    devices = jax.local_devices()
    print(f"jax {jax.__version__} on {len(devices)} x {devices[0].device_kind}")
    for name in options.parts or named:
        print(f"\n## {name}", flush=True)
        named[name](options)


def row(*cells: Any) -> None:
    print(" | ".join(f"{c:.6g}" if isinstance(c, float) else str(c) for c in cells), flush=True)


def solved(shop: fmsjax.Shop, *arguments: Any, **settings: Any) -> fmsjax.Result:
    result = fmsjax.solve(shop, *arguments, **settings)
    if faults := fmsjax.verify(result):
        raise SystemExit(f"{shop.name}: {faults[0]}")
    return result


def side_by_side(works: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Median seconds. The works take turns, so that a noisy machine slows them alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            time.sleep(0.05)  # the threads of the work before stop spinning
            work()
            started = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - started)
    return {name: statistics.median(values) for name, values in times.items()}


def command(*words: Any, **options: Any) -> float:
    """Runs `fmsjax`, and returns the seconds that it took."""
    started = time.perf_counter()
    subprocess.run([*COMMAND, *map(str, words)], check=True, capture_output=True, **options)
    return time.perf_counter() - started


def known(data: Path, group: str) -> list[dict[str, str]]:
    with (data / "best_known.csv").open() as file:
        return [entry for entry in csv.DictReader(file) if entry["set"] == group]


def public_shop(data: Path, group: str, name: str) -> fmsjax.Shop:
    if group == "bilge_ulusoy":
        return _bilge_ulusoy(data / group, name)
    return fmsjax.read(next(path for path in (data / group).iterdir() if path.stem == name))


def papers_shop(data: Path, name: str) -> fmsjax.Shop:
    if name not in _REDDY_RAO:
        return fmsjax.read(name)
    layout, due_step = _REDDY_RAO[name]
    return fmsjax.read(data / "jobshop" / name, layout=layout, due_step=due_step)


def _bilge_ulusoy(folder: Path, name: str) -> fmsjax.Shop:
    """EX<set><layout>. A further 0 or 1 halves the travel, and doubles or triples the work."""
    digits = name[2:]
    split = 2 if digits.startswith("10") else 1
    jobs = int(digits[:split])
    layout = digits[split]
    variant = digits[split + 1 :]
    shop = fmsjax.read(folder / f"jobset{jobs:02}.txt", layout=folder / f"layout{layout}.txt")
    if not variant:
        return replace(shop, name=name)
    assert shop.transport is not None
    travel = [[time / 2 for time in times] for times in shop.transport.travel]
    longer = [replace(job, batch=2 + int(variant)) for job in shop.jobs]
    return replace(shop, name=name, jobs=longer, transport=replace(shop.transport, travel=travel))
