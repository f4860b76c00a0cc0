"""The default search on large public shops, beside CP-SAT at equal time.

Every schedule is verified. A run that reaches the best known value stops there.
"""

import csv
import resource
import statistics
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from common import known, public_shop, row, run_parts, solved
from exact import solve_exactly

import fmsjax

_MOST_TRIPS = 250  # in CP-SAT's model, which has a variable per pair of them
LOADS = ["makespan", "total_workload", "max_workload"]


class Case(NamedTuple):
    group: str
    name: str
    seconds: float = 10
    vehicles: int = 0  # on the layout that --layout names
    objective: str = "makespan"


JOB_SHOPS = "ft10 la21 ta01 ta21 ta41 ta51 ta71 dmu46 dmu76 tai_100_100_1 tai_1000_100_1"
CASES = [
    *(Case("jobshop", name) for name in JOB_SHOPS.split()),
    Case("jobshop", "tai_1000_100_1", 60),
    *(Case("flexible", name) for name in ("dpp18a", "behnke56")),
    *(Case("flowshop", name) for name in ("tfs051", "tfs081", "tai500_20_0")),
    Case("transport", "FJSPT7"),
    Case("jobshop", "ta41", vehicles=4),
    Case("jobshop", "ta71", vehicles=4),
    Case("jobshop", "ta71", vehicles=8),
    Case("jobshop", "ta71", vehicles=4, objective="mean_flow_time"),
]


def _shops(options: Any) -> Iterator[tuple[Case, fmsjax.Shop, float | None]]:
    """Each case with its shop, and its best known value if it has one."""
    for case in CASES:
        if not case.vehicles:
            [best] = (
                entry for entry in known(options.data, case.group) if entry["instance"] == case.name
            )
            yield case, public_shop(options.data, case.group, case.name), float(best["best_known"])
        elif options.layout:
            path = options.data / case.group / case.name
            yield case, fmsjax.read(path, layout=options.layout, vehicles=case.vehicles), None


def _report(case: Case, best: float | None, value: float, *more: Any) -> None:
    gap = f"{value / best - 1:.2%}" if best else ""
    row(case.name, case.vehicles, case.objective, case.seconds, best or "", value, gap, *more)


def memetic(options: Any) -> None:
    row(
        "shop",
        "vehicles",
        "objective",
        "seconds",
        "best known",
        "median",
        "gap",
        "bound",
        "each seed",
    )
    for case, shop, best in _shops(options):
        values = []
        settings = {"seconds": case.seconds, "target": best}
        for seed in range(options.seeds or 3):
            result = solved(shop, [case.objective], seed=seed, **settings)
            values.append(float(result.values[0, 0]))
            if best and values[-1] < best:
                row("below the best known", result.save(f"outputs/{case.name}-{values[-1]:g}"))
        _report(
            case, best, statistics.median(values), result.info["bounds"][case.objective], values
        )
    row(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB at the peak")


def cp_sat(options: Any) -> None:
    row("shop", "vehicles", "objective", "seconds", "best known", "CP-SAT", "gap")
    for case, shop, best in _shops(options):
        if not shop.transport or shop.operation_count <= _MOST_TRIPS:
            _report(case, best, solve_exactly(shop, case.seconds).value)


def _published(options: Any) -> Iterator[tuple[str, fmsjax.Shop, np.ndarray]]:
    with (options.data / "published_fronts.csv").open() as file:
        entries = list(csv.DictReader(file))
    for name in dict.fromkeys(entry["instance"] for entry in entries):
        points = [[e[key] for key in LOADS] for e in entries if e["instance"] == name]
        yield name, public_shop(options.data, "flexible", name), np.array(points, float)


def published_fronts(options: Any) -> None:
    row("shop", "published points", "share that is equalled or beaten in 20 s", "each seed")
    medians = []
    for name, shop, points in _published(options):
        shares = []

        def share(values: np.ndarray, points: np.ndarray = points) -> float:
            return float((values[:, None] <= points).all(axis=2).any(axis=0).mean())

        for seed in range(options.seeds or 3):
            result = solved(
                shop, LOADS, seconds=20, seed=seed, callback=lambda p: share(p.values) == 1
            )
            shares.append(share(result.values))
        medians.append(statistics.median(shares))
        row(name, len(points), f"{medians[-1]:.0%}", np.round(shares, 2).tolist())
    row(f"mean {statistics.mean(medians):.1%}")


def cp_sat_fronts(options: Any) -> None:
    """CP-SAT is told the points, and tries the longest makespans first, which are its easiest."""
    row("shop", "published points", "share that CP-SAT reaches in 20 s")
    shares = []
    for name, shop, points in _published(options):
        end = time.perf_counter() + 20
        reached = 0
        for done, point in enumerate(points[np.argsort(-points[:, 0])]):
            if (left := end - time.perf_counter()) <= 0:
                break
            seconds = min(max(left / (len(points) - done), 1), left)
            reached += solve_exactly(shop, seconds, within=point).value < np.inf
        shares.append(reached / len(points))
        row(name, len(points), f"{shares[-1]:.0%}")
    row(f"mean {statistics.mean(shares):.1%}")


def past_generation_0(_: Any) -> None:
    row("shop of 100,000 operations", "generations in 2 s", "seconds of generation 0")
    for shop in (
        fmsjax.generate(1000, 100),
        fmsjax.generate(2000, 50, kind="flexible", vehicles=8),
    ):
        result = solved(shop, seconds=2)
        row(shop.name, result.info["generations"], f"{result.history['seconds'][0].as_py():.2f}")


if __name__ == "__main__":
    parts = [memetic, cp_sat, published_fronts, cp_sat_fronts, past_generation_0]
    run_parts(__doc__, parts, data=True)
