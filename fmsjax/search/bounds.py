"""Lower bounds on the objectives, from the loads of jobs, machines, vehicles and resources.

A task's *head* is the earliest that it can start, and its *tail* the least time from its end to
its job's completion. Setups and limited buffers only add time, so they are left out, as is closed
time but for a machine's own load. Longest waits, blocking and deadlines only rule schedules out.
In a load a task counts with the share of the capacity that it takes. All sums are of whole ticks,
and are divided as the objectives are, so that a bound that is met is equal.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.decoder.state import NOBODY, time_of
from fmsjax.kernels.features import units_in
from fmsjax.kernels.tables.padding import endless
from fmsjax.kernels.types import Array
from fmsjax.shop.calendars import open_until

_MOST_PAIRS = 8_000_000  # of modes of consecutive tasks; past it, trips count as no time


class _Tasks(NamedTuple):
    """Each field has an entry per task."""

    job: np.ndarray
    machine: np.ndarray  # its only one, or -1 if it has a choice
    work: np.ndarray  # in its fastest mode
    share: np.ndarray  # the least of its machine's time that it takes; less than its work in a load
    trip: np.ndarray  # the shortest loaded way to it
    ready: np.ndarray  # for that trip, which the release of the operation does not hold back
    head: np.ndarray
    tail: np.ndarray
    onward: np.ndarray  # the tail, with the jobs that wait for its own


def lower_bounds(shop: ShopArrays, objectives: Sequence[object]) -> list[float | None]:
    """Per objective, a value that no schedule is below; None where there is no formula."""
    size = shop.size
    tasks = _tasks_of(shop)
    scales = shop.scales
    release = np.asarray(shop.jobs.release[: size.jobs], float)
    due = np.asarray(shop.jobs.due[: size.jobs], float)
    weight = np.asarray(shop.jobs.weight[: size.jobs], float)
    penalty = np.asarray(shop.jobs.penalty[: size.jobs], float)
    last_tasks = np.asarray(shop.first_task[1 : size.jobs + 1]) - 1
    ends = (tasks.head + tasks.work + tasks.tail)[last_tasks]
    late = np.maximum(ends - due, 0)
    nth = _nth_completions(shop, tasks, ends)
    makespan = _longest(shop, tasks, tasks.onward)
    start = shop.features.start
    loads = [tasks.share[on_machine].sum() for on_machine in _by_machine(tasks)]
    kept = defaultdict[str, Any](float, start.totals if start else {})
    most_work = kept["busy"] + _per_task(shop, shop.rows.duration, np.maximum).sum()
    horizon_idle = 0 if shop.features.calendars else max(size.machines * makespan - most_work, 0)
    lot_setups = _per_task(shop, _shares(shop, shop.features.lot_setup))
    ticks = {
        "makespan": makespan,
        "mean_flow_time": nth.sum() - release.sum(),
        "mean_tardiness": max(late.sum(), np.maximum(nth - np.sort(due), 0).sum()),
        "max_tardiness": max(_longest(shop, tasks, tasks.tail - due[tasks.job]), 0),
        "weighted_tardiness": late @ weight,
        "earliness_tardiness": late @ weight,
        "weighted_earliness": 0,
        "violation": 0,
        "penalty_cost": late @ penalty,
        "idle_time": 0,
        "horizon_idle_time": horizon_idle,
        "total_workload": kept["work"] + tasks.share.sum(),
        "max_workload": max(*loads, tasks.work.max(), np.ceil(tasks.share.sum() / size.machines)),
        "setup_time": kept["setup"] + lot_setups.sum(),
        "travel_time": kept["travel"] + tasks.trip.sum(),
        "start_shift": 0,
        "machine_changes": 0,
    }
    divisors: dict[str, Any] = {
        "mean_flow_time": size.jobs,
        "mean_tardiness": size.jobs,
        "weighted_tardiness": scales.weight,
        "earliness_tardiness": scales.weight,
        "penalty_cost": scales.penalty,
    }
    if power := shop.power:
        rates = power.processing[_machines_of_rows(shop)]
        least = _per_task(shop, rates * _shares(shop, shop.rows.duration)).sum()
        least += power.driving * tasks.trip.sum()
        ticks["energy"] = kept["energy"] + least
        divisors["energy"] = power.scale
    bounds = {
        name: float(value / (scales.time * divisors.get(name, 1))) for name, value in ticks.items()
    }
    bounds["tardy_jobs"] = float((late > 0).sum())
    cost = kept["cost"] + _per_task(shop, shop.rows.cost).sum()
    bounds["deterioration_cost"] = float(cost / scales.cost)
    return [bounds.get(name) if isinstance(name, str) else None for name in objectives]


def _machines_of_rows(shop: ShopArrays) -> np.ndarray:
    return np.asarray(shop.rows.route & (shop.shape.stations - 1))


def _per_task(shop: ShopArrays, rows: object, choose: np.ufunc = np.minimum) -> np.ndarray:
    size = shop.size
    if rows is None:
        return np.zeros(size.tasks)
    return choose.reduceat(np.asarray(rows, float)[: size.rows], shop.first_row[: size.tasks])


def _shares(shop: ShopArrays, times: Array | None) -> np.ndarray:
    """Of (rows,) `times`, each row's own part of a full load, rounded down."""
    rules = shop.features.rules
    if times is None or rules.size is None or rules.capacity is None:
        return np.zeros(len(shop.rows.task)) if times is None else np.asarray(times, float)
    columns = (np.asarray(each, object) for each in (times, rules.size, rules.capacity))
    shares = [
        time * size // room if room else time for time, size, room in zip(*columns, strict=True)
    ]
    return np.array(shares, float)


