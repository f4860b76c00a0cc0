"""Where on the front a local search goes to work, and the guides that help it there."""

from typing import NamedTuple

import numpy as np

from fmsjax.fronts import spans_of
from fmsjax.search.algorithms.memetic.methods import LocalProblem
from fmsjax.search.local import aims
from fmsjax.search.local.aims import Aim

_PENALTY = 4.0  # on passing a goal, against a weight of 1 on the objective that is to improve


class Target(NamedTuple):
    """Each field has an entry per objective, in or per its own units."""

    weights: np.ndarray
    goal: np.ndarray
    penalty: np.ndarray

    def costs(self, values: np.ndarray) -> np.ndarray:
        return values @ self.weights + np.maximum(values - self.goal, 0) @ self.penalty


def along(front: np.ndarray, shares: np.ndarray) -> Target:
    """A weighted sum. No weight is 0, so that ties go to the better point."""
    return Target((shares + 0.002) / spans_of(front), 0 * shares, 0 * shares)


def in_a_gap(front: np.ndarray, rng: np.random.Generator, objective: int | None = None) -> Target:
    """An epsilon constraint: one objective is to improve, and the others to stay under goals that
    lie around a point of the front. Points with far neighbours are chosen more often, which
    spreads the front, and reaches the parts that no weighted sum does."""
    span, (points, objectives) = spans_of(front), front.shape
    sample = front[rng.permutation(points)[:32]]
    distances = np.sort(np.abs((sample[:, None] - front) / span).sum(axis=2), axis=1)
    gaps = distances[:, 1 : objectives + 1].mean(axis=1) if points > 1 else np.ones(1)
    chosen = rng.choice(len(sample), p=gaps / gaps.sum())
    goal = sample[chosen] + span * gaps[chosen] * rng.uniform(-1, 1, objectives) * rng.random()
    improves = np.arange(objectives) == (
        rng.integers(objectives) if objective is None else objective
    )
    return Target(np.where(improves, 1, 0.05) / span, goal, _PENALTY * ~improves / span)


def aim_of(local: LocalProblem, target: Target, guidance: float) -> Aim:
    """Most moves leave a maximum or a count as it is. Sums that move with it show the way."""
    model, formulas = local.model, local.formulas
    linear = target.weights @ formulas
    steer = (target.weights + 0.25 * target.penalty) @ formulas * guidance
    peak = steer[aims.MAKESPAN] + steer[aims.MAX_TARDINESS]
    linear[aims.SLACK] = (linear + 0.25 * target.penalty @ formulas)[: aims.COMPLETIONS].sum()
    linear[aims.WORK] += (0.8 * peak + 0.3 * steer[aims.MAX_LOAD]) / model.machines
    linear[aims.SETUP] += 0.5 * peak / model.machines
    if model.vehicles:
        linear[aims.EMPTY] += (
            (0.12 if len(model.machine) > model.tasks else 0.02) * peak / model.vehicles
        )
        linear[aims.LOADED] += min(model.tasks / 100, 1) * 0.7 * peak / model.vehicles
    if formulas[:, aims.COMPLETIONS : aims.WORK].any():  # the annealer knows every job's end
        linear[aims.COMPLETIONS] += 0.3 * steer[aims.MAKESPAN] / model.jobs
        linear[aims.TARDINESS] += 0.3 * steer[aims.MAX_TARDINESS] / model.jobs
        linear[aims.TARDINESS] += (
            steer[aims.TARDY] * model.machines / (model.duration.mean() * model.tasks + 1)
        )
    return Aim(formulas, linear, target.goal, target.penalty)
