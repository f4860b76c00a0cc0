"""The steps that the genetic algorithms share: select, breed, score, survive."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import lax

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.loops import each, iota
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.backends.sharding import spread
from fmsjax.kernels.evaluate import evaluate
from fmsjax.kernels.genes import widened, without_lead
from fmsjax.kernels.priorities import by_ranking
from fmsjax.kernels.random import below, fork, happens, many, split
from fmsjax.kernels.sorting import float_keys, order_by
from fmsjax.kernels.types import Array, Float
from fmsjax.search.algorithm import Problem, Scored, State
from fmsjax.search.focus import in_focus
from fmsjax.search.operators.archive import join, pick
from fmsjax.search.operators.mutation import reassign
from fmsjax.search.operators.ranking import best_first

Cross = Callable[[Array, Array, Array], Array]  # key, first parent, second parent
Mutate = Callable[[Array, Array], Array]  # key, genes


def tournament(key: Array, size: int, count: int, pressure: Float = 1.0) -> Array:
    """`count` winners of binary tournaments in a population that is sorted best first."""
    one, other, coin = split(many(key, count), 3)
    one, other = below(one, size), below(other, size)
    return jnp.where(happens(coin, pressure), jnp.minimum(one, other), jnp.maximum(one, other))


def sometimes(key: Array, rate: Float, change: Callable[[Array], Array], genes: Array) -> Array:
    coin, draws = split(key, 2)
    return lax.cond(happens(coin, rate), change, lambda _: genes, draws)


def mutator(problem: Problem, move: Callable[..., Array], rate: Float, *, vehicles: bool) -> Mutate:
    """With probability `rate` each, changes the order by `move` and reassigns a gene."""

    def mutate(key: Array, genes: Array) -> Array:
        def change(key: Array) -> Array:
            return move(problem.shop, problem.backend, problem.encoding, key, genes)

        order, choices = split(key, 2)
        return reassign(
            problem.shop, choices, sometimes(order, rate, change, genes), rate, vehicles
        )

    return mutate


def breed(
    problem: Problem,
    state: State,
    key: Array,
    parents: Array,
    cross: Cross,
    rate: Float,
    mutate: Mutate = lambda _, genes: genes,
    finish: Callable[[Array], Array] = lambda genes: genes,
) -> Scored:
    """A scored child per individual, spread over the devices. In generation 0 each individual
    is its own child. `parents` holds twice as many rows of the population; `finish` sees all of
    a device's children before they are scored."""
    genes = state.population.genes[:, : problem.shop.shape.tasks]
    backend = problem.backend

    def child(own: Array) -> Array:
        crossing, mutating = split(fork(key, own), 2)
        mother, father = (take(genes, take(parents, own + first)) for first in (0, len(genes)))
        crossed = sometimes(crossing, rate, lambda key: cross(key, mother, father), mother)
        bred = jnp.where(state.generation < 0, take(genes, own), mutate(mutating, crossed))
        return without_lead(problem.shop, bred)  # a lead suits only the order it was found in

    def share(rows: Array) -> Scored:
        children = finish(as_routine(backend, "breed", partial(each, backend, child))(rows))
        return scored_children(problem, children)

    return spread(backend, share, iota(len(genes)))


def scored_children(problem: Problem, genes: Array) -> Scored:
    """An earliest start suits only the order that it was found in, so children have none."""
    shop = problem.shop
    placed = by_ranking(shop, problem.backend, genes) if problem.dispatches else genes
    values = evaluate(shop, problem.backend, problem.objectives, widened(shop, placed))
    return Scored(widened(shop, genes), values)


def scored_population(state: State, children: Scored) -> Scored:
    """The population. In generation 0 it has no values yet, and is the same as its children."""
    return Scored(
        *(
            jnp.where(state.generation < 0, new, old)
            for new, old in zip(children, state.population, strict=True)
        )
    )


def survive(problem: Problem, state: State, children: Scored, population: Scored) -> Scored:
    """NSGA-II's elitist survival. A child replaces a parent with the same values."""
    pool = join(children, population)
    return pick(
        pool,
        best_first(problem.backend, in_focus(pool.values, state.extra))[: len(population.genes)],
    )


def fittest_first(problem: Problem, group: Scored, fitness: Array) -> Scored:
    return pick(group, order_by(problem.backend, float_keys(fitness)))
