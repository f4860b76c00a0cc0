"""A goal as a sum of prices, one per task and one per job, so that a move can be scored alone."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.decoding import punctual_starts
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model, record
from fmsjax.kernels.scalar.timing import lateness
from fmsjax.search.local.holding import held_starts

# A maximum over jobs is priced as a soft one: by `per_peak * exp((completion - peak) / softness)`,
# which goes on in a straight line once it is as steep as the maximum itself.
_JOB_PRICE = record(reals="due per_tick per_tardiness per_earliness if_tardy peak per_peak")
_SOFTNESS = 1.0  # in mean durations
_HASTE = 0.01  # what a tick of completion costs, over one of tardiness; an early end leaves room
_PENALTY = 50  # what a violation of one mean duration costs, in typical steps uphill
NEW_MACHINE = 0.25  # counts as a shift of so many mean durations, so none changes without need
_TASK_CHANGE = 0.1  # the share of a task's price that a move usually changes


class Prices(NamedTuple):
    jobs: np.ndarray
    rows: np.ndarray
    per_setup: float
    per_travel: float
    per_shift: np.ndarray  # (tasks,)
    per_violation: float
    punctual: np.ndarray  # (tasks,) the start that each waits for: to be on time, or as planned
    favoured: np.ndarray  # jobs with which moves begin more often; most searches have none
    has_earliness: bool
    follows_plan: bool  # whether work waits for its planned start
    softness: float  # ticks
    last_exponent: float  # from which that line begins
    uphill: float  # about what it costs to put a job off by a mean duration


def mean_duration(model: Model) -> float:
    return max(float(model.rows["duration"].mean()), 1.0)


def prices_of(model: Model, linear: np.ndarray, completions: np.ndarray) -> Prices:
    """`linear` has a factor per measure. Maxima are priced around the jobs' `completions`."""
    rows = model.rows
    stations = model.stations[: model.machine_count]
    # Idle time grows with the machines' ends, which grow with the makespan.
    per_idle = linear[m.IDLE_TIME] + linear[m.HORIZON_IDLE_TIME]
    per_makespan = linear[m.MAKESPAN] + per_idle * len(stations)
    per_makespan += linear[m.ENERGY] * stations["idle_power"].sum()
    power = (model.stations["power"] - model.stations["idle_power"])[rows["machine"]]
    per_work = linear[m.WORKLOAD] + linear[m.MAX_WORKLOAD] / len(stations)
    per_work += np.maximum(linear[m.ENERGY] * power, 0)
    row_prices = per_work * rows["duration"] + linear[m.COST] * rows["cost"]
    softness = _SOFTNESS * mean_duration(model)
    per_change = linear[m.MACHINE_CHANGES] + linear[m.START_SHIFT] * NEW_MACHINE * softness
    row_prices += per_change * (rows["changes_machine"] > 0)

    jobs = np.zeros(len(model.jobs), _JOB_PRICE)
    jobs["due"] = np.minimum(model.jobs["due"], NEVER)
    jobs["per_tardiness"] = linear[m.TARDINESS] + linear[m.PENALTY_COST] * model.jobs["penalty"]
    both = linear[m.EARLINESS_TARDINESS]
    jobs["per_tardiness"] += (linear[m.WEIGHTED_TARDINESS] + both) * model.jobs["weight"]
    jobs["per_earliness"] = (linear[m.EARLINESS] + both) * model.jobs["earliness_weight"]
    jobs["per_earliness"] *= np.isfinite(model.jobs["due"])
    jobs["per_tick"] = linear[m.FLOW_TIME] + _HASTE * jobs["per_tardiness"].mean()
    jobs["if_tardy"] = linear[m.TARDY_JOBS]
    jobs["peak"] = completions.max()
    if linear[m.MAX_TARDINESS] > per_makespan:
        jobs["peak"] = jobs["due"] + max((completions - jobs["due"]).max(), 0)
    near_peak = max(np.exp((completions - jobs["peak"]) / softness).sum(), 1.0)
    jobs["per_peak"] = (per_makespan + linear[m.MAX_TARDINESS]) * softness / near_peak
    per_travel = linear[m.TRAVEL_TIME] + linear[m.ENERGY] * model.driving_power
    per_task = softness * (linear[m.SETUP_TIME] + per_travel + linear[m.START_SHIFT])
    uphill = (
        softness
        * (jobs["per_tick"] + np.maximum(jobs["per_tardiness"], jobs["per_earliness"])).mean()
    )
    uphill += (jobs["if_tardy"] + jobs["per_peak"]).mean()
    uphill += _TASK_CHANGE * (per_task + row_prices.mean())
    has_earliness = bool(jobs["per_earliness"].any())
    held = held_starts(model, linear, completions)
    if held.any():  # more heat would undo the plan that is to be kept
        uphill = min(uphill, softness * linear[m.START_SHIFT])
    return Prices(
        jobs=jobs,
        rows=row_prices,
        per_setup=float(linear[m.SETUP_TIME]),
        per_travel=float(per_travel),
        per_shift=np.full(len(model.tasks), float(linear[m.START_SHIFT])),
        per_violation=_PENALTY * (float(uphill) or 1.0) / softness,
        punctual=np.maximum(held, punctual_starts(model) if has_earliness else 0),
        favoured=np.zeros(0, np.int64),
        has_earliness=has_earliness,
        follows_plan=bool(held.any()),
        softness=softness,
        last_exponent=float(np.log(near_peak)),
        uphill=float(uphill) or 1.0,
    )


@native
def task_price(model: Model, prices: Prices, entry: np.record, is_member: bool) -> float:
    """A task that has joined a load adds no work."""
    mode = model.rows[entry.row]
    price = prices.rows[entry.row] * (not is_member) + prices.per_setup * entry.setup
    price += prices.per_violation * lateness(model, entry.row, entry.start, entry.end)
    price += prices.per_travel * (entry.drop - entry.pickup)
    if mode.changes_machine != NOBODY:
        shift = abs(entry.start - model.tasks[mode.task].planned_start)
        price += prices.per_shift[mode.task] * shift
    return price


@native
def job_price(prices: Prices, job: int, completion: int) -> float:
    """What it costs if the job is complete then."""
    terms = prices.jobs[job]
    price = terms.per_tick * completion
    if completion > terms.due:
        price += terms.if_tardy + terms.per_tardiness * (completion - terms.due)
    else:
        price += terms.per_earliness * (terms.due - completion)
    if terms.per_peak > 0:
        exponent = (completion - terms.peak) / prices.softness
        beyond = max(exponent - prices.last_exponent, 0.0)
        price += terms.per_peak * np.exp(exponent - beyond) * (1 + beyond)
    return price


@native
def cheapest_completion(prices: Prices, job: int, earliest: int) -> int:
    terms = prices.jobs[job]
    return max(earliest, signed(terms.due)) if terms.per_earliness > terms.per_tick else earliest


@native
def latest_completion(prices: Prices, job: int, earliest: int, allowed: float) -> int:
    """A completion beyond which the job's price is over `allowed` above that at `earliest`."""
    terms = prices.jobs[job]
    latest = float(NEVER // 2)
    if terms.per_tick > 0:
        latest = min(latest, earliest + allowed / terms.per_tick)
    if terms.per_tardiness > 0:
        latest = min(latest, max(terms.due, earliest) + allowed / terms.per_tardiness)
    if terms.per_peak > 0:
        latest = min(latest, max(terms.peak, earliest) + prices.softness * allowed / terms.per_peak)
    return signed(latest) + 1
