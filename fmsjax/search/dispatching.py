"""What algorithms on the host share: a problem's tables, the dispatcher, and exact scores."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.backends.backend import Backend, host_backend, on_one_device
from fmsjax.kernels.custom import needs_decoder, nominal_of
from fmsjax.kernels.dispatcher.dispatch import Rule, dispatch
from fmsjax.kernels.dispatcher.rules import NAMED, facts_of
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.scalar.decoding import ScalarShop, objective_values
from fmsjax.kernels.scalar.settling import compile_settling
from fmsjax.kernels.scoring import ranking_scores
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.search.algorithm import Problem, Scored
from fmsjax.shop.objectives import EARLINESS
from fmsjax.support.cores import core_count
from fmsjax.support.memo import for_last
from fmsjax.support.violations import ranking_values

_BATCH = 8  # one size, so that it is compiled once


@for_last
def shop_of(problem: Problem) -> ScalarShop:
    return scalar_shop(problem.shop)


def by_rules(problem: Problem, rules: Sequence[Rule]) -> list[np.ndarray]:
    """A chromosome per rule, made on all cores."""
    build = partial(dispatch, shop_of(problem), whole_jobs=problem.encoding == "jobs")
    with ThreadPoolExecutor(core_count()) as threads:
        return list(threads.map(build, rules))


def by_named_rules(problem: Problem, names: Sequence[str]) -> list[np.ndarray]:
    """They weigh jobs by their penalties, if there are any and no objective reads the weights."""
    shop = shop_of(problem)
    jobs = shop.model.jobs
    objectives = list(map(nominal_of, problem.objectives))
    by_penalty = jobs["penalty"].any() and "weighted_tardiness" not in objectives
    facts = facts_of(shop, jobs["penalty" if by_penalty else "weight"])
    is_punctual = any(objective in EARLINESS for objective in objectives)
    rules = [NAMED[name](facts)._replace(is_punctual=is_punctual) for name in names]
    return by_rules(problem, rules)


def judging_backend(problem: Problem) -> Backend:
    """For a few schedules at a time. Only their scenarios make that wide work."""
    return on_one_device(
        problem.backend if problem.shop.scenarios else host_backend(problem.backend)
    )


def scored(problem: Problem, genes: np.ndarray) -> Scored:
    """By the step, which needs no compiling for a new shop; only JAX has users' functions and
    scenarios."""
    if needs_decoder(problem.shop, problem.objectives):
        backend = judging_backend(problem)
        batch = 1 if problem.shop.scenarios and not backend.wide else _BATCH
        tables = for_backend(problem.shop, backend)
        leads = tables.shape.overtakes
        values = ranking_scores(tables, backend, problem.objectives, genes, batch, leads)
        return Scored(genes, values)
    names = [*map(str, problem.objectives), "violation"]
    rows = [objective_values(shop_of(problem), names, chromosome) for chromosome in genes]
    values, violation = np.split(np.reshape(rows, (len(genes), len(names))), [-1], axis=1)
    if problem.shop.can_break:
        values = ranking_values(values, problem.shop.violation_steps(violation[:, 0]))
    return Scored(genes, values)


def compile_dispatching(problem: Problem) -> None:
    """Compiles the dispatcher and the scoring side by side, or loads them from the cache."""
    genes = np.asarray(gene_of(shop_of(problem).model.tasks["first_row"]))
    with ThreadPoolExecutor(1) as thread:
        scoring = thread.submit(scored, problem, genes[None])
        by_named_rules(problem, ["fifo"])
        if shop_of(problem).model.has_ties:
            compile_settling(shop_of(problem))
        scoring.result()
