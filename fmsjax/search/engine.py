"""Runs any algorithm: on the device many generations per call, or on the host one by one."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.custom import check_numbers, has_custom
from fmsjax.kernels.genes import padded_genes, unpadded_genes
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Algorithm, Parameters, Problem, State
from fmsjax.search.arrivals import admitted
from fmsjax.search.generations import (
    Limits,
    Traced,
    as_arrays,
    batch_generation,
    budget_of,
    goes_on,
    next_state,
    run_generations,
    with_rates,
)
from fmsjax.search.operators.breeding import NO_CHROMOSOME
from fmsjax.search.parameters import rate_names
from fmsjax.search.setup import Search
from fmsjax.support.imports import Plugin

_QUEUED = 256  # generations that a GPU gets before the host looks at the result


class Member(NamedTuple):
    """Of a batch, whose searches have one problem and one `kernel_key`."""

    search: Search
    state: State
    limits: Limits


def kernel_key(search: Search) -> tuple[Plugin[Algorithm[Any]], Parameters]:
    """Searches with equal keys differ only in their rates."""
    return search.plugin, with_rates(search.parameters, dict.fromkeys(_rates(search), 0.0))


def batch_key(search: Search) -> Hashable | None:
    """None for a search that runs alone."""
    runs_alone = not search.problem.backend.wide or search.algorithm.on_host
    return None if runs_alone else kernel_key(search)


def advance(search: Search, state: State, limits: Limits) -> State:
    """Runs generations until `limits` say to stop."""
    return advance_all([Member(search, state, limits)])[0]


def advance_all(members: Sequence[Member]) -> list[State]:
    """Each ends as it would alone. Only a GPU takes more than one."""
    members = [
        member._replace(limits=member.limits._replace(since=member.state.generation))
        for member in members
    ]
    members = [member._replace(state=_on_host(*member)) for member in members]
    while any(goes_on(member.state, member.limits) for member in members):
        states = _on_device(members)
        members = [
            member._replace(state=state) for member, state in zip(members, states, strict=True)
        ]
    return [member.state for member in members]


def compile_batch(members: Sequence[Member]) -> float:
    """Compiles, or loads from the cache, and returns the seconds that it took."""
    started = time.perf_counter()
    search = members[0].search
    if host := search.algorithm.on_host:
        host.compile(search.problem)
    else:
        _on_device([member._replace(limits=Limits(until=-1)) for member in members])
    return time.perf_counter() - started


def kernel_arguments(members: Sequence[Member]) -> tuple[Problem, Traced, State]:
    """For a GPU the members are stacked, and repeated until the devices get equal shares."""
    problem = members[0].search.problem
    shop = for_backend(problem.shop, problem.backend)
    devices = len(problem.backend.devices)

    def traced(search: Search, state: State, limits: Limits) -> tuple[Traced, State]:
        state = _with_genes(state, lambda genes: padded_genes(shop, genes))
        return Traced(_rates(search), as_arrays(limits)), state

    batch = [traced(*member) for member in members]
    if problem.backend.wide:
        if len(batch) > 1:
            batch += [batch[-1]] * (-len(batch) % devices)
        batch = [jax.tree.map(lambda *parts: np.stack(parts), *batch)]
    return replace(problem, shop=shop), *batch[0]


def _on_device(members: Sequence[Member]) -> list[State]:
    search = members[0].search
    problem = members[0].search.problem
    call = (problem.backend, kernel_key(search), *kernel_arguments(members))
    has_user_code = bool(search.user_code) or has_custom(problem.shop, problem.objectives)
    run = partial(cache.call, has_user_code=has_user_code, optimising=search.optimising)
    try:
        if problem.backend.wide:
            turns = min(max(1, *map(_turns_left, members)), _QUEUED)
            shared = 2 if len(members) > 1 else 0
            after = run(batch_generation, *call, shared=shared, turns=turns)
            states = [jax.tree.map(lambda p, n=n: p[n, ...], after) for n in range(len(members))]
        else:
            states = [run(run_generations, *call)]
    except cache.DeviceMemoryError as error:
        together = f" for {len(members)} searches at once" * (len(members) > 1)
        raise FmsjaxError(
            f"the device's memory is full; about population="
            f"{max(int(error.share * search.parameters.population), 2)} fits{together}"
        ) from None
    for state in states:
        _check_children(search, state)
        check_numbers(problem.objectives, state.archive.values)
    return [_with_genes(state, partial(unpadded_genes, problem.shop)) for state in states]


def _check_children(search: Search, state: State) -> None:
    if search.user_code and (state.archive.values == NO_CHROMOSOME).any():
        paths = " or ".join(plugin.path for plugin in search.user_code)
        raise FmsjaxError(
            f"{paths} made a child that is no schedule of this shop; an order must name each job "
            "as often as its parent does"
        )


def _turns_left(member: Member) -> int:
    search, state, limits = member
    if not goes_on(state, limits):
        return 0
    each = search.algorithm.evaluations(search.problem, search.parameters)
    by_count = -((int(state.evaluations) - int(limits.evaluations)) // each)
    return min(int(min(limits.until, limits.generations)) - int(state.generation), by_count)


def _on_host(search: Search, state: State, limits: Limits) -> State:
    """Leaves the state of an algorithm for the device as it is."""
    host = search.algorithm.on_host
    while host and goes_on(state, limits):
        made = host.step(search.problem, search.parameters, state, budget_of(state, limits))
        state = next_state(state, made, *admitted(state.archive, made.offered))
        check_numbers(search.problem.objectives, state.archive.values)
    return state


def _rates(search: Search) -> dict[str, Array]:
    names = rate_names(search.algorithm.parameters)
    return {name: np.array(getattr(search.parameters, name), np.float64) for name in names}


def _with_genes(state: State, change: Callable[[Array], Array]) -> State:
    return state._replace(
        population=state.population._replace(genes=change(state.population.genes)),
        archive=state.archive._replace(genes=change(state.archive.genes)),
    )
