"""Lower bounds on the objectives, from the loads of jobs, machines and vehicles.

A task's *head* is the earliest that it can start, and its *tail* the least time from its end to
its job's completion. Setups and limited buffers only add time, so they are left out. All sums are
of whole ticks, and are divided as the objectives are, so that a bound that is met is equal.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.arrays import ShopArrays

_MOST_PAIRS = 8_000_000  # of modes of consecutive tasks; past it, trips count as no time


class _Tasks(NamedTuple):
    """Each field has an entry per task."""

    job: np.ndarray
    machine: np.ndarray  # its only one, or -1 if it has a choice
    work: np.ndarray  # in its fastest mode
    trip: np.ndarray  # the shortest loaded way to it
    head: np.ndarray
    tail: np.ndarray


def lower_bounds(shop: ShopArrays, objectives: Sequence[object]) -> list[float | None]:
    """Per objective, a value that no schedule is below; None where there is no formula."""
    size, tasks, scales = shop.size, _tasks_of(shop), shop.scales
    release, due, weight, penalty = (np.asarray(own[: size.jobs], float) for own in shop.jobs)
    ends = (tasks.head + tasks.work)[np.asarray(shop.first_task[1 : size.jobs + 1]) - 1]
    late, nth = np.maximum(ends - due, 0), _nth_completions(shop, tasks, ends)
    makespan = _longest(shop, tasks, tasks.tail)
    loads = [tasks.work[own].sum() for own in _by_machine(tasks)]
    ticks = {
        "makespan": (makespan, 1),
        "mean_flow_time": (nth.sum() - release.sum(), size.jobs),
        "mean_tardiness": (max(late.sum(), np.maximum(nth - np.sort(due), 0).sum()), size.jobs),
        "max_tardiness": (max(_longest(shop, tasks, tasks.tail - due[tasks.job]), 0), 1),
        "weighted_tardiness": (late @ weight, scales.weight),
        "penalty_cost": (late @ penalty, scales.penalty),
        "idle_time": (0, 1),
        "horizon_idle_time": (
            max(
                size.machines * makespan - _per_task(shop, shop.rows.duration, np.maximum).sum(), 0
            ),
            1,
        ),
        "total_workload": (tasks.work.sum(), 1),
        "max_workload": (
            max(*loads, tasks.work.max(), np.ceil(tasks.work.sum() / size.machines)),
            1,
        ),
        "setup_time": (0, 1),
        "travel_time": (tasks.trip.sum(), 1),
    }
    bounds = {
        name: float(value / (scales.time * factor)) for name, (value, factor) in ticks.items()
    }
    bounds["tardy_jobs"] = float((late > 0).sum())
    bounds["deterioration_cost"] = float(_per_task(shop, shop.rows.cost).sum() / scales.cost)
    return [bounds.get(name) if isinstance(name, str) else None for name in objectives]


def _per_task(shop: ShopArrays, rows: object, choose: np.ufunc = np.minimum) -> np.ndarray:
    size = shop.size
    return choose.reduceat(np.asarray(rows, float)[: size.rows], shop.first_row[: size.tasks])


def _tasks_of(shop: ShopArrays) -> _Tasks:
    size = shop.size
    first = np.asarray(shop.first_task[: size.jobs + 1])
    job = np.repeat(np.arange(size.jobs), np.diff(first))
    machines = np.asarray(shop.rows.route & shop.shape.stations - 1)
    low, high = (_per_task(shop, machines, choose) for choose in (np.minimum, np.maximum))
    work, trip = _per_task(shop, shop.rows.duration), _trips(shop, machines)
    done = np.concatenate([[0], np.cumsum(work + trip)])
    head = shop.jobs.release[job] + done[1:] - work - done[first[job]]
    machine = np.where((low == high) & (low < size.machines), low, -1).astype(int)
    return _Tasks(job, machine, work, trip, np.asarray(head), done[first[job + 1]] - done[1:])


def _trips(shop: ShopArrays, machines: np.ndarray) -> np.ndarray:
    """The least way over all pairs of a task's mode and the mode before."""
    size = shop.size
    first = np.asarray(shop.first_row[: size.tasks + 1], np.int64)
    modes, is_first = np.diff(first), np.isin(np.arange(size.tasks), shop.first_task)
    pairs = modes * np.where(is_first, 1, np.roll(modes, 1))
    if not size.vehicles or pairs.sum() > _MOST_PAIRS:
        return np.zeros(size.tasks)
    travel = np.asarray(shop.travel, float).reshape(shop.shape.stations, -1)
    if shop.shape.output_places:  # by way of the central buffer may be shorter
        travel = np.minimum(travel, travel[:, size.stations - 1, None] + travel[size.stations - 1])
    task, starts = np.repeat(np.arange(size.tasks), pairs), np.cumsum(pairs) - pairs
    before, own = np.divmod(np.arange(len(task)) - starts[task], modes[task])
    origin = np.where(
        is_first[task], size.machines, machines[first[np.maximum(task - 1, 0)] + before]
    )
    return np.minimum.reduceat(travel[origin, machines[first[task] + own]], starts)


def _by_machine(tasks: _Tasks) -> Iterator[np.ndarray]:
    """Per machine, the tasks that can run nowhere else."""
    order = np.argsort(tasks.machine, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tasks.machine[order])) + 1)
    return (group for group in groups if tasks.machine[group[0]] >= 0)


def _longest(shop: ShopArrays, tasks: _Tasks, tail: np.ndarray) -> float:
    """The least that the largest end plus `tail` can be."""
    size, head, work = shop.size, tasks.head, tasks.work
    bounds = [(head + work + tail).max(), _shared(head, work, tail, size.machines)]
    bounds += [_shared(head[own], work[own], tail[own], 1) for own in _by_machine(tasks)]
    if size.vehicles:
        bounds.append(_shared(head - tasks.trip, tasks.trip, work + tail, size.vehicles))
    return float(max(bounds))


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
    nth, size = np.sort(ends), shop.size
    groups = [(np.arange(size.tasks), tasks.work, tasks.head, size.machines)]
    groups += [(own, tasks.work, tasks.head, 1) for own in _by_machine(tasks)]
    if size.vehicles:
        groups.append((groups[0][0], tasks.trip, tasks.head - tasks.trip, size.vehicles))
    for own, work, head, servers in groups:
        loads = np.sort(np.bincount(np.unique(tasks.job[own], return_inverse=True)[1], work[own]))
        done = head[own].min() + np.ceil(np.cumsum(loads) / servers) + tasks.tail[own].min()
        nth[-len(done) :] = np.maximum(nth[-len(done) :], done)
    return nth
