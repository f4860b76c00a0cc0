"""The steps that the genetic algorithms share: select, breed, score, survive."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.loops import each, iota
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.backends.sharding import spread
from fmsjax.kernels.evaluate import evaluate
from fmsjax.kernels.genes import widened, without_lead
from fmsjax.kernels.priorities import by_ranking
from fmsjax.kernels.random import below, fork, happens, many, plain_key, split
from fmsjax.kernels.sorting import float_keys, order_by
from fmsjax.kernels.types import Array, Float
from fmsjax.search.algorithm import Breeding, Problem, Scored, State
from fmsjax.search.focus import in_focus
from fmsjax.search.operators.archive import join, pick
from fmsjax.search.operators.crossover import two_point
from fmsjax.search.operators.mutation import random_shift, reassign
from fmsjax.search.operators.orders import by_operator
from fmsjax.search.operators.ranking import best_first

# The values of wrong genes. As the least of all, they reach the archive, and so the host.
NO_CHROMOSOME = -3e300


class Operators(NamedTuple):
    """An algorithm's choice. The first two take the shop, the backend, the encoding and a key."""

    cross: Callable[..., Array] = two_point  # and two parents
    move: Callable[..., Array] | None = random_shift  # and a child; None mutates nothing
    vehicles: bool = True  # whether a mutation may name a vehicle
    finish: Callable[[Array], Array] = lambda genes: genes  # of all children, before scoring


USUAL = Operators()


def tournament(key: Array, size: int, count: int, pressure: Float = 1.0) -> Array:
    """The rows of `count` winners of binary tournaments among `size` individuals, best first.
    The better of two wins with the probability `pressure`."""
    one, other, coin = split(many(plain_key(key), count), 3)
    one = below(one, size)
    other = below(other, size)
    return jnp.where(happens(coin, pressure), jnp.minimum(one, other), jnp.maximum(one, other))


def sometimes(key: Array, rate: Float, change: Callable[[Array], Array], genes: Array) -> Array:
    coin, draws = split(key, 2)
    return lax.cond(happens(coin, rate), change, lambda _: genes, draws)


def offspring(
    problem: Problem,
    parameters: Breeding,
    state: State,
    key: Array,
    parents: Array,
    operators: Operators = USUAL,
) -> Scored:
    """A scored child per individual. `parents` holds rows of the population: a mother for each
    child, and then a father for each. In generation 0 each individual is its own child."""
    shop = problem.shop
    backend = problem.backend
    genes = state.population.genes[:, : shop.shape.tasks]
    key = plain_key(key)

    def crossed(row: Array) -> Array:
        mother = take(genes, take(parents, row))
        father = take(genes, take(parents, row + len(genes)))

        def cross(key: Array) -> Array:
            if parameters.cross:
                return by_operator(problem, parameters.cross, key, mother, father)
            return operators.cross(shop, backend, problem.encoding, key, mother, father)

        return sometimes(fork(fork(key, row), 0), parameters.crossover, cross, mother)

    def mutated(row: Array, child: Array) -> Array:
        def move(key: Array) -> Array:
            if parameters.mutate:
                return by_operator(problem, parameters.mutate, key, child)
            assert operators.move is not None
            return operators.move(shop, backend, problem.encoding, key, child)

        if operators.move is not None:
            ordering, choosing = split(fork(fork(key, row), 1), 2)
            moved = sometimes(ordering, parameters.mutation, move, child)
            child = reassign(shop, choosing, moved, parameters.mutation, operators.vehicles)
        child = jnp.where(state.generation < 0, take(genes, row), child)
        return without_lead(shop, child)  # a lead suits only the order it was found in

    def for_all(function: Callable[..., Array], is_users: bool = False) -> Callable[..., Array]:
        if is_users:  # it may sort or scatter, which no routine can
            return jax.vmap(function)
        return as_routine(backend, "breed", partial(each, backend, function))

    def on_a_device(rows: Array) -> Scored:
        if parameters.cross or parameters.mutate:
            children = for_all(crossed, bool(parameters.cross))(rows)
            children = for_all(mutated, bool(parameters.mutate))(rows, children)
        else:
            children = for_all(lambda row: mutated(row, crossed(row)))(rows)
        return scored_children(problem, operators.finish(children))

    return spread(backend, on_a_device, iota(len(genes)))


def score(problem: Problem, genes: Array) -> Scored:
    """(n, width) chromosomes with their values, for which the devices share the work."""
    bare = without_lead(problem.shop, genes[:, : problem.shop.shape.tasks])
    return spread(problem.backend, partial(scored_children, problem), bare)


def scored_children(problem: Problem, genes: Array) -> Scored:
    """An earliest start suits only the order that it was found in, so children have none."""
    shop = problem.shop
    backend = problem.backend
    checks = problem.exact_size is not None
    children = widened(shop, genes)
    placed = widened(shop, by_ranking(shop, backend, genes)) if problem.dispatches else children
    values = evaluate(shop, backend, problem.objectives, placed, checks=checks)
    if not checks:
        return Scored(children, values)
    checked = values
    if problem.dispatches:  # the dispatcher makes a chromosome of anything
        checked = evaluate(shop, backend, ["makespan"], children, checks=True)
    return Scored(children, jnp.where(jnp.isnan(checked), NO_CHROMOSOME, values))


def scored_population(state: State, children: Scored) -> Scored:
    """The population. In generation 0 it has no values yet, and is the same as its children."""
    return Scored(
        *(
            jnp.where(state.generation < 0, new, old)
            for new, old in zip(children, state.population, strict=True)
        )
    )


def pool_of(state: State, children: Scored) -> Scored:
    """The children, one per individual, and then the population. In generation 0, the children
    twice."""
    return join(children, scored_population(state, children))


def survivors(problem: Problem, state: State, pool: Scored) -> Scored:
    """NSGA-II's elitist survival: the best of `pool`, by front and then by crowding distance.
    Of two with equal values the earlier stays."""
    order = best_first(problem.backend, in_focus(pool.values, state.extra))
    return pick(pool, order[: len(state.population.genes)])


def fittest_first(problem: Problem, group: Scored, fitness: Array) -> Scored:
    return pick(group, order_by(problem.backend, float_keys(fitness)))
