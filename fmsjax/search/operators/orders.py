"""Chromosomes as users' operators see them: orders of job numbers, without modes or vehicles.

An order names each job, from 0, once per task. With whole jobs as the encoding, only once.
"""

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.genes import job_of, task_of, tasks_ahead, without_lead
from fmsjax.kernels.random import jax_key
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Operator, Problem
from fmsjax.support.imports import blaming


def order_of(problem: Problem, genes: Array) -> Array:
    """The order of one chromosome: int32 job numbers."""
    size = problem.exact_size
    assert size is not None
    genes = genes[: size.tasks]
    jobs = job_of(problem.shop, genes)
    if problem.encoding != "jobs":
        return jobs
    [last_genes] = jnp.nonzero(tasks_ahead(problem.shop, genes) == 0, size=size.jobs)
    return jobs[last_genes]


def with_order(problem: Problem, genes: Array, order: Array) -> Array:
    """One chromosome in another order. Each task keeps its mode and its vehicle.

    An order that is no rearrangement of the shop's gives genes that `score` refuses.
    """
    shop = problem.shop
    size = problem.exact_size
    assert size is not None
    order = jnp.asarray(order)
    length = size.jobs if problem.encoding == "jobs" else size.tasks
    if order.shape != (length,) or order.dtype.kind not in "iu":
        raise FmsjaxError(
            f"an order has shape {order.shape} and type {order.dtype}; "
            f"expected {length} whole numbers"
        )
    padded = jnp.asarray(without_lead(shop, genes[: shop.shape.tasks]))
    real = padded[: size.tasks]
    by_task = jnp.zeros_like(real).at[task_of(shop, real)].set(real)
    job_of_task = job_of(shop, by_task)
    places = jnp.argsort(order, stable=True)
    if problem.encoding == "jobs":
        is_valid = (order[places] == np.arange(length)).all()
        arranged = by_task[jnp.argsort(places[job_of_task], stable=True)]
    else:
        is_valid = (order[places] == job_of_task).all()
        arranged = jnp.zeros_like(real).at[places].set(by_task)
    return padded.at[: size.tasks].set(jnp.where(is_valid, arranged, real[0]))


def by_operator(problem: Problem, operator: Operator, key: Array, *parents: Array) -> Array:
    """The first parent, in the order that a user's operator makes of the parents' orders."""
    orders = [order_of(problem, parent) for parent in parents]
    with blaming(operator.path):
        order = operator.value(jax_key(key), *orders)
    if not isinstance(order, jax.Array | np.ndarray):
        raise FmsjaxError(f"{operator.path} returned a {type(order).__name__}; expected an order")
    try:
        return with_order(problem, parents[0], order)
    except FmsjaxError as error:
        raise FmsjaxError(f"{operator.path}: {error}") from None
