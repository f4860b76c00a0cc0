"""Each paper's claim, over ten seeds at equal evaluations."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import known, public_shop, row, run_parts, solved
from exact import solve_exactly

import fmsjax

CELL_SIZES = [(4, 2), (6, 2), (10, 3), (6, 6), (7, 6), (15, 3), (9, 6), (10, 6), (15, 6), (20, 6)]


def _against_nsga2(options: Any, shop: fmsjax.Shop, algorithm: str, **settings: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in (algorithm, "nsga2"):
            for seed in range(options.seeds or 10):
                solved(shop, algorithm=name, seed=seed, **settings).save(
                    Path(folder) / f"{name}-{seed}"
                )
        for group in fmsjax.compare(folder).to_pylist():
            bests = [round(group[f"best_{name}"], 1) for name in group["objectives"]]
            figures = (
                f"hypervolume {group['hypervolume']:.3f}",
                f"bests {bests}",
                group["p_value"],
            )
            row(shop.name, settings["evaluations"], group["settings"], *figures, group["verdict"])


def nidhiry(options: Any) -> None:
    for name in ("fms43", "fms80"):
        _against_nsga2(
            options, fmsjax.read(name), "nsga2_cof", encoding="jobs", evaluations=450_100
        )


def bandyopadhyay(options: Any) -> None:
    for evaluations in (2000, 20_000):  # its generations 10 and 100
        shop = fmsjax.read("parallel6x4")
        _against_nsga2(options, shop, "nsga2_division", encoding="jobs", evaluations=evaluations)


def reddy(options: Any) -> None:
    _against_nsga2(
        options, fmsjax.read("ft06-agv"), "nsga2_agv", population=200, evaluations=20_200
    )
    outcomes: dict[str, list[str]] = {"better": [], "equal": [], "worse": []}
    for entry in known(options.data, "bilge_ulusoy"):
        shop = public_shop(options.data, "bilge_ulusoy", entry["instance"])
        published = float(entry["published"])
        best = np.inf
        goal = float(entry["best_known"])
        for seed in range(20):
            if best > goal:  # the best known is the most that 20 runs could give
                result = solved(
                    shop, ["makespan"], "nsga2_agv", generations=100, seed=seed, target=goal
                )
                best = min(best, result.values[0, 0])
        outcome = list(outcomes)[int(np.sign(best - published)) + 1]
        outcomes[outcome].append(f"{shop.name} {best:g} against {published:g}")
    row("against the PGA column", {key: len(names) for key, names in outcomes.items()})
    row(*outcomes["better"], *outcomes["worse"])


def tavakkoli(options: Any) -> None:
    row(
        "jobs x operations",
        "rules",
        "hga",
        "CP-SAT",
        "its bound",
        "gap of hga's median to a proven optimum",
    )
    for jobs, operations in CELL_SIZES:
        shop = fmsjax.generate(jobs, 2, kind="cell", operations=operations)
        runs = [
            solved(shop, algorithm="hga", generations=200, seed=s)
            for s in range(options.seeds or 10)
        ]
        measured = np.median([run.values.mean(axis=1).min() for run in runs])
        rules = solved(shop, algorithm="rules").values.mean(axis=1).min()
        exact = solve_exactly(shop, 20, tardiness=0.5) if jobs * operations <= 36 else ()
        gap = (
            [f"{measured / exact.bound - 1:.1%}"]
            if exact and exact.value - exact.bound < 1e-6
            else []
        )
        row(f"{jobs} x {operations}", rules, measured, *exact, *gap)


if __name__ == "__main__":
    run_parts(__doc__, [nidhiry, bandyopadhyay, reddy, tavakkoli], data=True)