def _lots(shop: ShopArrays, lots: Array | None) -> np.ndarray:
    """Per task, its least time for a transfer lot; without such lots, its least duration."""
    duration = np.asarray(shop.rows.duration)
    return _per_task(shop, duration if lots is None else np.where(lots == NOBODY, duration, lots))


def _tasks_of(shop: ShopArrays) -> _Tasks:
    size = shop.size
    first = np.asarray(shop.first_task[: size.jobs + 1])
    job = np.repeat(np.arange(size.jobs), np.diff(first))
    machines = _machines_of_rows(shop)
    low, high = (_per_task(shop, machines, choose) for choose in (np.minimum, np.maximum))
    work = _per_task(shop, shop.rows.duration)
    trip = _trips(shop, machines)
    features = shop.features
    machine = np.where((low == high) & (low < size.machines), low, -1)
    lag = _per_task(shop, features.lag)
    earliest = _per_task(shop, features.release)
    ready = np.array(shop.jobs.release[: size.jobs], float)
    if features.start:
        ready = np.array(time_of(shop.shape, features.start.blocks["jobs"])[: size.jobs], float)
        earliest = np.where(low < size.machines, np.maximum(earliest, features.start.now), 0)
    # With overlap, starts follow each other by the first lot, and ends by the last.
    first_lot = _lots(shop, features.rules.first_lot)
    begun = np.concatenate([[0], np.cumsum(first_lot + trip + lag)])
    done = np.concatenate([[0], np.cumsum(_lots(shop, features.rules.last_lot) + trip + lag)])
    before = begun[1:] - first_lot - lag - begun[first[job]]  # within its job
    head = before + ready[job]
    tail = done[first[job + 1]] - done[1:] + lag
    first_ready = ready.copy()
    behind = np.zeros(size.jobs)
    awaited = _awaited(shop)
    for number, others in awaited.items():
        task_rows = slice(*first[number : number + 2])
        last = first[others + 1] - 1
        first_ready[number] = (head[last] + work[last] + tail[last]).max(initial=ready[number])
        head[task_rows] = before[task_rows] + np.maximum.accumulate(
            np.maximum(earliest[task_rows] - before[task_rows], first_ready[number])
        )
    for number, others in reversed(awaited.items()):
        length = done[first[number + 1]] - done[first[number]]
        behind[others] = np.maximum(behind[others], behind[number] + length)
    part_ready = np.roll(head + work + lag, 1)
    part_ready[first[:-1]] = first_ready
    return _Tasks(
        job=job,
        machine=machine.astype(int),
        work=work,
        share=_per_task(shop, _shares(shop, shop.rows.duration)),
        trip=trip,
        ready=part_ready,
        head=head,
        tail=tail,
        onward=tail + behind[job],
    )


def _awaited(shop: ShopArrays) -> dict[int, np.ndarray]:
    """Per job, those that it waits for, which come before it here. Empty for a plain shop."""
    jobs = shop.size.jobs
    links = shop.features.links
    if not links:
        return dict.fromkeys(range(jobs if shop.shape.has_features else 0), np.zeros(0, int))
    rows = shop.first_row[shop.first_task[:jobs]]
    return {
        job: np.asarray(links.awaited[links.first[rows[job]] : links.stop[rows[job]]])
        for job in np.argsort(links.level[:jobs], kind="stable").tolist()
    }


def _trips(shop: ShopArrays, machines: np.ndarray) -> np.ndarray:
    """The least way over all pairs of a task's mode and the mode before."""
    size = shop.size
    first = np.asarray(shop.first_row[: size.tasks + 1], np.int64)
    modes = np.diff(first)
    is_first = np.isin(np.arange(size.tasks), shop.first_task)
    pairs = modes * np.where(is_first, 1, np.roll(modes, 1))
    if not size.vehicles or pairs.sum() > _MOST_PAIRS:
        return np.zeros(size.tasks)
    travel = np.asarray(shop.travel, float).reshape(shop.shape.stations, -1)
    if shop.shape.output_places:  # by way of the central buffer may be shorter
        travel = np.minimum(travel, travel[:, size.stations - 1, None] + travel[size.stations - 1])
    task = np.repeat(np.arange(size.tasks), pairs)
    starts = np.cumsum(pairs) - pairs
    before, mode_here = np.divmod(np.arange(len(task)) - starts[task], modes[task])
    stands = np.full(size.tasks, size.machines)
    if start := shop.features.start:
        stands[shop.first_task[: size.jobs]] = start.blocks["jobs"][: size.jobs] % len(travel)
    origin = np.where(
        is_first[task], stands[task], machines[first[np.maximum(task - 1, 0)] + before]
    )
    return np.minimum.reduceat(travel[origin, machines[first[task] + mode_here]], starts)


