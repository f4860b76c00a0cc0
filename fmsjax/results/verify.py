"""Holds a whole result to the checker."""

import math
from collections.abc import Iterable
from itertools import permutations

from fmsjax.errors import FmsjaxError
from fmsjax.results.breaches import breach_text, constraint_texts
from fmsjax.results.checker import Checked, Invalid, checked_schedule
from fmsjax.results.result import Result, check_result, rows_of
from fmsjax.results.rows import crews_of, records
from fmsjax.shop.model import Trip, Visit
from fmsjax.shop.objectives import NAMES, UNRESERVED, nominal_name


def verify(result: Result) -> list[str]:
    """What is wrong with the stored schedules and values; nothing, if all is well.

    Custom objectives and constraints cannot be checked, as their functions are not stored. Nor can
    values over scenarios.
    """
    check_result(result)
    solutions = result.front["solution"].to_pylist()
    names = result.objectives
    points = list(zip(*(result.front[name].to_pylist() for name in names), strict=True))
    faults = [] if solutions else ["the front is empty"]
    faults += ["two points have one number"] if len(set(solutions)) < len(solutions) else []
    for table in (result.operations, result.trips):
        strays = set() if table is None else set(table["solution"].unique().to_pylist())
        faults += [f"solution {n} has a schedule but no point" for n in strays - set(solutions)]
    for solution in solutions:
        faults += _faults_of(result, solution, with_breaches=True)
    faults += constraint_texts(result.info)
    if not result.is_valid and not faults:
        faults.append("the run found no valid schedule")
    beaten = {
        one: other
        for (one, point), (other, rival) in permutations(zip(solutions, points, strict=True), 2)
        if rival[0] <= point[0] and all(a <= b for a, b in zip(rival, point, strict=True))
    }
    return faults + [f"solution {a} is dominated by or equal to {b}" for a, b in beaten.items()]


def check_schedules(result: Result, solutions: Iterable[int]) -> None:
    """Raises if one of these schedules is not what the run says it is. The rules that a run is
    known to break do not count."""
    for solution in solutions:
        for fault in _faults_of(result, solution, with_breaches=result.is_valid)[:1]:
            raise FmsjaxError(
                f"the stored schedule does not verify, so nothing was written ({fault}). Restore "
                "the run's files, or run it again; `fmsjax verify` lists all faults"
            )


def _faults_of(result: Result, solution: int, with_breaches: bool) -> list[str]:
    [point, *_] = rows_of(
        result.front.select(["solution", *result.objectives]), solution
    ).to_pylist()
    faults = []
    try:
        found = checked(result, solution)
        if with_breaches:
            faults += [breach_text(result.shop, breach) for breach in found.breaches]
        _check_point(
            result, solution, {name: point[name] for name in result.objectives}, found.values
        )
    except (Invalid, TypeError) as error:  # a column of the wrong type is a fault too
        faults.append(str(error))
    return [f"solution {solution}: {fault}" for fault in faults]


def custom_objectives(result: Result) -> list[str]:
    # A run of an earlier release lists none, and knew none of the later names.
    listed = result.info.get("custom_objectives", UNRESERVED)
    return [name for name in result.objectives if name in listed or not _is_known(result, name)]


def robust_objectives(result: Result) -> list[str]:
    known = [name for name in result.objectives if name not in custom_objectives(result)]
    return [name for name in known if nominal_name(name) != name]


def _is_known(result: Result, name: str) -> bool:
    has_scenarios = "scenarios" in result.info["settings"]
    return (nominal_name(name) if has_scenarios else name) in NAMES


def checked(result: Result, solution: int) -> Checked:
    """What the checker makes of one stored schedule."""
    return checked_schedule(
        result.shop,
        records(result.operations, solution, Visit),
        records(result.trips, solution, Trip),
        result.info.get("resolution", 0),
        crews_of(result.operations, solution),
    )


def _check_point(
    result: Result, solution: int, stored: dict[str, float], values: dict[str, float]
) -> None:
    shop = result.shop
    visits = records(result.operations, solution, Visit)
    resolution = result.info.get("resolution", 0)
    if shop.previous:
        now = shop.previous.now or 0
        flags = rows_of(result.operations, solution).to_pydict().get("kept")
        if flags != [visit.start < now for visit in visits]:
            raise Invalid("the column `kept` does not mark the operations that start before now")
    # Differences of stored times carry the rounding of float64, however small they are.
    # Kept times are stored as they were given, so they also differ by the resolution.
    grain = 2 * math.ulp(values["makespan"]) + resolution * bool(shop.previous)
    noise = grain * (len(visits) + len(records(result.trips, solution, Trip)))
    factors = {
        "weighted_tardiness": max(job.weight for job in shop.jobs),
        "weighted_earliness": max(job.earliness_weight for job in shop.jobs),
        "earliness_tardiness": max(job.weight + job.earliness_weight for job in shop.jobs),
        "penalty_cost": max(job.penalty * job.batch for job in shop.jobs) / shop.day,
        "horizon_idle_time": len(shop.machines),
        "energy": max(
            *(machine.power + machine.idle_power for machine in shop.machines),
            shop.transport.power if shop.transport else 0,
        ),
        "machine_changes": 0,
        "makespan": bool(shop.previous),
        "tardy_jobs": 0,
        "deterioration_cost": 0,
    }
    for name in stored.keys() - {*custom_objectives(result), *robust_objectives(result)}:
        if not math.isclose(stored[name], values[name], abs_tol=noise * factors.get(name, 1)):
            raise Invalid(f"{name} is stored as {stored[name]:.15g}, but is {values[name]:.15g}")
