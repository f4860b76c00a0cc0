"""Calls an algorithm's `init` and `step`. A user's are held to the contract, with plain errors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.chromosomes import check_genes
from fmsjax.kernels.random import jax_key
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Extra,
    Generation,
    Parameters,
    Problem,
    Scored,
    State,
)
from fmsjax.support.imports import Plugin, blaming


def call_init(
    algorithm: Plugin[Algorithm[Any]],
    problem: Problem,
    parameters: Parameters,
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Extra]:
    """The algorithm's first (size, tasks) genes and its extra arrays."""
    if algorithm.digest is None:
        return algorithm.value.init(problem, parameters, size, rng)
    with blaming(f"the init of {algorithm.path}"), jax.enable_x64(True):
        genes, extra = algorithm.value.init(problem, parameters, size, rng)
        genes = np.asarray(genes)
        extra = {name: np.asarray(value) for name, value in extra.items()}
    expected = (size, problem.shop.size.tasks)
    if genes.shape != expected or genes.dtype != np.int32:
        raise FmsjaxError(
            f"the init of {algorithm.path} gave genes of shape {genes.shape} and type "
            f"{genes.dtype}; expected {expected} int32, as random_start gives"
        )
    check_genes(problem.shop, genes.astype(np.int64), 0)
    for name, value in extra.items():
        if not str(name).isidentifier() or value.dtype.kind not in "biuf":
            raise FmsjaxError(
                f"the init of {algorithm.path} gave {name!r} as an extra; expected arrays of "
                "numbers under plain names"
            )
    return genes, extra


def call_step(
    algorithm: Plugin[Algorithm[Any]],
    problem: Problem,
    parameters: Parameters,
    state: State,
    key: Array,
    budget: Budget,
) -> Generation:
    """One generation. A user's step gets a key of `jax.random`, and must keep the state's
    shapes."""
    step = algorithm.value.step
    assert callable(step)
    if algorithm.digest is None:
        return step(problem, parameters, state, key, budget)
    name = f"the step of {algorithm.path}"
    with blaming(name):
        made = step(problem, parameters, state, jax_key(key), budget)
    groups = (made.population, made.offered) if isinstance(made, Generation) else (None,)
    if not all(isinstance(group, Scored) for group in groups) or not isinstance(made.extra, dict):
        raise FmsjaxError(f"{name} must return Generation(Scored, Scored, evaluations, extra)")
    for new_name in made.extra.keys() - state.extra.keys():
        raise FmsjaxError(f"{name} gave the extra {new_name!r}, which its init must give too")

    def like(old: Array, new: Any, what: str, rows: int | None = None) -> Array:
        expected = old.shape if rows is None else (rows, *old.shape[1:])
        if jnp.shape(new) != expected:
            raise FmsjaxError(f"{name} gave {what} of shape {jnp.shape(new)}; expected {expected}")
        return jnp.asarray(new).astype(old.dtype)

    def checked(group: Scored, what: str, rows: int | None = None) -> Scored:
        genes = like(state.population.genes, group.genes, f"{what} genes", rows)
        return Scored(genes, like(state.population.values, group.values, f"{what} values", rows))

    extra = state.extra | made.extra  # an island has some of its own
    return Generation(
        checked(made.population, "the population's"),
        checked(made.offered, "offered", len(made.offered.genes)),
        like(state.evaluations, made.evaluations, "evaluations"),
        {key: like(state.extra[key], value, f"the extra {key!r}") for key, value in extra.items()},
    )
