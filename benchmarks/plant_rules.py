"""The default search on shops with blocking, longest waits and loads, beside CP-SAT. They take
turns, with the same time and threads. Every schedule of ours is verified."""

import csv
import statistics
from typing import Any

from common import public_shop, row, run_parts, solved
from exact_rules import solve_with_rules


def _beside_cp_sat(options: Any, prefixes: tuple[str, ...]) -> None:
    row("shop", "best known", "by rules", f"memetic, {options.seconds:g} s", "gap", "CP-SAT", "gap")
    with (options.data / "rich" / "known.csv").open() as file:
        entries = [each for each in csv.DictReader(file) if each["instance"].startswith(prefixes)]
    for entry in entries:
        shop = public_shop(options.data, "rich", entry["instance"])
        objective = entry["objective"]
        best = float(entry["best_known"])
        by_rules = float(solved(shop, [objective], "rules").values[0, 0])
        seeds = range(options.seeds or 3)
        runs = [solved(shop, [objective], seconds=options.seconds, seed=seed) for seed in seeds]
        found = statistics.median(float(run.values[0, 0]) for run in runs)
        rival = solve_with_rules(shop, objective, options.seconds)
        rivals = ("none", "") if rival is None else (rival, f"{rival / best - 1:.1%}")
        row(entry["instance"], best, by_rules, found, f"{found / best - 1:.1%}", *rivals)


def job_shops(options: Any) -> None:
    _beside_cp_sat(options, ("blocking_la", "max_wait_"))


def flow_shops(options: Any) -> None:
    _beside_cp_sat(options, ("blocking_tfs", "no_wait_"))


def loads(options: Any) -> None:
    _beside_cp_sat(options, ("loads_",))


if __name__ == "__main__":
    run_parts(__doc__, [job_shops, flow_shops, loads], data=True)
