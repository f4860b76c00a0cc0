"""Dispatching rules alone: a baseline, and a source of starting points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fmsjax.errors import FmsjaxError, unknown
from fmsjax.kernels.arrays import Array
from fmsjax.kernels.dispatch import RULES, dispatch
from fmsjax.kernels.evaluator import evaluate
from fmsjax.kernels.layout import spread
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Extra,
    Outcome,
    Parameters,
    Problem,
    State,
    within,
)
from fmsjax.search.archive import Scored, pick
from fmsjax.search.ranking import best_first


@dataclass(frozen=True)
class Rules(Parameters):
    population: int = within(len(RULES), 2, 2**19)
    rules: tuple[str, ...] = RULES


def rule_numbers(names: Sequence[str]) -> Array:
    for name in names:
        if name not in RULES:
            raise FmsjaxError(unknown("dispatching rule", name, RULES))
    return np.array([RULES.index(name) for name in names], np.int32)


def by_rules(problem: Problem, rules: Array) -> Array:
    """A chromosome per rule, on all devices."""
    shop, layout = problem.shop, problem.layout
    return spread(layout, lambda rules: dispatch(shop, layout, problem.encoding, rules), rules)


def init(
    problem: Problem, parameters: Rules, size: int, _: np.random.Generator
) -> tuple[Array, Extra]:
    if not parameters.rules:
        raise FmsjaxError(f"algorithm.rules is empty; expected some of: {', '.join(RULES)}")
    return np.zeros((size, problem.shop.shape.tasks), np.int32), {
        "rules": rule_numbers(parameters.rules)
    }


def step(problem: Problem, _: Rules, state: State, __: Array, ___: Budget) -> Outcome:
    genes = by_rules(problem, state.extra["rules"])
    scored = Scored(genes, evaluate(problem.shop, problem.layout, problem.objectives, genes))
    rows = np.arange(len(state.population.genes)) % len(genes)
    return Outcome(
        pick(scored, best_first(problem.layout, scored.values)[rows]),
        scored,
        len(genes),
        state.extra,
    )


ALGORITHM = Algorithm(Rules, step, init, generations=0)
