"""CP-SAT models of docs/model.md, written apart from fmsjax's kernels."""

from collections import defaultdict
from itertools import permutations
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

import fmsjax
from fmsjax.support.cores import core_count

TICKS = 20  # per time unit: enough for half units and the generated cells' speeds


class Answer(NamedTuple):
    value: float
    bound: float


def solve_exactly(
    shop: fmsjax.Shop, seconds: float, tardiness: float = 0, within: Any = None
) -> Answer:
    """Minimises (1 - tardiness) x makespan + tardiness x max_tardiness, or else finds any schedule
    `within` a makespan, a total workload and a largest one.

    Buffers count as unlimited. So with limited ones this is a relaxation, up to trips through the
    central buffer, which cannot help where travel obeys the triangle inequality.
    """
    model = cp_model.CpModel()
    speeds = {machine.name: machine.speed for machine in shop.machines}
    scale = TICKS if shop.transport else 1
    steps = [(job, op) for job in shop.jobs for op in job.operations]
    horizon = scale * sum(
        100 + round(max(m.time for m in op.modes) * job.batch) for job, op in steps
    )
    makespan, late = (model.new_int_var(0, horizon, "") for _ in range(2))
    queues = defaultdict(list)
    loads = defaultdict(int)
    tasks = []
    for job in shop.jobs:
        ready = round(job.release * scale)
        places = {"": True}
        for op in job.operations:
            start, end = (model.new_int_var(0, horizon, "") for _ in range(2))
            uses = {mode.machine: model.new_bool_var("") for mode in op.modes}
            lengths = {
                m.machine: round(m.time * job.batch / speeds[m.machine] * scale) for m in op.modes
            }
            duration = model.new_int_var_from_domain(
                cp_model.Domain.from_values([*lengths.values()]), ""
            )
            model.new_interval_var(start, duration, end, "")  # binds before a mode is chosen
            for name, length in lengths.items():
                model.add(duration == length).only_enforce_if(uses[name])
                span = model.new_optional_fixed_size_interval_var(start, length, uses[name], "")
                queues[name].append((span, uses[name], start, end, op.family))
                loads[name] += length * uses[name]
            model.add_exactly_one(uses.values())
            model.add(start >= ready)
            tasks.append((ready, start, places, uses))
            ready = end
            places = uses
        model.add(makespan >= ready)
        if tardiness:
            model.add(late >= ready - round(job.due * scale))
    for machine in shop.machines:
        model.add_no_overlap(span for span, *_ in queues[machine.name])
        if machine.setup or machine.first_setup:
            _add_setups(model, machine, queues[machine.name])
    if shop.transport:
        _add_vehicles(model, shop.transport, tasks, horizon)
    if within is None:
        model.minimize((1 - tardiness) * makespan + tardiness * late if tardiness else makespan)
    else:
        longest, total, largest = (round(limit * scale) for limit in within)
        model.add(makespan <= longest)
        model.add(sum(loads.values()) <= total)
        for load in loads.values():
            model.add(load <= min(largest, longest))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = core_count()
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    value = solver.objective_value if found else float("inf")
    return Answer(value / scale, solver.best_objective_bound / scale)


def _add_setups(model: Any, machine: fmsjax.Machine, queue: list[Any]) -> None:
    arcs = [(0, 0, model.new_bool_var(""))]
    for node, (_, used, start, _, family) in enumerate(queue, 1):
        first = model.new_bool_var("")
        arcs += [(0, node, first), (node, 0, model.new_bool_var("")), (node, node, ~used)]
        model.add(start >= round(machine.first_setup.get(family, 0) * TICKS)).only_enforce_if(first)
        model.add_implication(used, ~arcs[0][2])
    for (one, before), (other, after) in permutations(enumerate(queue, 1), 2):
        arcs.append((one, other, model.new_bool_var("")))
        setup = round(machine.setup.get(before[4], {}).get(after[4], 0) * TICKS)
        model.add(after[2] >= before[3] + setup).only_enforce_if(arcs[-1][2])
    model.add_circuit(arcs)


def _add_vehicles(model: Any, transport: fmsjax.Transport, tasks: list[Any], horizon: int) -> None:
    """Each vehicle's tour is a circuit from load/unload through trips that are needed."""

    def travel(origin: str, destination: str) -> int:
        row, column = (transport.stations.index(s) if s else 0 for s in (origin, destination))
        return round(transport.travel[row][column] * TICKS)

    trips = []
    arcs = []
    spans = []
    for node, (ready, start, origins, goals) in enumerate(tasks, 1):
        pickup, length, drop = (model.new_int_var(0, horizon, "") for _ in range(3))
        needed = model.new_bool_var("")
        first = model.new_bool_var("")
        spans.append(model.new_optional_interval_var(pickup, length, drop, needed, ""))
        model.add(pickup >= ready)
        model.add(start >= drop)
        for origin, was in origins.items():
            model.add(pickup >= travel("", origin)).only_enforce_if(was, first)
            for goal, will in goals.items():
                model.add(needed == (origin != goal)).only_enforce_if(was, will)
                model.add(length == travel(origin, goal)).only_enforce_if(was, will)
        arcs += [(0, node, first), (node, 0, model.new_bool_var("")), (node, node, ~needed)]
        trips.append((pickup, drop, origins, goals))
    for (one, before), (other, after) in permutations(enumerate(trips, 1), 2):
        arcs.append((one, other, model.new_bool_var("")))
        for goal, will in before[3].items():
            for origin, was in after[2].items():
                gap = after[0] >= before[1] + travel(goal, origin)
                model.add(gap).only_enforce_if(arcs[-1][2], will, was)
    model.add_multiple_circuit(arcs)
    model.add(sum(used for origin, _, used in arcs if origin == 0) <= transport.vehicles)
    model.add_cumulative(spans, [1] * len(spans), transport.vehicles)
