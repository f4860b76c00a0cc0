"""Dispatching rules alone: a baseline, and a source of starting points."""

from dataclasses import dataclass

import numpy as np

from fmsjax.errors import FmsjaxError, check_choice
from fmsjax.kernels.codes import RULES
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Extra,
    Generation,
    OnHost,
    Parameters,
    Problem,
    State,
    within,
)
from fmsjax.search.arrivals import best_of

# The modules that need Numba are imported late, which spares `import fmsjax` half a second.


@dataclass(frozen=True)
class Rules(Parameters):
    population: int = within(len(RULES), 2, 2**19)
    rules: tuple[str, ...] = RULES


def init(
    problem: Problem, parameters: Rules, size: int, _: np.random.Generator
) -> tuple[Array, Extra]:
    """Checks the rules' names. The genes are only room for the schedules that they will make."""
    if not parameters.rules:
        raise FmsjaxError(f"algorithm.rules is empty; expected some of: {', '.join(RULES)}")
    for name in parameters.rules:
        check_choice(name, "dispatching rule", RULES)
    return np.zeros((size, problem.shop.size.tasks), np.int32), {}


def _step(problem: Problem, parameters: Rules, state: State, _: Budget) -> Generation:
    from fmsjax.search.dispatching import by_named_rules, scored

    offered = scored(problem, np.array(by_named_rules(problem, parameters.rules)))
    population = best_of(offered, len(state.population.genes))
    return Generation(population, offered, len(offered.genes), state.extra)


def _compile(problem: Problem) -> None:
    from fmsjax.search.dispatching import compile_dispatching

    compile_dispatching(problem)


ALGORITHM = Algorithm(Rules, OnHost(_step, _compile), init, generations=0)
