"""`memetic`: generation 0 makes first schedules, and then the CPU's cores search deep."""

import numpy as np

from fmsjax.search.algorithm import Algorithm, Budget, Generation, OnHost, Problem, State
from fmsjax.search.algorithms.memetic.parameters import COUNTED_WORKERS, Memetic

_USUAL_MOVES = 50_000  # of a worker in a generation; it depends on the method

# The modules that need Numba are imported late, which spares `import fmsjax` half a second.


def _step(problem: Problem, parameters: Memetic, state: State, budget: Budget) -> Generation:
    from fmsjax.search.algorithms.memetic import generation, starts

    rng = np.random.default_rng([int(state.key), int(state.generation) + 1])
    if state.generation < 0:
        return starts.first_generation(problem, state, rng)
    return generation.next_generation(problem, parameters, state, budget, rng)


def _compile(problem: Problem) -> None:
    from fmsjax.search.algorithms.memetic.warming import compile_searches

    compile_searches(problem)


def _evaluations(_: Problem, parameters: Memetic) -> int:
    moves = parameters.steps * parameters.neighbours if parameters.steps else _USUAL_MOVES
    return moves * (parameters.walkers or COUNTED_WORKERS)


ALGORITHM = Algorithm(Memetic, OnHost(_step, _compile), evaluations=_evaluations)
