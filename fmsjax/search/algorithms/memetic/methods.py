"""The local searches, and which of them apply to a shop and its objectives."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fmsjax.search.algorithm import Problem
from fmsjax.search.local import aims
from fmsjax.search.local.annealing_moves import COUPLED, FREE, WHOLE_JOBS
from fmsjax.search.local.construction import construction_count
from fmsjax.search.local.greedy import is_flow_shop
from fmsjax.search.local.model import Model
from fmsjax.search.local.translation import formulas_of, model_of

_TABU_MEASURES = [aims.WORK, aims.COST, aims.MAX_LOAD]  # beside one peak


class Method(IntEnum):
    TABU = 0
    GREEDY = 1
    ANNEAL = 2  # a long cooling
    REHEAT = 3  # a shorter one, from a point of the front
    POLISH = 4  # a few cold steps there
    CONSTRUCT = 5  # a climb over dispatching rules, and the jobs' handicaps in them


COOLINGS = (Method.ANNEAL, Method.REHEAT, Method.POLISH)


class LocalProblem(NamedTuple):
    problem: Problem
    model: Model
    task_of_row: np.ndarray
    formulas: np.ndarray  # (objectives, MEASURES)
    methods: tuple[Method, ...]  # none if only the decoder can score a move
    peak: int | None  # the objective that is a longest path, if tabu search or greedy serve one
    tabu_sees_all: bool  # whether tabu search knows every objective, not only the peak
    freedom: int  # of the annealer's events


_known: list[LocalProblem] = []


def local_problem(problem: Problem) -> LocalProblem:
    for local in _known:
        if local.problem is problem:
            return local
    _known[:] = [local := _local_problem(problem)]
    return local


def _local_problem(problem: Problem) -> LocalProblem:
    shop, model = problem.shop, model_of(problem.shop)
    rows = np.asarray(shop.rows.task)
    formulas = formulas_of(shop, model, problem.objectives)
    if formulas is None or shop.shape.has_buffers or shop.shape.has_floor:
        none = np.zeros((0, aims.MEASURES))
        return LocalProblem(problem, model, rows, none, (), None, False, FREE)

    methods, peak, sees_all = [], None, False
    for measure in (aims.MAX_TARDINESS, aims.MAKESPAN):
        if formulas[:, measure].any() and not (model.vehicles or shop.shape.setups):
            peak, others = int(formulas[:, measure].argmax()), formulas.copy()
            others[:, [measure, *_TABU_MEASURES]] = 0
            sees_all = not others.any()
    if peak is not None:
        methods += [Method.GREEDY] * bool(formulas[peak, aims.MAKESPAN] and is_flow_shop(model))
        methods += [Method.TABU] * (problem.encoding == "operations")
    if len(formulas) > 1:
        methods += COOLINGS
    methods = methods or [Method.ANNEAL]
    if problem.encoding == "operations" and construction_count(model) < 16:
        methods = [Method.REHEAT if own == Method.ANNEAL else own for own in methods]
        methods = [*dict.fromkeys(methods), Method.CONSTRUCT]
    # A gene has room only for short leads on a very large shop.
    freedom = COUPLED if model.vehicles and model.longest_lead < 500 else FREE
    freedom = WHOLE_JOBS if problem.encoding == "jobs" else freedom
    return LocalProblem(problem, model, rows, formulas, tuple(methods), peak, sees_all, freedom)
