"""A CP-SAT model of generated shops with shifts and setters.

All their machines and setters share one calendar. So the model runs in open time, where no
operation pauses, which is far easier for CP-SAT than breaks are. Only completions are mapped back.
"""

from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

import fmsjax
from fmsjax.cores import core_count


def solve_in_shifts(shop: fmsjax.Shop, objective: str, seconds: float) -> float:
    """The least `makespan` or `mean_tardiness` that it finds."""
    model, [setters], [calendar] = cp_model.CpModel(), shop.resources, shop.calendars.values()
    length = calendar.open[0][1]
    operations = [op for job in shop.jobs for op in job.operations]
    horizon = sum(max(mode.time + mode.setup for mode in op.modes) for op in operations)
    queues, setups, ends = defaultdict(list), [], []

    def time() -> Any:
        return model.new_int_var(0, horizon, "")

    def one_of(values: list[int]) -> Any:
        return model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")

    for job in shop.jobs:
        ready = 0
        for op in job.operations:
            setup_start, setup_end, start, end, held = (time() for _ in range(5))
            setup, duration = (
                one_of([getattr(m, key) for m in op.modes]) for key in ("setup", "time")
            )
            setups.append(model.new_interval_var(setup_start, setup, setup_end, ""))
            model.add(start >= setup_end)
            model.add(start >= ready)
            model.add(end == start + duration)
            model.add(held >= min(mode.time + mode.setup for mode in op.modes))
            uses = [model.new_bool_var("") for _ in op.modes]
            model.add_exactly_one(uses)
            for mode, used in zip(op.modes, uses, strict=True):
                model.add(setup == mode.setup).only_enforce_if(used)
                model.add(duration == mode.time).only_enforce_if(used)
                span = model.new_optional_interval_var(setup_start, held, end, used, "")
                queues[mode.machine].append(span)
            ready = end
        ends.append(ready)
    for spans in queues.values():
        model.add_no_overlap(spans)
    model.add_cumulative(setups, [1] * len(setups), setters.count)

    def elapsed(end: Any) -> Any:
        days, weeks = time(), time()
        model.add_division_equality(days, end - 1, length)
        model.add_division_equality(weeks, days, 5)
        return end + (1440 - length) * days + 2880 * weeks

    if objective == "makespan":
        model.add_max_equality(last := time(), ends)
        model.minimize(last)
        total, count = elapsed(last), 1
    else:
        late = [model.new_int_var(0, 4 * horizon, "") for _ in ends]
        for job, end, own in zip(shop.jobs, ends, late, strict=True):
            model.add_max_equality(own, [elapsed(end) - round(job.due), 0])
        total, count = sum(late), len(late)
        model.minimize(total)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, core_count()
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.value(total) / count if found else float("inf")
