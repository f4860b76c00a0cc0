"""The default search against the best known results. Every schedule is verified.

Once most of the seeds meet a goal, so does their median, and the others are skipped; the figure
printed is then the worst of those run, which the median cannot exceed.
"""

import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from common import known, papers_shop, public_shop, row, run_parts, solved
from exact import solve_exactly

# A point that some point of the front must be at or under, and each objective's goal.
FRONT_GOALS = {
    "ft06-agv": ((176, 154, 40), (173, 142, 26)),
    "fms43": ((72_000, 5000), (math.inf, 1500)),
    "fms80": ((62_000, 30_000), (math.inf, 11_500)),
    "la06": ((935, 760, 275), (math.inf,) * 3),
    "la20": ((985, 900, 330), (math.inf,) * 3),
    "la21": ((1200, 1100, 380), (math.inf,) * 3),
}


def median_of(run: Callable[[int], Any], seeds: int, goals: Any) -> tuple[np.ndarray, int]:
    """The median of each figure, or a bound on it, and the number of seeds run."""
    figures: list[Any] = []
    while (
        len(figures) < seeds
        and not ((np.array(figures or [np.inf]) <= goals).sum(0) > seeds // 2).all()
    ):
        figures.append(run(len(figures)))
    if len(figures) < seeds:
        return np.sort(figures, axis=0)[seeds // 2], len(figures)
    return np.median(figures, axis=0), seeds


def fronts(options: Any) -> None:
    row("shop", "nearest point over the goal point", "each objective's best", "seeds", "met")
    for name, (point, bests) in FRONT_GOALS.items():
        shop = papers_shop(options.data, name)

        def run(seed: int, shop: Any = shop, point: Any = point) -> list[float]:
            values = solved(shop, seconds=20, seed=seed).values
            return [(values / point).max(axis=1).min(), *values.min(axis=0)]

        goals = np.array([1, *bests]).clip(max=1e300)
        figures, seeds = median_of(run, options.seeds or 5, goals)
        row(
            name,
            f"{figures[0]:.3f}",
            figures[1:].round(1).tolist(),
            seeds,
            (figures <= goals).all(),
        )


def makespans(options: Any, group: str, names: Any, seconds: float) -> None:
    """A run that reaches the best known value stops there."""
    row("instance", "best known", "published", "fmsjax", "gap", "seeds")
    gaps = []
    behind = 0
    for entry in (
        entry for entry in known(options.data, group) if entry["instance"].startswith(names)
    ):
        shop = public_shop(options.data, group, entry["instance"])
        best = float(entry["best_known"])

        def run(seed: int, shop: Any = shop, best: float = best) -> float:
            return solved(shop, ["makespan"], seconds=seconds, target=best, seed=seed).values[0, 0]

        found, seeds = median_of(run, options.seeds or (3 if seconds == 60 else 5), best)
        gaps.append(found / best - 1)
        behind += found > float(entry["published"] or "inf")
        row(entry["instance"], best, entry["published"], float(found), f"{gaps[-1]:.2%}", seeds)
    within = f"{sum(gap <= 1e-12 for gap in gaps)} of {len(gaps)} at the best known"
    row(f"mean gap {statistics.mean(gaps):.2%}", within, f"{behind} behind the published")


def bilge_ulusoy(options: Any) -> None:
    makespans(options, "bilge_ulusoy", "EX", 5)


def fjspt(options: Any) -> None:
    makespans(options, "transport", "FJSPT", 10)


def flow_shops(options: Any) -> None:
    makespans(options, "flowshop", ("tai20_10", "tai50_10"), 10)


def mk(options: Any) -> None:
    makespans(options, "flexible", "Mk", 10)


def mkt(options: Any) -> None:
    makespans(options, "transport", "MKT", 60)


def cp_sat_mkt(options: Any) -> None:
    row("instance", "best known", "CP-SAT in 60 s")
    for entry in known(options.data, "transport"):
        if (name := entry["instance"]).startswith("MKT"):
            shop = public_shop(options.data, "transport", name)
            row(name, entry["best_known"], solve_exactly(shop, 60).value)


if __name__ == "__main__":
    run_parts(__doc__, [fronts, bilge_ulusoy, fjspt, flow_shops, mk, mkt, cp_sat_mkt], data=True)
