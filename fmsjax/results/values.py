"""The checker's objectives, from a schedule that it has found valid."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fmsjax.results.clock import Clock
from fmsjax.shop.model import Shop, Visit


class Work(NamedTuple):
    """A visit, with the time that it took apart from pauses."""

    visit: Visit
    setup: float
    load: float
    cost: float
    is_kept: bool


def objective_values(
    shop: Shop,
    clock: Clock,
    queues: Mapping[str, Sequence[Work]],
    completion: Sequence[float],
    driving: float,
) -> dict[str, float]:
    """`queues` holds the work of each machine that is used, in order."""
    pairs = list(zip(shop.jobs, completion, strict=True))
    count = len(completion)
    late = [(job, 0 if job.due is None else max(0, end - job.due)) for job, end in pairs]
    early = [(job, 0 if job.due is None else max(0, job.due - end)) for job, end in pairs]
    earliness = math.fsum(job.earliness_weight * time for job, time in early)
    tardiness = math.fsum(job.weight * time for job, time in late)
    every = [work for queue in queues.values() for work in queue]
    loads = {name: math.fsum(work.load for work in queue) for name, queue in queues.items()}

    def idle(name: str, start: float, end: float) -> float:
        within = clock.of(name).within
        busy = (min(w.load, within(w.visit.start, w.visit.end)) for w in queues.get(name, ()))
        return within(start, end) - math.fsum(busy)

    energy = [driving * shop.transport.power if shop.transport else 0]
    for machine in shop.machines:
        if queue := queues.get(machine.name):
            waiting = idle(machine.name, queue[0].visit.start, queue[-1].visit.end)
            energy += [machine.power * loads[machine.name], machine.idle_power * waiting]
    before = {visit[:2]: visit for visit in shop.previous.operations} if shop.previous else {}
    both = [
        (w.visit, before[w.visit[:2]]) for w in every if w.visit[:2] in before and not w.is_kept
    ]
    return {
        "makespan": max(completion),
        "mean_flow_time": math.fsum(end - job.release for job, end in pairs) / count,
        "mean_tardiness": math.fsum(time for _, time in late) / count,
        "max_tardiness": max(time for _, time in late),
        "weighted_tardiness": tardiness,
        "weighted_earliness": earliness,
        "earliness_tardiness": earliness + tardiness,
        "tardy_jobs": sum(time > 0 for _, time in late),
        "penalty_cost": math.fsum(time / shop.day * job.penalty * job.batch for job, time in late),
        "idle_time": math.fsum(
            idle(name, 0, queue[-1].visit.end) for name, queue in queues.items()
        ),
        "horizon_idle_time": math.fsum(
            idle(machine.name, 0, max(completion)) for machine in shop.machines
        ),
        "deterioration_cost": math.fsum(work.cost for work in every),
        "total_workload": math.fsum(loads.values()),
        "max_workload": max(loads.values()),
        "setup_time": math.fsum(work.setup for work in every),
        "travel_time": driving,
        "energy": math.fsum(energy),
        "start_shift": math.fsum(abs(new.start - old.start) for new, old in both)
        / (len(both) or 1),
        "machine_changes": sum(new.machine != old.machine for new, old in both),
    }
