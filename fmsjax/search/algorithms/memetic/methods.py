"""The local searches, and which of them apply to a shop and its objectives."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import TIME_WORDS
from fmsjax.kernels.custom import nominal_of
from fmsjax.kernels.dispatcher.rules import Facts, facts_of
from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import NOBODY
from fmsjax.search.algorithm import Problem
from fmsjax.search.dispatching import shop_of
from fmsjax.search.local.flow_lines import Line, is_flow_shop, line_of
from fmsjax.search.local.relaxation import (
    NEVER,
    Relaxation,
    for_tabu_search,
    is_exact,
    leaves_out_rules,
    relaxation_of,
)
from fmsjax.search.local.windows.moves import EVENTS, JOBS, TASKS
from fmsjax.support.memo import for_last

CUSTOM = -1  # in place of an objective's measure
_SHORT_LEADS = 500  # a gene has room only for these on a very large shop
_BY_MODE = (m.WORKLOAD, m.MAX_WORKLOAD, m.COST)
_BY_TARGETS = (m.FLOW_TIME, m.TARDINESS, m.WEIGHTED_TARDINESS, m.PENALTY_COST)
_NOT_IN_WINDOWS = (m.ENERGY, m.START_SHIFT, m.MACHINE_CHANGES, *m.OF_EARLINESS, m.VIOLATION, CUSTOM)
_BY_INSERTION = (m.MAKESPAN, m.MAX_TARDINESS, *_BY_TARGETS)
_MANY = 1 / 3  # of the tasks; with more under a rule, a method that ignores it finds nothing


class Method(IntEnum):
    """Of two that do equally well, the earlier is preferred."""

    GREEDY = 0
    TABU = 1
    WINDOWS = 2
    TARGETS = 3
    INSERTION = 4
    REINSERTION = 5
    SHIFTING = 6
    SAMPLING = 7
    RULES = 8


EXACT_ANYWHERE = (Method.REINSERTION, Method.SHIFTING, Method.SAMPLING)
WITH_TIES = (Method.GREEDY, Method.INSERTION)  # they know longest waits and blocking
_ON_THE_GRAPH = (Method.TABU, Method.TARGETS)


class LocalProblem(NamedTuple):
    problem: Problem
    shop: ScalarShop
    relaxation: Relaxation
    graph: Relaxation  # for tabu search; often the same
    line: Line  # for iterated greedy
    is_exact: bool  # the relaxation
    is_close: bool  # it leaves out no rule, though it may spread closed time evenly
    measures: np.ndarray  # (objectives,)
    facts: list[Facts]  # per objective, with the weights that it reads
    methods: dict[Method, np.ndarray]  # those that apply, with the objectives that each serves
    pieces: int  # see `windows.moves`

    @property
    def whole_jobs(self) -> bool:
        return self.pieces == JOBS

    @property
    def width(self) -> int:
        """Of a chromosome."""
        return self.relaxation.tasks * (1 + TIME_WORDS * self.shop.model.timed)

    def is_close_for(self, method: Method) -> bool:
        if method in WITH_TIES:
            return not (leaves_out_rules(self.shop, with_ties=True) or self.relaxation.vehicles)
        is_whole = self.graph is self.relaxation or method not in _ON_THE_GRAPH
        return method in EXACT_ANYWHERE or (self.is_close and is_whole)

    def is_exact_for(self, method: Method) -> bool:
        if method in WITH_TIES:
            return self.is_close_for(method) and is_exact(self.shop, with_ties=True)
        return method in EXACT_ANYWHERE or (self.is_exact and self.is_close_for(method))

    def serves_all(self, method: Method) -> bool:
        return len(self.methods[method]) == len(self.measures)


@for_last
def local_problem(problem: Problem) -> LocalProblem:
    """The problem as the local searches see it: its tables, its relaxation, and the methods."""
    shop = shop_of(problem)
    relaxation = relaxation_of(shop)
    nominal = map(nominal_of, problem.objectives)
    measures = np.array([m.NAMES.index(o) if isinstance(o, str) else CUSTOM for o in nominal])
    jobs = shop.model.jobs
    weights = {m.WEIGHTED_TARDINESS: jobs["weight"], m.PENALTY_COST: jobs["penalty"]}
    weights[m.EARLINESS_TARDINESS] = jobs["weight"]
    facts = [facts_of(shop, weights.get(measure, np.ones(len(jobs)))) for measure in measures]
    may_overtake = problem.shop.shape.overtakes and relaxation.longest_lead >= _SHORT_LEADS
    pieces = EVENTS if may_overtake or not relaxation.vehicles else TASKS
    pieces = JOBS if problem.encoding == "jobs" else pieces
    methods = applicable(relaxation, measures, pieces == JOBS)
    if problem.shop.constraints:  # no other method sees them
        methods = dict(sorted((methods | {Method.SAMPLING: np.arange(len(measures))}).items()))
    for method in _misled(shop, relaxation):
        methods.pop(method, None)
    return LocalProblem(
        problem=problem,
        shop=shop,
        relaxation=relaxation,
        graph=for_tabu_search(relaxation),
        line=line_of(relaxation),
        is_exact=is_exact(shop),
        is_close=not leaves_out_rules(shop),
        measures=measures,
        facts=facts,
        methods=methods,
        pieces=pieces,
    )


def only_sampling(local: LocalProblem) -> LocalProblem:
    """For the stage that works on the scenarios themselves, which no other method can."""
    return local._replace(methods={Method.SAMPLING: np.arange(len(local.measures))})


def _misled(shop: ScalarShop, model: Relaxation) -> list[Method]:
    """The methods that ignore a rule which many of the shop's tasks are under."""
    ignore_ties = [Method.WINDOWS, *_ON_THE_GRAPH]
    if (shop.model.rules["load_kind"] != NOBODY).sum() > _MANY * len(shop.model.rows):
        return [*ignore_ties, *WITH_TIES]
    return ignore_ties if _tied_tasks(model).mean() > _MANY else []


def _tied_tasks(model: Relaxation) -> np.ndarray:
    return model.blocks | (model.max_wait < NEVER)


def applicable(
    model: Relaxation, measures: np.ndarray, whole_jobs: bool
) -> dict[Method, np.ndarray]:
    """Per method, the objectives that it serves. Iterated greedy needs a flow shop, and job
    insertion tasks that are tied together or have a time limit."""

    def among(*wanted: int) -> np.ndarray:
        return np.flatnonzero(np.isin(measures, wanted))

    def but(*unwanted: int) -> np.ndarray:
        return np.flatnonzero(~np.isin(measures, unwanted))

    methods = {
        Method.WINDOWS: but(*_NOT_IN_WINDOWS),
        Method.SHIFTING: but(CUSTOM),
        Method.RULES: but(),
    }
    if CUSTOM in measures:
        methods[Method.SAMPLING] = but()
    if is_flow_shop(model):
        methods[Method.GREEDY] = among(m.MAKESPAN)
    if not whole_jobs:
        if _tied_tasks(model).any() or (model.start_by < NEVER).any():
            methods[Method.INSERTION] = among(*_BY_INSERTION)
        methods[Method.REINSERTION] = but(CUSTOM)
        methods[Method.TARGETS] = among(*_BY_TARGETS)
        maximum = m.MAKESPAN if m.MAKESPAN in measures else m.MAX_TARDINESS
        if maximum in measures:
            serves_all = len(among(maximum, *_BY_MODE)) == len(measures)
            methods[Method.TABU] = but() if serves_all else among(maximum)
    return {method: methods[method] for method in sorted(methods) if len(methods[method])}
