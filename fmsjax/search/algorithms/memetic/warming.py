"""Compiles every local search, or loads it from the cache, by one move on a tiny shop.

The code is the same for all shops, so no later kind of shop, and no replan, waits for a compiler.
"""

import operator
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np

from fmsjax.cores import core_count
from fmsjax.kernels.backends.backend import NO_DEVICE
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.scalar.calendars import to_open_time
from fmsjax.kernels.scalar.decoding import put_off
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.algorithm import Problem
from fmsjax.search.algorithms.memetic.episodes import Allowance, Episode, Length
from fmsjax.search.algorithms.memetic.methods import Method, local_problem
from fmsjax.search.algorithms.memetic.tuning import usual_setting
from fmsjax.search.algorithms.memetic.turns import take_turn
from fmsjax.search.dispatching import compile_dispatching
from fmsjax.search.local.cooling import Effort
from fmsjax.search.local.shifting.moves import fill_with_neighbours, mover_of
from fmsjax.search.local.translation import solution_of
from fmsjax.search.local.windows.leads import genes_with_leads
from fmsjax.shop.generate import generate

_SLOWEST_FIRST = (
    Method.REINSERTION,
    Method.WINDOWS,
    Method.SHIFTING,
    Method.TARGETS,
    Method.RULES,
    Method.GREEDY,
)


def compile_searches(problem: Problem) -> None:
    _compile_once()
    compile_dispatching(problem)
    local_problem(problem)


@cache
def _compile_once() -> None:
    tables = to_arrays(generate(2, 2, kind="flowshop"))
    local = local_problem(Problem(tables, NO_DEVICE, ("makespan", "mean_flow_time"), "operations"))
    shop = local.shop
    genes = np.asarray(gene_of(shop.model.tasks["first_row"]))
    rng = np.random.default_rng(0)

    def try_out(method: Method) -> None:
        setting = usual_setting(local, 0)
        episode = Episode(
            method, Length.TRIAL, genes, genes, np.ones((3, 2)), setting, hot=1, cold=1
        )
        take_turn(
            local, episode, Allowance(Effort(1, 1), (0, 0), np.zeros((1, 2)), rng.spawn(1)[0])
        )

    model = shop.model
    no_times = np.zeros(0, np.int64)
    calls: list[Callable[[], object]] = [
        *(partial(try_out, method) for method in _SLOWEST_FIRST),
        partial(genes_with_leads, local.relaxation, solution_of(shop, genes, may_overtake=False)),
        partial(fill_with_neighbours, model, mover_of(shop, genes, False, rng), genes[None].copy()),
        partial(to_open_time, model.calendars, model.stations, 0, no_times),
        partial(put_off, shop.links.pairs, no_times),
    ]
    with ThreadPoolExecutor(core_count()) as threads:
        list(threads.map(operator.call, calls))
