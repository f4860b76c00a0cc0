"""Compiles every local search, or loads it from the cache, by one move on a tiny shop.

The code has two variants, with the rules of `Model.rules` and without. Within one, no later kind of
shop and no replan waits for a compiler. Only JAX compiles anew, for a custom or a robust objective.
"""

import operator
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np

from fmsjax.kernels.backends.backend import NO_DEVICE
from fmsjax.kernels.custom import needs_decoder
from fmsjax.kernels.genes import gene_of, widened
from fmsjax.kernels.scalar.calendars import to_open_time
from fmsjax.kernels.scalar.compilers import kept_compilers
from fmsjax.kernels.scalar.decoding import put_off
from fmsjax.kernels.scalar.settling import compile_settling
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.algorithm import Problem
from fmsjax.search.algorithms.memetic.episodes import Allowance, Length, new_episode
from fmsjax.search.algorithms.memetic.methods import (
    LocalProblem,
    Method,
    local_problem,
    only_sampling,
)
from fmsjax.search.algorithms.memetic.targets import Target
from fmsjax.search.algorithms.memetic.turns import take_turn
from fmsjax.search.dispatching import compile_dispatching
from fmsjax.search.local.cooling import Effort
from fmsjax.search.local.translation import solution_of
from fmsjax.search.local.windows.leads import genes_with_leads
from fmsjax.shop.generate import generate
from fmsjax.support.cores import core_count

_SLOWEST_FIRST = (
    Method.REINSERTION,
    Method.WINDOWS,
    Method.SHIFTING,
    Method.TARGETS,
    Method.RULES,
    Method.GREEDY,
)


def compile_searches(problem: Problem) -> None:
    compile_variant(has_rules=bool(local_problem(problem).shop.model.variant))
    compile_dispatching(problem)
    if needs_decoder(problem.shop, problem.objectives):
        _try_out(only_sampling(local_problem(problem)), Method.SAMPLING)


def _first_genes(local: LocalProblem) -> np.ndarray:
    genes = gene_of(local.shop.model.tasks["first_row"])
    return np.asarray(widened(local.problem.shop, genes[None]))[0]


def _try_out(local: LocalProblem, method: Method) -> None:
    genes = _first_genes(local)
    target = np.ones((3, len(local.measures)))
    episode = new_episode(local, method, Length.TRIAL, genes, Target(*target))
    allowance = Allowance(Effort(1, 1), (0, 0), target[:1], np.random.default_rng(0))
    take_turn(local, episode._replace(hot=1, cold=1), allowance)


@cache
def compile_variant(has_rules: bool) -> None:
    """Compiles or loads all entry points for shops with rules, or for those without, on all
    cores."""
    tiny = generate(2, 2, kind="flowshop")
    if has_rules:
        tiny = replace(tiny, jobs=[replace(job, deadline=tiny.day) for job in tiny.jobs])
    tables = to_arrays(tiny, timed=has_rules)
    local = local_problem(Problem(tables, NO_DEVICE, ("makespan", "mean_flow_time"), "operations"))
    local.methods[Method.INSERTION] = local.methods[Method.WINDOWS]
    shop = local.shop
    model = shop.model
    solution = solution_of(shop, _first_genes(local)[: len(model.tasks)], may_overtake=False)
    no_times = np.zeros(0, np.int64)
    calls: list[Callable[[], object]] = [
        *(partial(_try_out, local, method) for method in _SLOWEST_FIRST),
        partial(genes_with_leads, local.relaxation, solution),
        partial(to_open_time, model.calendars, model.stations, 0, no_times),
        partial(put_off, shop.links.pairs, no_times),
    ]
    if has_rules:
        calls += [partial(_try_out, local, Method.INSERTION), partial(compile_settling, shop)]
    with kept_compilers(), ThreadPoolExecutor(core_count()) as threads:
        list(threads.map(operator.call, calls))
