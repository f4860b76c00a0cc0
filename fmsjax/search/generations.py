"""One generation, and the limits that end a series of them. On the host and on the device."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.backend import Backend, on_one_device
from fmsjax.kernels.backends.sharding import COPIED, SHARED, on_every_device
from fmsjax.kernels.random import fork
from fmsjax.kernels.types import Array, Float, Int
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Generation,
    Parameters,
    Problem,
    Scored,
    State,
)
from fmsjax.search.guarding import call_step
from fmsjax.search.operators.archive import merge
from fmsjax.support.imports import Plugin

NO_LIMIT = 2**62
_CLOCK_DELAY = 0.1  # of the time limit


class Limits(NamedTuple):
    """How far one call may go, and what it needs to know of the whole run."""

    until: Int  # the last generation of this call
    generations: Int = NO_LIMIT
    evaluations: Int = NO_LIMIT
    stagnation: Int = NO_LIMIT
    target: Float = -np.inf
    is_timed: bool | Array = False
    time_spent: Float = 0.0  # the share of the time limit, at generation `since`
    time_pace: Float = 0.0  # that share per generation
    since: Int = 0


class Traced(NamedTuple):
    """What may differ between the searches of a batch, besides their states."""

    rates: dict[str, Array]  # the float parameters
    limits: Limits


def as_arrays(limits: Limits) -> Limits:
    """With the same types in every call, so that all calls share one kernel."""
    return Limits(
        until=np.array(limits.until, np.int64),
        generations=np.array(limits.generations, np.int64),
        evaluations=np.array(limits.evaluations, np.int64),
        stagnation=np.array(limits.stagnation, np.int64),
        target=np.array(limits.target, np.float64),
        is_timed=np.array(limits.is_timed, np.bool_),
        time_spent=np.array(limits.time_spent, np.float64),
        time_pace=np.array(limits.time_pace, np.float64),
        since=np.array(limits.since, np.int64),
    )


def is_over(state: State, limits: Limits) -> Array:
    """Whether a counted limit is reached."""
    reached = (state.generation >= limits.generations) | (state.evaluations >= limits.evaluations)
    stale = state.generation - state.improved >= limits.stagnation
    met = state.archive.values[:, 0].min() <= limits.target
    return (reached | stale | met) & (state.generation >= 0)


def goes_on(state: State, limits: Limits) -> Array:
    return (state.generation < limits.until) & ~is_over(state, limits)


def run_generations(
    backend: Backend,
    algorithm: Plugin[Algorithm[Any]],
    static: Parameters,
    problem: Problem,
    given: Traced,
    state: State,
) -> State:
    """For a CPU: one search, up to its limits."""

    def run(problem: Problem, given: Traced, start: State) -> State:
        step = _step(replace(problem, backend=backend), algorithm, static, given)
        return lax.while_loop(lambda state: goes_on(state, given.limits), step, start)

    return on_every_device(backend, run)(problem, given, state)


def batch_generation(
    backend: Backend,
    algorithm: Plugin[Algorithm[Any]],
    static: Parameters,
    problem: Problem,
    given: Traced,
    states: State,
) -> State:
    """For a GPU: one generation of each search that has one left.

    Under `vmap` a branch becomes a choice between results, so the device never waits for the host.
    Several devices share the searches, or the individuals of a single one.
    """
    is_single = len(states.key) == 1
    member_backend = backend if is_single else on_one_device(backend)

    def one(problem: Problem, given: Traced, state: State) -> State:
        after = _step(replace(problem, backend=member_backend), algorithm, static, given)(state)
        return jax.tree.map(partial(jnp.where, goes_on(state, given.limits)), after, state)

    spec = COPIED if is_single else SHARED
    every = jax.vmap(one, (None, 0, 0))
    return on_every_device(backend, every, (COPIED, spec, spec), spec)(problem, given, states)


def next_state(state: State, made: Generation, archive: Scored, gained: Array) -> State:
    """The state after a generation. `gained` says whether the `archive` took a new point."""
    xp = state.generation.__array_namespace__()
    number = xp.asarray(state.generation + 1)
    return State(
        key=state.key,
        generation=number,
        evaluations=xp.asarray(state.evaluations + made.evaluations),
        improved=xp.where(gained, number, state.improved),
        population=made.population,
        archive=archive,
        extra=made.extra,
    )


def budget_of(state: State, limits: Limits) -> Budget:
    """How much of its counted or timed budget the search has spent, and how fast."""
    xp = state.generation.__array_namespace__()  # NumPy on the host
    done = xp.maximum(state.generation, 0)
    counted = xp.maximum(
        done / xp.maximum(limits.generations, 1), state.evaluations / limits.evaluations
    )
    timed = limits.time_spent + limits.time_pace * (state.generation - limits.since)
    # The clock is held back a little, so a loose time limit never steers a counted run.
    is_counted = xp.minimum(limits.generations, limits.evaluations) < NO_LIMIT
    timed = xp.where(is_counted, (timed - _CLOCK_DELAY) / (1 - _CLOCK_DELAY), timed)
    counted = xp.where(is_counted, counted, 0.0)
    pace = xp.where(timed > counted, limits.time_pace, counted / xp.maximum(done, 1))
    spent = xp.minimum(xp.maximum(counted, timed), 1.0)
    return Budget(
        spent, pace, limits.evaluations - state.evaluations, ~is_counted & limits.is_timed
    )


def with_rates(parameters: Parameters, rates: dict[str, Any]) -> Parameters:
    changed = copy(parameters)  # `replace` would hand traced values to a user's `__post_init__`
    vars(changed).update(rates)
    return changed


def _step(
    problem: Problem, algorithm: Plugin[Algorithm[Any]], static: Parameters, given: Traced
) -> Callable[[State], State]:
    parameters = with_rates(static, given.rates)

    def step(state: State) -> State:
        key = fork(state.key, state.generation + 1)
        budget = budget_of(state, given.limits)
        made = call_step(algorithm, problem, parameters, state, key, budget)
        return next_state(state, made, *merge(problem.backend, state.archive, made.offered))

    return step
