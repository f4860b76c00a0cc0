"""How the walkers spend a budget.

In each cycle they cool, and meet now and then to take over a better rival, or a child of theirs
with a member of the population. With several objectives a cycle ends by polishing the archive
along random weights. It lasts for the rest of the budget, or until the shop's size says that
another start would bring more.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.random import fork, happens, many, split, unit
from fmsjax.kernels.types import Array, Int
from fmsjax.search.algorithm import Budget, State

_LENGTH = 4.0  # evaluations per walker and cycle, at most, over the cube of the tasks
_HOT, _COLD, _HOTTEST = 2.8, 0.18, 3.2  # multiples of a walker's own temperature
_ANNEALING = 0.8  # the part of a cycle before the polishing
_MEETINGS = 20


class Cycle(NamedTuple):
    kept: Array  # (3,) the evaluations and the budget spent before it, and its phase from 0 to 1
    begins: Array  # the walkers go on from children
    meets: Array
    recalls: Array  # the archive's best is among the rivals
    polishes: Array
    cooling: Array  # (walkers,)
    guidance: Array  # (walkers,)


def cycle_of(state: State, budget: Budget, tasks: Int, lanes: int, steps: Int) -> Cycle:
    """Where the cycle stands at the start of a generation of `steps` steps in all `lanes`."""
    count = len(state.extra["walkers"])
    longest = _LENGTH * count * jnp.float64(tasks) ** 3 + 12.0 * lanes * steps

    def phase_since(evaluations: Array, spent: Array) -> Array:
        of_budget = (budget.spent - spent) / jnp.maximum(1 - spent, 1e-9)
        return jnp.maximum((state.evaluations - evaluations) / longest, of_budget)

    evaluations, spent, before = state.extra["cycle"]
    begins = (phase_since(evaluations, spent) >= 1) & (budget.spent < 0.98)
    evaluations = jnp.where(begins, state.evaluations, evaluations)
    spent = jnp.where(begins, budget.spent, spent)
    phase = jnp.minimum(phase_since(evaluations, spent), 1.0)
    progress = phase / (_ANNEALING if state.archive.values.shape[1] > 1 else 1.0)
    polishes, progress = progress > 1, jnp.minimum(progress, 1.0)

    # Later cycles explore: they vary temperatures and guides, and keep the walkers apart longer.
    heating, guiding, melting = split(fork(state.key, ~evaluations.astype(np.int64)), 3)
    is_later = evaluations > 0
    guidance = jnp.where(is_later, 2 ** (1 - 4 * unit(guiding)), 1.0)
    is_due = jnp.floor(before * _MEETINGS) != jnp.floor(phase * _MEETINGS)
    is_due &= phase > jnp.where(is_later, 0.8, 0.3)
    melts = begins & happens(many(melting, count), 0.7)

    # A short cycle cannot make up for the order that much heat would destroy.
    length = jnp.where(budget.pace > 0, (1 - spent) / budget.pace * steps, jnp.inf)
    depth = jnp.clip(jnp.sqrt(jnp.minimum(length, longest / lanes)) / tasks, 0.02, 1.8)
    hot = jnp.minimum(_HOT * depth, _HOTTEST) * jnp.where(is_later, 4 ** -unit(heating), 1.0)
    cold = _COLD * jnp.sqrt(depth)
    cooling = hot * (cold / hot) ** progress * jnp.clip(10 * (1 - progress), 0.3, 1.0)
    is_second = state.generation == 0
    return Cycle(
        kept=jnp.stack([evaluations, spent, phase]),
        begins=begins,
        meets=is_due | begins | polishes | is_second,
        recalls=polishes | is_second | (budget.spent > 0.9),
        polishes=polishes,
        cooling=jnp.where(melts, 100.0, cooling),
        guidance=jnp.full(count, guidance),
    )