def _by_machine(tasks: _Tasks) -> Iterator[np.ndarray]:
    """Per machine, the tasks that can run nowhere else."""
    order = np.argsort(tasks.machine, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tasks.machine[order])) + 1)
    return (group for group in groups if tasks.machine[group[0]] >= 0)


def _longest(shop: ShopArrays, tasks: _Tasks, tail: np.ndarray) -> float:
    """The least that the largest end plus `tail` can be."""
    size = shop.size
    head = tasks.head
    work = tasks.work
    bounds = [(head + work + tail).max(), _shared(head, tasks.share, tail, size.machines)]
    bounds += [
        _shared(head[on_machine], tasks.share[on_machine], tail[on_machine], 1)
        for on_machine in _by_machine(tasks)
    ]
    if size.vehicles:
        bounds.append(_shared(tasks.ready, tasks.trip, work + tail, size.vehicles))
    bounds += [
        _shared(head[holding], held, tail[holding], count)
        for holding, held, count in _holders(shop)
    ]
    if shop.features.calendars:
        bounds += [
            _in_open_time(shop, tasks, on_machine) + tail[on_machine].min()
            for on_machine in _by_machine(tasks)
        ]
    return float(max(bounds))


def _holders(shop: ShopArrays) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Per scarce resource: the tasks that cannot do without it, their least use, and its count."""
    _, units, amounts = shop.features.work
    for span in () if units is None else np.unique(units[units > 0]).tolist():
        used = ((units == span) * (1 if amounts is None else amounts)).sum(axis=0)
        held = _per_task(shop, used * _shares(shop, shop.rows.duration))
        if len(holding := np.flatnonzero(held)):
            first_unit, stop_unit = units_in(span)
            yield holding, held[holding], int(stop_unit - first_unit)


def _in_open_time(shop: ShopArrays, tasks: _Tasks, on_machine: np.ndarray) -> float:
    """When a machine can have done the tasks `on_machine`, but for those that may run on."""
    tables = shop.features.calendars
    hours = shop.features.work.hours
    machine = tasks.machine[on_machine[0]]
    assert tables is not None and hours is not None
    first = tables.by_time[hours]
    runs_on = tables.worked[first] > tables.end[first]
    load = tasks.share[on_machine] @ (_per_task(shop, runs_on, np.maximum)[on_machine] == 0)
    first = tables.by_time[tables.machine_hours[machine]]
    stop = first + np.argmax(tables.begin[first:] == endless(shop.shape.clock))
    spans = np.column_stack([tables.begin[first:stop], tables.end[first:stop]])
    share = float(tables.open_per_period[machine])
    settled = float(tables.settled)
    if not load:
        return float(tasks.head[on_machine].min())
    skipped = max((tasks.head[on_machine].min() - settled) // tables.period, 0)
    goal = open_until(spans, tasks.head[on_machine].min() - skipped * tables.period) + load
    periods = max(np.ceil((goal - open_until(spans, settled)) / share) - 1, 0)
    worked = np.asarray(tables.worked[first:stop])
    last = first + worked.searchsorted(goal := goal - periods * share)
    return float(goal + tables.closed[last] + (skipped + periods) * tables.period)


def _shared(head: np.ndarray, work: np.ndarray, tail: np.ndarray, servers: int) -> float:
    """Any set of tasks takes its least head, its work shared evenly, and its least tail (Carlier,
    1982). The sets here are those with the largest heads, and those with the largest tails."""
    bounds = []
    for key in (head, tail):
        order = np.argsort(-key, kind="stable")
        least = np.minimum.accumulate(head[order]) + np.minimum.accumulate(tail[order])
        bounds.append((least + np.ceil(np.cumsum(work[order]) / servers)).max())
    return float(max(bounds))


def _nth_completions(shop: ShopArrays, tasks: _Tasks, ends: np.ndarray) -> np.ndarray:
    """For each n, the earliest that n jobs can be complete: the n smallest loads must be done."""
    nth = np.sort(ends)
    size = shop.size
    every_task = np.arange(size.tasks)
    groups = [(every_task, tasks.share, tasks.head, size.machines)]
    groups += [(on_machine, tasks.share, tasks.head, 1) for on_machine in _by_machine(tasks)]
    if size.vehicles:
        groups.append((every_task, tasks.trip, tasks.ready, size.vehicles))
    for members, work, head, servers in groups:
        _, job_numbers = np.unique(tasks.job[members], return_inverse=True)
        loads = np.sort(np.bincount(job_numbers, work[members]))
        done = head[members].min() + np.ceil(np.cumsum(loads) / servers) + tasks.tail[members].min()
        nth[-len(done) :] = np.maximum(nth[-len(done) :], done)
    return nth
