"""Bandyopadhyay (2012): order crossover, division mutation, and a sort after each of them."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Array
from fmsjax.kernels.evaluator import evaluate
from fmsjax.kernels.genes import job_of
from fmsjax.kernels.layout import each, iota, spread, whole
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Outcome,
    Parameters,
    Problem,
    State,
    probability,
)
from fmsjax.search.archive import Scored, join
from fmsjax.search.breeding import breed, elders, survive, tournament
from fmsjax.search.chance import below, many, split
from fmsjax.search.crossover import two_point
from fmsjax.search.mutation import reassign, swap


@dataclass(frozen=True)
class Nsga2Division(Parameters):
    encoding: str = "jobs"
    crossover: float = probability(0.7)


def divide(problem: Problem, key: Array, genes: Array) -> tuple[Array, Array]:
    """Division mutation. Returns a position, and the job to bring there or -1, per individual.

    A division is the individuals that have one job at one position. The fullest division of a
    position gives up what it has above an even share, and those go to divisions below that share.
    Each individual looks at one position, drawn at random, so that it changes at most once.
    """
    (size, tasks), jobs = genes.shape, problem.shop.shape.jobs
    site, lot, goal = split(many(key, size), 3)
    position = below(site, tasks)
    job = job_of(problem.shop, genes)

    def decide(position: Array, own: Array, lot: Array, goal: Array) -> Array:
        counts = jnp.zeros(jobs, np.int32).at[job[:, position]].add(1)
        share = -(-size // jobs)
        leaves = (counts[own] == counts.max()) & (below(lot, counts[own]) >= share)
        emptier = jnp.cumsum(counts < share, dtype=np.int32)
        target = (emptier <= below(goal, emptier[-1])).sum(dtype=np.int32)
        return jnp.where(leaves & (emptier[-1] > 0), target, -1)

    return position, each(problem.layout, decide, position, job[iota(size), position], lot, goal)


def step(
    problem: Problem, parameters: Nsga2Division, state: State, key: Array, _: Budget
) -> Outcome:
    shop, layout, encoding = problem.shop, problem.layout, problem.encoding
    size = len(state.population.genes)
    selecting, breeding, dividing, mutating = split(key, 4)
    parents = tournament(selecting, size, 2 * size)
    cross = partial(two_point, shop, layout, encoding)
    children = breed(problem, state, breeding, parents, cross, parameters.crossover)
    population = survive(problem, children, elders(state, children))

    def mutate(key: Array, genes: Array, position: Array, job: Array) -> Array:
        distance = jnp.where(
            job_of(shop, genes) == job, jnp.abs(iota(len(genes)) - position), len(genes)
        )
        source = jnp.where(job < 0, position, jnp.argmin(distance).astype(np.int32))
        swapped = swap(shop, layout, encoding, genes, position, source)
        return reassign(shop, key, swapped, jnp.where(job < 0, 0.0, 1.0), vehicles=False)

    def share(*batch: Array) -> Scored:
        genes = whole(layout, partial(each, layout, mutate))(*batch)
        return Scored(genes, evaluate(shop, layout, problem.objectives, genes))

    moves = divide(problem, dividing, population.genes)
    mutants = spread(layout, share, many(mutating, size), population.genes, *moves)
    return Outcome(
        survive(problem, mutants, population), join(children, mutants), 2 * size, state.extra
    )


def evaluation_count(_: Problem, parameters: Nsga2Division) -> int:
    return 2 * parameters.population  # the children, and then the mutants


ALGORITHM = Algorithm(Nsga2Division, step, evaluations=evaluation_count)
