"""Bandyopadhyay (2012): order crossover, division mutation, and a sort after each of them."""

from dataclasses import dataclass, field
from functools import partial

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.loops import each, iota, side_by_side
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.backends.sharding import spread
from fmsjax.kernels.genes import job_of, without_lead
from fmsjax.kernels.random import below, many, split
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    OPERATOR,
    Algorithm,
    Breeding,
    Budget,
    Generation,
    Operator,
    Parameters,
    Problem,
    Scored,
    State,
    probability,
)
from fmsjax.search.operators.archive import join
from fmsjax.search.operators.breeding import (
    Operators,
    offspring,
    pool_of,
    scored_children,
    survivors,
    tournament,
)
from fmsjax.search.operators.mutation import reassign, swap


@dataclass(frozen=True)
class Nsga2Division(Parameters):
    encoding: str = "jobs"
    crossover: float = probability(0.7)
    cross: Operator | None = field(default=None, metadata=OPERATOR)


def divide(problem: Problem, key: Array, genes: Array) -> tuple[Array, Array]:
    """Division mutation. Returns a position, and the job to bring there or -1, per individual.

    A division is the individuals that have one job at one position. The fullest division of a
    position gives up what it has above an even share, and those go to divisions below that share.
    Each individual looks at one position, drawn at random, so that it changes at most once.
    """
    size = len(genes)
    jobs = problem.shop.count.jobs
    tasks = problem.shop.count.tasks
    site, lot, goal = split(many(key, size), 3)
    position = below(site, tasks)
    job = job_of(problem.shop, genes)

    def decide(position: Array, its_job: Array, lot: Array, goal: Array) -> Array:
        counts = jnp.zeros(problem.shop.shape.jobs, np.int32).at[job[:, position]].add(1)
        share = -(-size // jobs)
        leaves = (counts[its_job] == counts.max()) & (below(lot, counts[its_job]) >= share)
        emptier = jnp.cumsum((counts < share) & (iota(len(counts)) < jobs), dtype=np.int32)
        target = (emptier <= below(goal, emptier[-1])).sum(dtype=np.int32)
        return jnp.where(leaves & (emptier[-1] > 0), target, -1)

    return position, side_by_side(
        problem.backend, decide, position, job[iota(size), position], lot, goal
    )


def step(
    problem: Problem, parameters: Nsga2Division, state: State, key: Array, _: Budget
) -> Generation:
    """Crossover and a sort, and then division mutation and another sort."""
    shop = problem.shop
    backend = problem.backend
    encoding = problem.encoding
    size = len(state.population.genes)
    selecting, breeding, dividing, mutating = split(key, 4)
    parents = tournament(selecting, size, 2 * size)
    crossing = Breeding(crossover=parameters.crossover, cross=parameters.cross)
    children = offspring(problem, crossing, state, breeding, parents, Operators(move=None))
    population = survivors(problem, state, pool_of(state, children))

    def mutate(key: Array, genes: Array, position: Array, job: Array) -> Array:
        distance = jnp.where(
            (job_of(shop, genes) == job) & (iota(len(genes)) < shop.count.tasks),
            jnp.abs(iota(len(genes)) - position),
            len(genes),
        )
        source = jnp.where(job < 0, position, jnp.argmin(distance).astype(np.int32))
        swapped = swap(shop, backend, encoding, without_lead(shop, genes), position, source)
        return reassign(shop, key, swapped, jnp.where(job < 0, 0.0, 1.0), vehicles=False)

    def on_a_device(*batch: Array) -> Scored:
        genes = as_routine(backend, "mutate", partial(each, backend, mutate))(*batch)
        return scored_children(problem, genes)

    genes = population.genes[:, : shop.shape.tasks]
    moves = divide(problem, dividing, genes)
    mutants = spread(backend, on_a_device, many(mutating, size), genes, *moves)
    population = survivors(problem, state, join(mutants, population))
    return Generation(population, join(children, mutants), 2 * size, state.extra)


def evaluation_count(_: Problem, parameters: Nsga2Division) -> int:
    return 2 * parameters.population  # the children, and then the mutants


ALGORITHM = Algorithm(Nsga2Division, step, evaluations=evaluation_count)
