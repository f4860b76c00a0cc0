"""Where on the front a local search goes to work, and the guides that help it there."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.search.algorithms.memetic.methods import EXACT_ANYWHERE, LocalProblem, Method
from fmsjax.search.local.goal import EMPTY_TRAVEL, GUIDED_COUNT, LOADED_TRAVEL, NEAR_MAXIMUM, Goal
from fmsjax.support.fronts import spans_of

TARDINESS = (m.TARDINESS, m.WEIGHTED_TARDINESS, m.PENALTY_COST, m.EARLINESS_TARDINESS)
_PENALTY = 4.0  # on passing a limit, against a weight of 1 on the objective that is to improve
_LEAST_WEIGHT = 0.002  # so that ties go to the better point
_SAMPLE = 64  # points, among which one in a gap is drawn
_NO_TIMES = (m.TARDY_JOBS, m.COST, m.MACHINE_CHANGES)
_SIDE_WEIGHT = 0.05  # of the objectives that a target in a gap only limits


class _Guides(NamedTuple):
    """The weights of guiding sums, per machine, vehicle or job, against the maximum's."""

    work: float = 0.8
    setups: float = 0.5
    empty: float = 0.02  # travel
    empty_with_modes: float = 0.12
    loaded: float = 0.7
    many_tasks: int = 100  # with fewer, loaded travel weighs less in proportion
    mean: float = 0.3  # of the loads, the ends or the tardiness, for the largest of them


_GUIDES = _Guides()


class Target(NamedTuple):
    """Each field has an entry per objective, in or per its own units."""

    weights: np.ndarray
    limits: np.ndarray
    penalties: np.ndarray

    def costs(self, values: np.ndarray) -> np.ndarray:
        return values @ self.weights + np.maximum(values - self.limits, 0) @ self.penalties


def along(front: np.ndarray, shares: np.ndarray) -> Target:
    """A weighted sum."""
    return Target((shares + _LEAST_WEIGHT) / spans_of(front), 0 * shares, 0 * shares)


def corner(front: np.ndarray, objective: int) -> Target:
    return along(front, np.eye(front.shape[1])[objective])


def first_directions(local: LocalProblem, method: Method) -> np.ndarray:
    """(episodes, objectives) weights of the first long episodes: tardiness, the centre of the
    front, and its other ends."""
    objectives = len(local.measures)
    ends = np.eye(objectives)[np.argsort(~np.isin(local.measures, TARDINESS), kind="stable")]
    repeats = max(tardiness_episodes(local, method), 1)
    return np.vstack([*[ends[0]] * repeats, np.full(objectives, 1 / objectives), ends[1:]])


def tardiness_episodes(local: LocalProblem, method: Method) -> int:
    """How many of them are longer ones for tardiness, which of all objectives gains most from more
    time. On the step it also differs much from one cooling to the next, so it gets two."""
    is_on_a_front = len(local.measures) > 1 and np.isin(local.measures, TARDINESS).any()
    return 2 if is_on_a_front and method != Method.WINDOWS else 0


def steady(local: LocalProblem, front: np.ndarray, per_shift: float) -> Target | None:
    """In a planner's replan, little tardiness with little shift, which is where `pick` will look.
    One task's shift costs `per_shift` times one job's tardiness. None in any other run."""
    sums = {m.WEIGHTED_TARDINESS: 1, m.TARDINESS: local.relaxation.jobs}
    tardiness = np.array([sums.get(measure, 0) for measure in local.measures.tolist()])
    if not (local.problem.spares_unreached and tardiness.any()):
        return None
    shift = (local.measures == m.START_SHIFT) * local.relaxation.tasks * per_shift
    return along(front, (tardiness + shift) * spans_of(front) / (shift @ spans_of(front)))


