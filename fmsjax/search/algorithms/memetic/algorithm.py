"""`memetic`: generation 0 makes first schedules. Then the CPU's cores search deep where a local
search covers the shop and its objectives; elsewhere walkers anneal on the device."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fmsjax.search.algorithm import Algorithm, Budget, Generation, HostPart, Problem, State
from fmsjax.search.algorithms.memetic import walking
from fmsjax.search.algorithms.memetic.parameters import Memetic

# The modules that need Numba are imported late, which spares other algorithms half a second.


def _is_deep(problem: Problem) -> bool:
    from fmsjax.search.algorithms.memetic.methods import local_problem

    return bool(local_problem(problem).methods)


def _host_step(problem: Problem, parameters: Memetic, state: State, budget: Budget) -> Generation:
    from fmsjax.search.algorithms.memetic import deep, starts

    rng = np.random.default_rng([int(state.key), int(state.generation) + 1])
    if state.generation < 0:
        return starts.first_generation(problem, state, rng)
    return deep.generation(problem, parameters, state, budget, rng)


def _compile(problem: Problem) -> None:
    from fmsjax.search.algorithms.memetic import deep, starts

    with ThreadPoolExecutor(1) as thread:  # XLA frees the GIL, so Numba compiles meanwhile
        kernels = thread.submit(starts.compile_kernels, problem)
        deep.compile_searches(problem)
        kernels.result()


def _evaluations(problem: Problem, parameters: Memetic) -> int:
    if _is_deep(problem) and parameters.steps is None:
        return 100_000 * (parameters.walkers or 4)  # about; it depends on the methods
    return walking.evaluation_count(problem, parameters)


ALGORITHM = Algorithm(
    Memetic,
    walking.step,
    walking.init,
    evaluations=_evaluations,
    host=HostPart(
        _host_step, _compile, _is_deep, frozenset({"walkers", "weights", "heat", "cycle"})
    ),
)
