"""A CP-SAT model of generated shops with shifts and setters.

All their machines and setters share one calendar. So the model runs in open time, where no
operation pauses, which is far easier for CP-SAT than breaks are. Only completions are mapped back.
It gets a greedy schedule as a hint, without which it finds none for a large flexible shop.
"""

from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

import fmsjax
from fmsjax.support.cores import core_count


def _greedy(shop: fmsjax.Shop) -> dict[tuple[str, int], tuple[int, float, float]]:
    """Each operation's mode, setup start and start. Whichever can start first goes next."""
    free = defaultdict(float)
    ready = defaultdict(float)
    done = defaultdict(int)
    setters = [0.0] * shop.resources[0].count
    placed = {}

    def offer(job: fmsjax.Job) -> tuple[float, ...]:
        options = []
        for number, mode in enumerate(job.operations[done[job.name]].modes):
            setup_start = max(free[mode.machine], min(setters))
            start = max(setup_start + mode.setup, ready[job.name])
            options.append((start + mode.time, start, setup_start, number))
        end, start, setup_start, number = min(options)
        return start, done[job.name], end, setup_start, number

    while waiting := [job for job in shop.jobs if done[job.name] < len(job.operations)]:
        start, step, end, setup_start, number = offer(job := min(waiting, key=offer))
        mode = job.operations[step].modes[number]
        placed[job.name, step] = (number, setup_start, start)
        done[job.name] = step + 1
        setters[setters.index(min(setters))] = setup_start + mode.setup
        free[mode.machine] = ready[job.name] = end
    return placed


def solve_in_shifts(shop: fmsjax.Shop, objective: str, seconds: float) -> float:
    """The least `makespan` or `mean_tardiness` that it finds."""
    model = cp_model.CpModel()
    [setters] = shop.resources
    [calendar] = shop.calendars.values()
    length = calendar.open[0][1]
    operations = [op for job in shop.jobs for op in job.operations]
    horizon = sum(max(mode.time + mode.setup for mode in op.modes) for op in operations)
    queues = defaultdict(list)
    setups = []
    ends = []
    greedy = _greedy(shop)

    def time() -> Any:
        return model.new_int_var(0, horizon, "")

    def one_of(values: list[int]) -> Any:
        return model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")

    for job in shop.jobs:
        ready = 0
        for step, op in enumerate(job.operations):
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
            number, first, begin = greedy[job.name, step]
            mode = op.modes[number]
            last = begin + op.modes[number].time
            hints = [first, first + mode.setup, begin, last, last - first, mode.setup, mode.time]
            hints += [place == number for place in range(len(uses))]
            variables = [setup_start, setup_end, start, end, held, setup, duration, *uses]
            for variable, hint in zip(variables, hints, strict=True):
                model.add_hint(variable, int(hint))
            ready = end
        ends.append(ready)
    for spans in queues.values():
        model.add_no_overlap(spans)
    model.add_cumulative(setups, [1] * len(setups), setters.count)

    def elapsed(end: Any) -> Any:
        days = time()
        weeks = time()
        model.add_division_equality(days, end - 1, length)
        model.add_division_equality(weeks, days, 5)
        return end + (1440 - length) * days + 2880 * weeks

    if objective == "makespan":
        model.add_max_equality(last := time(), ends)
        model.minimize(last)
        total = elapsed(last)
        count = 1
    else:
        late = [model.new_int_var(0, 4 * horizon, "") for _ in ends]
        for job, end, tardiness in zip(shop.jobs, ends, late, strict=True):
            model.add_max_equality(tardiness, [elapsed(end) - round(job.due), 0])
        total = sum(late)
        count = len(late)
        model.minimize(total)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = core_count()
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.value(total) / count if found else float("inf")