def in_a_gap(front: np.ndarray, rng: np.random.Generator, objective: int | None = None) -> Target:
    """An epsilon constraint: one objective is to improve, and the others to stay under limits that
    lie around a point of the front. Points with far neighbours are chosen more often, which
    spreads the front, and reaches the parts that no weighted sum does."""
    span = spans_of(front)
    points, objectives = front.shape
    sample = front[rng.permutation(points)[:_SAMPLE]]
    distances = np.sort(np.abs((sample[:, None] - front) / span).sum(axis=2), axis=1)
    gaps = distances[:, 1 : objectives + 1].mean(axis=1) if points > 1 else np.ones(1)
    gaps = np.maximum(gaps, 1e-12)
    chosen = rng.choice(len(sample), p=gaps / gaps.sum())
    limits = sample[chosen] + span * gaps[chosen] * rng.uniform(-1, 1, objectives) * rng.random()
    objective = int(rng.integers(objectives)) if objective is None else objective
    improves = np.arange(objectives) == objective
    return Target(np.where(improves, 1, _SIDE_WEIGHT) / span, limits, _PENALTY * ~improves / span)


def goal_of(local: LocalProblem, method: Method, target: Target, guidance: float) -> Goal:
    """The part of the target that the method serves, in the measures of that method."""
    served = local.methods[method]
    columns = local.measures[served]
    tick = 1.0 if method in EXACT_ANYWHERE else local.relaxation.tick
    scales = np.where(np.isin(columns, _NO_TIMES), 1.0, tick) / local.shop.divisors[columns]
    weights, limits, penalties = (field[served] for field in target)
    linear = np.bincount(columns, weights * scales, GUIDED_COUNT)
    pressure = np.bincount(columns, (weights + penalties / _PENALTY) * scales, GUIDED_COUNT)
    if method in (Method.INSERTION, Method.REINSERTION, Method.TARGETS):  # they read no limits
        linear = pressure
    else:
        linear += _guides(local, method, columns, pressure * guidance)
        linear[NEAR_MAXIMUM] = _per_maximum(local, pressure)
    return Goal(linear, columns, scales, limits, penalties)


def _per_maximum(local: LocalProblem, factors: np.ndarray) -> float:
    per_makespan = factors[m.MAKESPAN] + factors[m.HORIZON_IDLE_TIME] * local.relaxation.machines
    return float(per_makespan + factors[m.MAX_TARDINESS])


def _guides(
    local: LocalProblem, method: Method, columns: np.ndarray, pressure: np.ndarray
) -> np.ndarray:
    """Most moves leave a maximum or a count as it is. Sums that move with it show the way."""
    model = local.relaxation
    guides = np.zeros(GUIDED_COUNT)
    per_maximum = _per_maximum(local, pressure)
    guides[m.WORKLOAD] = (
        _GUIDES.work * per_maximum + _GUIDES.mean * pressure[m.MAX_WORKLOAD]
    ) / model.machines
    guides[m.SETUP_TIME] = _GUIDES.setups * per_maximum / model.machines
    if model.vehicles:
        is_flexible = len(model.machine) > model.tasks
        empty = _GUIDES.empty_with_modes if is_flexible else _GUIDES.empty
        guides[EMPTY_TRAVEL] = empty * per_maximum / model.vehicles
        loaded = min(model.tasks / _GUIDES.many_tasks, 1) * _GUIDES.loaded
        guides[LOADED_TRAVEL] = loaded * per_maximum / model.vehicles
        guides[m.TRAVEL_TIME] = guides[EMPTY_TRAVEL] * (method == Method.SHIFTING)
    # Otherwise a search in windows follows only the latest job, which is quicker.
    if method == Method.SHIFTING or np.isin(columns, (*m.SUMS_OVER_JOBS, m.IDLE_TIME)).any():
        mean_load = (local.shop.model.rows["duration"].mean() * model.tasks + 1) / model.machines
        guides[m.FLOW_TIME] = _GUIDES.mean * pressure[m.MAKESPAN] / model.jobs
        guides[m.TARDINESS] = _GUIDES.mean * pressure[m.MAX_TARDINESS] / model.jobs
        guides[m.TARDINESS] += pressure[m.TARDY_JOBS] / mean_load
    return guides
