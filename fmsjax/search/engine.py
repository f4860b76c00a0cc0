"""Runs any algorithm on the device, many generations per call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels import compiled
from fmsjax.kernels.arrays import Array, to_arrays
from fmsjax.kernels.evaluator import resolve_encoding, resolve_objectives, seeded
from fmsjax.kernels.layout import Layout, local_layout, on_every_device
from fmsjax.kernels.memory import check_fits
from fmsjax.kernels.objectives import Objective, has_custom
from fmsjax.search.algorithm import Budget, Problem, State
from fmsjax.search.archive import merge, unscored
from fmsjax.search.catalogue import ALGORITHMS, parameters_for
from fmsjax.search.chance import fork
from fmsjax.shop.model import Shop

NO_LIMIT = 2**62


@dataclass(frozen=True)
class Search:
    """An algorithm set up for a shop."""

    name: str
    parameters: Any  # with the population, encoding and archive in use
    problem: Problem


class Leg(NamedTuple):
    """How far one call may go, and what it needs to know of the whole run."""

    until: Array  # the last generation of this call
    generations: Array = NO_LIMIT
    evaluations: Array = NO_LIMIT
    stagnation: Array = NO_LIMIT
    target: Array = -np.inf
    time_spent: Array = 0.0  # the share of the time limit
    time_pace: Array = 0.0  # that share per generation


def prepare(
    shop: Shop,
    objectives: Sequence[Objective] | None,
    algorithm: str,
    given: Mapping[str, Any],
    layout: Layout | None = None,
    encoding: str | None = None,
) -> Search:
    """Checks everything that can be checked before compiling. `shop` must be valid."""
    chosen = resolve_objectives(shop, objectives)
    parameters = parameters_for(algorithm, given)
    encoding = resolve_encoding(shop, encoding, parameters.encoding)
    layout, arrays = layout or local_layout(), to_arrays(shop)
    tasks = arrays.shape.tasks
    # Parents, children, their pool and the survivors, on each device that shares this memory.
    copies = 8 * (1 if layout.wide else max(len(layout.devices), 1))
    check_fits(
        parameters.population, copies * (4 * tasks + 64 * len(chosen)), layout, 2**30 // tasks
    )
    capacity = 1 if len(chosen) == 1 else parameters.archive or max(8, min(256, 2**19 // tasks))
    parameters = replace(parameters, encoding=encoding, archive=capacity)
    return Search(algorithm, parameters, Problem(arrays, layout, chosen, encoding))


def settings_of(search: Search) -> dict[str, Any]:
    """The settings in use, as run.json names them."""
    own = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(search.parameters).items()}
    shared = {name: own.pop(name) for name in ("encoding", "population")}
    return {"algorithm": {"name": search.name, **own}, **shared}


def first_state(search: Search, seed: int, island: int = 0) -> State:
    problem, parameters = search.problem, search.parameters
    rng = seeded(seed, island)
    genes, extra = ALGORITHMS[search.name].init(problem, parameters, parameters.population, rng)
    objectives = len(problem.objectives)
    return State(
        key=rng.integers(2**64, dtype=np.uint64),
        generation=np.int64(-1),
        evaluations=np.int64(0),
        improved=np.int64(0),
        population=unscored(genes, objectives),
        archive=unscored(np.zeros((parameters.archive, genes.shape[1]), np.int32), objectives),
        extra=extra,
    )


def is_over(state: State, leg: Leg) -> Array:
    """Whether a counted limit is reached. Works on the host and on the device."""
    reached = (state.generation >= leg.generations) | (state.evaluations >= leg.evaluations)
    stale = state.generation - state.improved >= leg.stagnation
    return reached | stale | (state.archive.values[:, 0].min() <= leg.target)


def advance(search: Search, state: State, leg: Leg) -> State:
    """Runs generations until `leg` says to stop. The first call for a shape compiles."""
    static, arguments = leg_arguments(search, state, leg)
    keep = not has_custom(search.problem.objectives)  # a user's function may change between runs
    result: State = compiled.call(run_leg, static, search.problem.layout, *arguments, keep=keep)
    return result


def leg_arguments(search: Search, state: State, leg: Leg) -> tuple[Any, Any]:
    """The static and the traced arguments of `run_leg`."""
    parameters = search.parameters
    names = [field.name for field in fields(parameters) if field.type is float]
    rates = {name: np.float64(getattr(parameters, name)) for name in names}
    static = replace(parameters, **dict.fromkeys(rates, 0.0))
    leg = Leg(*(np.int64(value) for value in leg[:4]), *(np.float64(value) for value in leg[4:]))
    return (search.name, static), (search.problem, rates, state, leg)


def run_leg(
    name: str, static: Any, problem: Problem, rates: dict[str, Array], state: State, leg: Leg
) -> State:
    def run(problem: Problem, rates: dict[str, Array], start: State, leg: Leg) -> State:
        parameters = replace(static, **rates)

        def generation(state: State) -> State:
            number = state.generation + 1
            budget = _budget(state, leg, state.generation - start.generation)
            outcome = ALGORITHMS[name].step(
                problem, parameters, state, fork(state.key, number), budget
            )
            archive, gained = merge(problem.layout, state.archive, outcome.offered)
            return State(
                key=state.key,
                generation=number,
                evaluations=state.evaluations + outcome.evaluations,
                improved=jnp.where(gained, number, state.improved),
                population=outcome.population,
                archive=archive,
                extra=outcome.extra,
            )

        return lax.while_loop(
            lambda s: (s.generation < leg.until) & ~is_over(s, leg), generation, start
        )

    result: State = on_every_device(problem.layout, run)(problem, rates, state, leg)
    return result


def _budget(state: State, leg: Leg, done_in_leg: Array) -> Budget:
    done = jnp.maximum(state.generation, 0)
    counted = jnp.maximum(
        done / jnp.maximum(leg.generations, 1), state.evaluations / leg.evaluations
    )
    timed = leg.time_spent + leg.time_pace * done_in_leg
    # The clock is held back a little, so a loose time limit never steers a counted run.
    is_counted = jnp.minimum(leg.generations, leg.evaluations) < NO_LIMIT
    timed = jnp.where(is_counted, (timed - 0.1) / 0.9, timed)
    counted = jnp.where(is_counted, counted, 0.0)
    pace = jnp.where(timed > counted, leg.time_pace, counted / jnp.maximum(done, 1))
    return Budget(
        jnp.minimum(jnp.maximum(counted, timed), 1.0), pace, leg.evaluations - state.evaluations
    )
