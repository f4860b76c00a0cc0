"""CP-SAT's natural model of shops with blocking, longest waits, loads and changeovers.

It reads whole times, and no calendars, resources or vehicles.
"""

from collections import defaultdict
from itertools import combinations, permutations
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

import fmsjax
from fmsjax.support.cores import core_count


class _Stay(NamedTuple):
    """An operation on one of its machines, from its start until it leaves."""

    op: fmsjax.Operation
    start: Any
    leave: Any
    is_present: Any
    interval: Any


def solve_with_rules(shop: fmsjax.Shop, objective: str, seconds: float) -> float | None:
    """The makespan or the weighted tardiness; None if it finds no schedule."""
    model = cp_model.CpModel()
    machines = {machine.name: machine for machine in shop.machines}
    setups = [time for m in shop.machines for row in m.setup.values() for time in row.values()]
    operations = [op for job in shop.jobs for op in job.operations]
    work = sum(max(mode.time for mode in op.modes) + max(setups, default=0) for op in operations)
    horizon = int(max(job.release for job in shop.jobs) + work)
    stays = defaultdict(list)
    completions = []
    for job in shop.jobs:
        starts = [model.new_int_var(int(job.release), horizon, "") for _ in job.operations]
        for op, start, following in zip(job.operations, starts, [*starts[1:], None], strict=True):
            end = _add_operation(model, machines, stays, op, start, following, horizon)
        completions.append(end)
    for name, machine_stays in stays.items():
        _add_machine(model, machines[name], machine_stays)

    if objective == "makespan":
        cost = model.new_int_var(0, horizon, "")
        model.add_max_equality(cost, completions)
    else:
        cost = 0
        for job, completion in zip(shop.jobs, completions, strict=True):
            tardiness = model.new_int_var(0, horizon - min(int(job.due), 0), "")
            model.add(tardiness >= completion - int(job.due))
            cost += int(job.weight) * tardiness
    model.minimize(cost)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = core_count()
    is_found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if is_found else None


def _add_operation(
    model: Any,
    machines: dict[str, fmsjax.Machine],
    stays: dict[str, list[_Stay]],
    op: fmsjax.Operation,
    start: Any,
    following: Any,
    horizon: int,
) -> Any:
    """Returns its end. `following` is the start of the job's next operation."""
    end = model.new_int_var(0, horizon, "")
    blocks = op.blocks and following is not None
    leave = following if blocks else end
    choices = [model.new_bool_var("") for _ in op.modes]
    model.add_exactly_one(choices)
    for mode, is_present in zip(op.modes, choices, strict=True):
        time = int(mode.time)
        in_loads = (machines[mode.machine].capacity or 1) > 1
        ends = end >= start + time if in_loads else end == start + time
        model.add(ends).only_enforce_if(is_present)
        length = model.new_int_var(time, horizon, "") if blocks or in_loads else time
        interval = model.new_optional_interval_var(start, length, leave, is_present, "")
        stays[mode.machine].append(_Stay(op, start, leave, is_present, interval))
    if following is not None:
        model.add(following >= end)
        if op.max_wait is not None:
            model.add(following <= end + int(op.max_wait))
    return end


def _add_machine(model: Any, machine: fmsjax.Machine, stays: list[_Stay]) -> None:
    intervals = [stay.interval for stay in stays]
    if (machine.capacity or 1) > 1:
        model.add_cumulative(
            intervals, [int(stay.op.size) for stay in stays], int(machine.capacity)
        )
        for one, other in combinations(stays, 2):
            _apart_or_together(model, one, other)
        return
    model.add_no_overlap(intervals)
    if machine.setup:
        _add_changeovers(model, machine, stays)


def _apart_or_together(model: Any, one: _Stay, other: _Stay) -> None:
    cases = [model.new_bool_var("") for _ in range(2 + (one.op.family == other.op.family))]
    model.add(one.leave <= other.start).only_enforce_if(cases[0])
    model.add(other.leave <= one.start).only_enforce_if(cases[1])
    for together in cases[2:]:
        model.add(one.start == other.start).only_enforce_if(together)
        model.add(one.leave == other.leave).only_enforce_if(together)
    model.add_bool_or([*cases, ~one.is_present, ~other.is_present])


def _add_changeovers(model: Any, machine: fmsjax.Machine, stays: list[_Stay]) -> None:
    """A circuit through the machine's operations, in which node 0 is its start and its end."""
    arcs = [(0, 0, model.new_bool_var(""))]
    for number, stay in enumerate(stays, 1):
        arcs += [(0, number, model.new_bool_var("")), (number, 0, model.new_bool_var(""))]
        arcs.append((number, number, ~stay.is_present))
    for (first, one), (second, other) in permutations(enumerate(stays, 1), 2):
        is_next = model.new_bool_var("")
        setup = int(machine.setup.get(one.op.family, {}).get(other.op.family, 0))
        model.add(other.start >= one.leave + setup).only_enforce_if(is_next)
        arcs.append((first, second, is_next))
    model.add_circuit(arcs)
