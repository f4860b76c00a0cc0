"""Calendars, resources, assemblies and replanning: speed, quality, and CP-SAT beside them."""

import statistics
from dataclasses import replace
from functools import partial
from typing import Any

from common import known, public_shop, row, run_parts, side_by_side, solved
from exact_floor import solve_in_shifts

import fmsjax
from fmsjax import Calendar, Resource

_WITH_OPERATORS = {"ft10": 1057, "la16": 1071, "la21": 1599}
_SHOPS = {
    "job shop 100 x 10": partial(fmsjax.generate, 100, 10, shifts=2, setters=3),
    "flexible 50 x 20": partial(fmsjax.generate, 50, 20, kind="flexible", shifts=2, setters=6),
}
_WEEK = 10_080


def speed(_: Any) -> None:
    row("vehicles", "shop", "ns per operation", "share of the plain shop's speed")
    for vehicles in (None, 2):
        shop = partial(fmsjax.generate, 100, 10, vehicles=vehicles)
        shops = {
            "plain": shop(),
            "shifts": shop(shifts=2),
            "shifts and operators": shop(shifts=2, operators=5),
            "the same, a year written out": _written_out(shop(shifts=2, operators=5)),
            "shifts, setups and setters": shop(shifts=2, setters=3),
        }
        works = {
            name: partial(fmsjax.evaluator(variant), fmsjax.random_population(variant, 2048))
            for name, variant in shops.items()
        }
        seconds = side_by_side(works, 15)
        for name, taken in seconds.items():
            row(
                vehicles,
                name,
                f"{1e9 * taken / 2048 / 1000:.1f}",
                f"{seconds['plain'] / taken:.2f}",
            )


def optima(options: Any) -> None:
    row("shop", "optimum", "median in 20 s", "gap")
    shops = [
        (_with_operators(public_shop(options.data, "jobshop", name)), best)
        for name, best in _WITH_OPERATORS.items()
    ]
    for entry in known(options.data, "assembly"):
        _, name, _, best, *_ = entry.values()
        shops.append((public_shop(options.data, "assembly", name), int(best)))
    for shop, best in shops:
        runs = (
            solved(shop, ["makespan"], seconds=20, target=best, seed=seed)
            for seed in range(options.seeds or 3)
        )
        found = statistics.median(run.values[0, 0] for run in runs)
        row(shop.name, best, found, f"{found / best - 1:.1%}")


def shifts(_: Any) -> None:
    row("shop", "objective", "seconds", "fmsjax", "CP-SAT")
    for name, shop in _SHOPS.items():
        for objective in ("makespan", "mean_tardiness"):
            for seconds in (10, 60):
                searched = solved(shop(), [objective], seconds=seconds).values[0, 0]
                row(name, objective, seconds, searched, solve_in_shifts(shop(), objective, seconds))


def breakdown(options: Any) -> None:
    """On the third day, the machine that is then between two operations stops for a day."""
    names = ["makespan", "mean_tardiness"]
    row("shop", "seed", "search", *(f"best {name}" for name in names), "least start_shift")
    for name, generated in _SHOPS.items():
        for seed in range(options.seeds or 3):
            shop = generated(seed=seed)
            old = solved(shop, names, seconds=10, seed=seed)
            plan = [
                record
                for record in old.operations.to_pylist()
                if record["solution"] == fmsjax.pick(old)
            ]
            now, machine = min(
                (record["end"], record["machine"]) for record in plan if record["end"] > 3000
            )
            machines = [
                replace(each, down=[(now, now + 1440)]) if each.name == machine else each
                for each in shop.machines
            ]
            today = replace(shop, machines=machines)
            objectives = [*names, "start_shift"]
            warm = solved(today, names, seconds=2, seed=seed, previous=old, now=now)
            steady = solved(warm.shop, objectives, seconds=2, seed=seed)
            # The same kept work, but nothing else of the old plan.
            previous = warm.shop.previous
            kept = [visit for visit in previous.operations if visit.start < now]
            bare = replace(warm.shop, previous=replace(previous, operations=kept))
            runs = {"2 s from the old plan": warm, "the same with start_shift": steady}
            runs["10 s from nothing"] = solved(bare, names, seconds=10, seed=seed)
            evaluate = fmsjax.evaluator(warm.shop, objectives)
            for label, run in runs.items():
                genes = fmsjax.encode(warm.shop, run.front["order"], run.front["modes"])
                row(name, seed, label, *evaluate(genes).min(axis=0))


def _with_operators(shop: fmsjax.Shop) -> fmsjax.Shop:
    def staffed(op: fmsjax.Operation) -> fmsjax.Operation:
        return replace(op, modes=[replace(mode, needs={"operator": 1}) for mode in op.modes])

    jobs = [replace(job, operations=list(map(staffed, job.operations))) for job in shop.jobs]
    return replace(shop, jobs=jobs, resources=[Resource("operator", 5)])


def _written_out(shop: fmsjax.Shop) -> fmsjax.Shop:
    """The same shifts, as one period of 52 weeks."""
    [(name, week)] = shop.calendars.items()
    spans = [(a + n * _WEEK, b + n * _WEEK) for n in range(52) for a, b in week.open]
    return replace(shop, calendars={name: Calendar(52 * _WEEK, spans)})


if __name__ == "__main__":
    run_parts(__doc__, [speed, optima, shifts, breakdown], data=True)
