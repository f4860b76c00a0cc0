"""The built-in objectives of a finished schedule, as whole sums that are yet to be divided."""

import numpy as np

from fmsjax.kernels.scalar.calendars import open_until
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import Model
from fmsjax.kernels.scalar.state import State

NAMES = (
    "makespan",
    "max_tardiness",
    "mean_flow_time",
    "mean_tardiness",
    "weighted_tardiness",
    "penalty_cost",
    "tardy_jobs",
    "idle_time",
    "horizon_idle_time",
    "energy",
    "total_workload",
    "max_workload",
    "deterioration_cost",
    "setup_time",
    "travel_time",
    "start_shift",
    "machine_changes",
    "weighted_earliness",
    "earliness_tardiness",
    "violation",
)
MEASURE_COUNT = len(NAMES)
(
    MAKESPAN,
    MAX_TARDINESS,
    FLOW_TIME,
    TARDINESS,
    WEIGHTED_TARDINESS,
    PENALTY_COST,
    TARDY_JOBS,
    IDLE_TIME,
    HORIZON_IDLE_TIME,
    ENERGY,
    WORKLOAD,
    MAX_WORKLOAD,
    COST,
    SETUP_TIME,
    TRAVEL_TIME,
    START_SHIFT,
    MACHINE_CHANGES,
    EARLINESS,
    EARLINESS_TARDINESS,
    VIOLATION,
) = range(MEASURE_COUNT)
SUMS_OVER_JOBS = (FLOW_TIME, TARDINESS, WEIGHTED_TARDINESS, PENALTY_COST, TARDY_JOBS)
OF_EARLINESS = (EARLINESS, EARLINESS_TARDINESS)
OF_OPEN_TIME = (IDLE_TIME, HORIZON_IDLE_TIME, ENERGY)  # these need `step.count_open_time`


@native
def add_job(measures: np.ndarray, job: np.record, completion: int, sign: int) -> None:
    """Adds a job's terms to the sums over jobs, or with a `sign` of -1 takes them away."""
    tardiness = max(completion - job.due, 0.0)
    measures[FLOW_TIME] += sign * (completion - job.release)
    measures[TARDINESS] += sign * tardiness
    measures[WEIGHTED_TARDINESS] += sign * tardiness * job.weight
    measures[PENALTY_COST] += sign * tardiness * job.penalty
    measures[TARDY_JOBS] += sign * (tardiness > 0)


@native
def measure(model: Model, state: State, counts_open_time: bool, measures: np.ndarray) -> None:
    """Fills (MEASURE_COUNT,) `measures`. Those OF_OPEN_TIME hold only if that was counted."""
    for index in range(MEASURE_COUNT):
        measures[index] = 0
    for job in range(len(model.jobs)):
        completion = state.parts[job].ready
        add_job(measures, model.jobs[job], completion, 1)
        measures[MAKESPAN] = max(measures[MAKESPAN], completion)
        measures[MAX_TARDINESS] = max(measures[MAX_TARDINESS], completion - model.jobs[job].due)
        if completion < model.jobs[job].due < np.inf:
            earliness = model.jobs[job].due - completion
            measures[EARLINESS] += earliness * model.jobs[job].earliness_weight

    totals = state.totals[0]
    for machine in range(model.machine_count):
        measures[MAX_WORKLOAD] = max(measures[MAX_WORKLOAD], state.machines[machine].load)
        if counts_open_time:
            station = model.stations[machine]
            makespan = signed(measures[MAKESPAN])
            measures[IDLE_TIME] += open_until(model.calendars, station, state.machines[machine].end)
            measures[HORIZON_IDLE_TIME] += open_until(model.calendars, station, makespan)
    measures[IDLE_TIME] -= totals.busy
    measures[HORIZON_IDLE_TIME] -= totals.busy
    measures[ENERGY] = totals.energy
    measures[WORKLOAD] = totals.work
    measures[COST] = totals.cost
    measures[SETUP_TIME] = totals.setup
    measures[TRAVEL_TIME] = totals.travel
    measures[START_SHIFT] = totals.shift
    measures[MACHINE_CHANGES] = totals.moves
    measures[EARLINESS_TARDINESS] = measures[EARLINESS] + measures[WEIGHTED_TARDINESS]
    measures[VIOLATION] = totals.violation
