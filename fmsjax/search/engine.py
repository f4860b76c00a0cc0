"""Runs any algorithm: on the device many generations per call, or on the host one by one."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.sharding import on_every_device
from fmsjax.kernels.custom import check_numbers, has_custom
from fmsjax.kernels.genes import padded_genes
from fmsjax.kernels.random import fork
from fmsjax.kernels.types import Array, Float, Int
from fmsjax.search.algorithm import Budget, Generation, Parameters, Problem, Scored, State
from fmsjax.search.algorithms.catalogue import ALGORITHMS
from fmsjax.search.arrivals import admitted
from fmsjax.search.operators.archive import merge
from fmsjax.search.setup import Search

NO_LIMIT = 2**62


class Limits(NamedTuple):
    """How far one call may go, and what it needs to know of the whole run."""

    until: Int  # the last generation of this call
    generations: Int = NO_LIMIT
    evaluations: Int = NO_LIMIT
    stagnation: Int = NO_LIMIT
    target: Float = -np.inf
    is_timed: bool | Array = False
    time_spent: Float = 0.0  # the share of the time limit
    time_pace: Float = 0.0  # that share per generation


def is_over(state: State, limits: Limits) -> Array:
    """Whether a counted limit is reached. Works on the host and on the device."""
    reached = (state.generation >= limits.generations) | (state.evaluations >= limits.evaluations)
    stale = state.generation - state.improved >= limits.stagnation
    met = state.archive.values[:, 0].min() <= limits.target
    return (reached | stale | met) & (state.generation >= 0)


def advance(search: Search, state: State, limits: Limits) -> State:
    """Runs generations until `limits` say to stop."""
    problem, host, first = search.problem, ALGORITHMS[search.name].host, state.generation
    while state.generation < limits.until and not is_over(state, limits):
        if host and (state.generation < 0 or host.takes_over(problem)):
            budget = _budget(state, limits, state.generation - first)
            made = host.step(problem, search.parameters, state, budget)
            state = _next_state(state, made, *admitted(state.archive, made.offered))
        else:
            state = _on_device(search, state, limits)
        check_numbers(problem.objectives, state.archive.values)
    return state


def compile_search(search: Search, state: State) -> float:
    """Compiles, or loads from the cache, and returns the seconds that it took."""
    started, host = time.perf_counter(), ALGORITHMS[search.name].host
    with ThreadPoolExecutor(1) as thread:
        on_host = thread.submit(host.compile, search.problem) if host else None
        if not (host and host.takes_over(search.problem)):
            _on_device(search, state, Limits(until=-1))
        if on_host:
            on_host.result()
    return time.perf_counter() - started


def _on_device(search: Search, state: State, limits: Limits) -> State:
    problem = search.problem
    static, arguments = kernel_arguments(search, state, limits)
    on_disk = not has_custom(problem.objectives)
    state = cache.call(run_generations, problem.backend, static, *arguments, on_disk=on_disk)
    return _with_genes(state, lambda genes: genes[:, : problem.shop.size.tasks])


def kernel_arguments(
    search: Search, state: State, limits: Limits
) -> tuple[tuple[str, Parameters], tuple[Problem, dict[str, Array], State, Limits]]:
    """The static and the traced arguments of `run_generations`."""
    parameters, shop = search.parameters, for_backend(search.problem.shop, search.problem.backend)
    names = [field.name for field in fields(parameters) if field.type is float]
    rates: dict[str, Array] = {name: np.array(getattr(parameters, name)) for name in names}
    dtypes = [np.int64] * 4 + [np.float64, np.bool_, np.float64, np.float64]
    return (search.name, _with_rates(parameters, dict.fromkeys(names, 0.0))), (
        replace(search.problem, shop=shop),
        rates,
        _with_genes(state, lambda genes: padded_genes(shop, genes)),
        Limits._make(map(np.array, limits, dtypes)),
    )


def run_generations(
    backend: Backend,
    name: str,
    static: Parameters,
    problem: Problem,
    rates: dict[str, Array],
    state: State,
    limits: Limits,
) -> State:
    def run(problem: Problem, rates: dict[str, Array], start: State, limits: Limits) -> State:
        problem, parameters = replace(problem, backend=backend), _with_rates(static, rates)

        def generation(state: State) -> State:
            number = state.generation + 1
            budget = _budget(state, limits, state.generation - start.generation)
            made = ALGORITHMS[name].step(
                problem, parameters, state, fork(state.key, number), budget
            )
            return _next_state(state, made, *merge(backend, state.archive, made.offered))

        return lax.while_loop(
            lambda now: (now.generation < limits.until) & ~is_over(now, limits), generation, start
        )

    return on_every_device(backend, run)(problem, rates, state, limits)


def _next_state(state: State, made: Generation, archive: Scored, gained: Array) -> State:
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


def _with_rates(parameters: Parameters, rates: dict[str, Any]) -> Parameters:
    return replace(parameters, **rates)


def _with_genes(state: State, change: Callable[[Array], Array]) -> State:
    return state._replace(
        population=state.population._replace(genes=change(state.population.genes)),
        archive=state.archive._replace(genes=change(state.archive.genes)),
        extra={
            name: change(own) if name == "walkers" else own for name, own in state.extra.items()
        },
    )


def _budget(state: State, limits: Limits, done_in_call: Array) -> Budget:
    xp = state.generation.__array_namespace__()  # NumPy on the host
    done = xp.maximum(state.generation, 0)
    counted = xp.maximum(
        done / xp.maximum(limits.generations, 1), state.evaluations / limits.evaluations
    )
    timed = limits.time_spent + limits.time_pace * done_in_call
    # The clock is held back a little, so a loose time limit never steers a counted run.
    is_counted = xp.minimum(limits.generations, limits.evaluations) < NO_LIMIT
    timed = xp.where(is_counted, (timed - 0.1) / 0.9, timed)
    counted = xp.where(is_counted, counted, 0.0)
    pace = xp.where(timed > counted, limits.time_pace, counted / xp.maximum(done, 1))
    spent = xp.minimum(xp.maximum(counted, timed), 1.0)
    return Budget(
        spent, pace, limits.evaluations - state.evaluations, ~is_counted & limits.is_timed
    )
