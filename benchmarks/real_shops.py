"""The default search on order books, large tardiness shops, shifts and workers, and without each of
its methods. Every schedule is verified, and a figure is the median over the seeds."""

import csv
import statistics
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from common import public_shop, row, run_parts, solved

import fmsjax
from fmsjax import Calendar, Job, Machine, Mode, Operation, Shop
from fmsjax.search.algorithms.memetic import methods
from fmsjax.search.algorithms.memetic.methods import Method

TARDINESS = ["weighted_tardiness"]
_DAY = 1440
_TWO_SHIFTS = 960
_TA41 = 2005


def median(options: Any, shop: Shop, objectives: list[str], seconds: float) -> float:
    seeds = range(options.seeds or 3)
    runs = (solved(shop, objectives, seconds=seconds, seed=seed) for seed in seeds)
    return statistics.median(float(run.values[0, 0]) for run in runs)


def plant(orders: int) -> Shop:
    return fmsjax.generate(orders, 20, seed=1, kind="plant")


def books(options: Any) -> None:
    """The generated plants, or else the shops that --shops names."""
    row("shop", "operations", "edd", "the best rule", f"memetic, {options.seconds:g} s")
    for shop in map(fmsjax.read, options.shops) if options.shops else map(plant, (60, 500, 2000)):
        by_edd = solved(shop, TARDINESS, "rules", rules=["edd"]).values[0, 0]
        by_rules = solved(shop, TARDINESS, "rules").values[0, 0]
        found = median(options, shop, TARDINESS, options.seconds)
        row(shop.name, shop.operation_count, *(f"{v:,.0f}" for v in (by_edd, by_rules, found)))


def _published(options: Any, prefixes: tuple[str, ...]) -> None:
    row("shop", "best published", f"memetic, {options.seconds:g} s", "gap")
    with (options.data / "rich" / "known.csv").open() as file:
        entries = [
            entry for entry in csv.DictReader(file) if entry["instance"].startswith(prefixes)
        ]
    for entry in entries:
        shop = public_shop(options.data, "rich", entry["instance"])
        best = float(entry["best_known"])
        found = median(options, shop, [entry["objective"]], options.seconds)
        row(entry["instance"], best, found, f"{found / best - 1:.1%}")


def small_tardiness(options: Any) -> None:
    _published(options, ("tardy_la",))


def large_tardiness(options: Any) -> None:
    _published(options, ("tardy_100", "tardy_200"))


def workers(options: Any) -> None:
    _published(options, ("workers_",))


def shifts(options: Any) -> None:
    """With one calendar for all machines, the optimum in open time is the plain shop's."""
    shop = public_shop(options.data, "jobshop", "ta41")
    machines = [replace(machine, calendar="two") for machine in shop.machines]
    shop = replace(shop, machines=machines, calendars={"two": Calendar(_DAY, [[0, _TWO_SHIFTS]])})
    days, rest = divmod(median(options, shop, ["makespan"], options.seconds), _DAY)
    worked = days * _TWO_SHIFTS + rest
    row("ta41 on two shifts, in open time", worked, f"{worked / _TA41 - 1:.1%}")


def fronts(options: Any) -> None:
    seeds = range(options.seeds or 3)
    row("shop", "objectives", "tardiness alone", "the front's least", "ratio")
    for shop in map(fmsjax.read, options.shops) if options.shops else [plant(150)]:
        alone = median(options, shop, TARDINESS, options.seconds)
        for others in (["makespan"], ["makespan", "mean_flow_time"]):
            names = [*TARDINESS, *others]
            runs = (solved(shop, names, seconds=options.seconds, seed=seed) for seed in seeds)
            least = statistics.median(run.values[:, 0].min() for run in runs)
            row(shop.name, len(names), alone, least, f"{least / alone:.3f}" if alone else "")


def line(options: Any) -> None:
    """All 4,096 schedules lie on one line, so no weighted sum finds any but its ends."""
    modes = [[Mode("M", 1, 2**power), Mode("M", 1 + 2**power)] for power in range(12)]
    shop = Shop([Machine("M")], [Job(f"J{n}", [Operation(pair)]) for n, pair in enumerate(modes)])
    holes = []
    for seed in range(options.seeds or 3):
        names = ["total_workload", "deterioration_cost"]
        steps = np.diff(solved(shop, names, seconds=3, seed=seed).values[:, 0])
        holes.append(steps.max() / steps.mean())
    row("the widest hole in 3 s, over the even spacing", np.round(holes, 2).tolist())


def without(options: Any) -> None:
    """Each method is left out on a shop that it serves. Sampling is not, as it alone moves genes
    for a custom objective."""
    data = options.data
    cell = fmsjax.generate(15, 6, kind="cell", vehicles=2)
    cases = {
        Method.GREEDY: (public_shop(data, "flowshop", "tfs081"), "makespan"),
        Method.TABU: (public_shop(data, "jobshop", "ta41"), "makespan"),
        Method.WINDOWS: (fmsjax.generate(30, 20, vehicles=1), "makespan"),
        Method.TARGETS: (public_shop(data, "rich", "tardy_100_50_70"), *TARDINESS),
        Method.REINSERTION: (plant(150), *TARDINESS),
        Method.INSERTION: (public_shop(data, "rich", "blocking_la21"), "makespan"),
        Method.SHIFTING: (cell, "makespan"),
        Method.RULES: (fmsjax.generate(100, 10, shifts=2, setters=3), "mean_tardiness"),
    }
    row("method", "shop", "objective", "with it", "without", "ratio")
    applicable = methods.applicable
    for method, (shop, objective) in cases.items():

        def others(*arguments: Any, left_out: Method = method) -> dict[Method, np.ndarray]:
            return {key: value for key, value in applicable(*arguments).items() if key != left_out}

        with_it = median(options, shop, [objective], options.seconds)
        with patch.object(methods, "applicable", others):
            lacking = median(options, shop, [objective], options.seconds)
        row(method.name.lower(), shop.name, objective, with_it, lacking, f"{lacking / with_it:.3f}")


if __name__ == "__main__":
    parts = [books, small_tardiness, large_tardiness, workers, shifts, fronts, line, without]
    run_parts(__doc__, parts, data=True)
