"""Dispatching rules alone: a baseline, and a source of starting points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fmsjax.errors import FmsjaxError, check_choice
from fmsjax.kernels.backends.sharding import spread
from fmsjax.kernels.dispatch import RULES, dispatch
from fmsjax.kernels.evaluate import evaluate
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
    within,
)
from fmsjax.search.operators.archive import pick
from fmsjax.search.operators.ranking import best_first


@dataclass(frozen=True)
class Rules(Parameters):
    population: int = within(len(RULES), 2, 2**19)
    rules: tuple[str, ...] = RULES


def rule_numbers(names: Sequence[str]) -> Array:
    for name in names:
        check_choice(name, "dispatching rule", RULES)
    return np.array([RULES.index(name) for name in names], np.int32)


def by_rules(problem: Problem, rules: Array) -> Array:
    """A chromosome per rule, on all devices."""
    shop, backend = problem.shop, problem.backend
    return spread(backend, lambda rules: dispatch(shop, backend, problem.encoding, rules), rules)


def init(
    problem: Problem, parameters: Rules, size: int, _: np.random.Generator
) -> tuple[Array, Extra]:
    if not parameters.rules:
        raise FmsjaxError(f"algorithm.rules is empty; expected some of: {', '.join(RULES)}")
    return np.zeros((size, problem.shop.size.tasks), np.int32), {
        "rules": rule_numbers(parameters.rules)
    }


def step(problem: Problem, _: Rules, state: State, __: Array, ___: Budget) -> Generation:
    genes = by_rules(problem, state.extra["rules"])
    scored = Scored(genes, evaluate(problem.shop, problem.backend, problem.objectives, genes))
    rows = np.arange(len(state.population.genes)) % len(genes)
    return Generation(
        pick(scored, best_first(problem.backend, scored.values)[rows]),
        scored,
        len(genes),
        state.extra,
    )


ALGORITHM = Algorithm(Rules, step, init, generations=0)
