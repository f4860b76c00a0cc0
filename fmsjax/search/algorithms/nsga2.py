"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), with operators for schedules."""

from fmsjax.kernels.random import split
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Algorithm, Breeding, Budget, Generation, Problem, State
from fmsjax.search.operators.breeding import (
    USUAL,
    Operators,
    offspring,
    pool_of,
    survivors,
    tournament,
)


def step(
    problem: Problem,
    parameters: Breeding,
    state: State,
    key: Array,
    _: Budget,
    operators: Operators = USUAL,
) -> Generation:
    """Binary tournaments, a child per individual, and the best of parents and children survive."""
    size = len(state.population.genes)
    selecting, breeding = split(key, 2)
    parents = tournament(selecting, size, 2 * size)
    children = offspring(problem, parameters, state, breeding, parents, operators)
    population = survivors(problem, state, pool_of(state, children))
    return Generation(population, children, size, state.extra)


ALGORITHM = Algorithm(Breeding, step)
