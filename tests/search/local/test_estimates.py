"""What a local search takes for a schedule's values must be the decoder's values."""

from dataclasses import replace

import numpy as np
import pytest
from support import FEATURES, FLOOR, checked_values, objectives_of, random_shop, replanned

import fmsjax
from fmsjax.kernels.chromosomes import check_genes
from fmsjax.kernels.scalar import measures
from fmsjax.kernels.scalar.decoding import objective_values
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.search.local.cooling import Cooling, Effort
from fmsjax.search.local.flow_lines import line_of
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, empty_shortlist, filled_slots
from fmsjax.search.local.greedy import iterated_greedy, longest_first
from fmsjax.search.local.reinsertion.search import reinsert
from fmsjax.search.local.relaxation import Solution, blank_solutions, relaxation_of
from fmsjax.search.local.shifting.search import shift_genes
from fmsjax.search.local.tabu import search as tabu
from fmsjax.search.local.translation import genes_of, solution_of
from fmsjax.search.local.windows import search as windows
from fmsjax.search.local.windows.leads import genes_with_leads
from fmsjax.search.local.windows.moves import EVENTS, JOBS, TASKS
from fmsjax.shop.objectives import EARLINESS

ON_THE_STEP = ("energy", "start_shift", "machine_changes", "violation", *EARLINESS)
NAMES = [name for name in measures.NAMES if name not in ON_THE_STEP]
ALL = ("modes", "vehicles", "returns", "setups")
COOLING = Cooling(0.0, 0.3, 0.01)


class Case:
    """A shop with a random chromosome, and the goal of the sum of `names`."""

    def __init__(self, shop, names, seed, encoding=None):
        self.names = names
        self.arrays = to_arrays(shop)
        self.shop = scalar_shop(self.arrays)
        self.model = relaxation_of(self.shop)
        self.genes = np.array(fmsjax.random_population(shop, 1, seed, encoding=encoding).genes[0])
        self.rng = np.random.default_rng(seed)
        columns = np.array([measures.NAMES.index(name) for name in names])
        scales = 1 / self.shop.divisors[columns]
        linear = np.bincount(columns, scales, GUIDED_COUNT)
        self.goal = Goal(linear, columns, scales, 0 * scales, 0 * scales)
        self.shortlist = empty_shortlist(8, np.zeros((0, len(names))))
        self.listed = blank_solutions(self.model, 8)

    def values(self, genes):
        check_genes(self.arrays, genes[None].astype(np.int64), 0)
        return objective_values(self.shop, self.names, genes)

    def listed_genes(self, translate=genes_of):
        rows = [[field[slot] for field in self.listed] for slot in filled_slots(self.shortlist)]
        return [translate(self.model, Solution(*row)) for row in rows]

    def assert_estimates_hold(self, found):
        estimates = self.shortlist.values[filled_slots(self.shortlist)]
        assert len(found) > 0
        np.testing.assert_allclose(estimates, list(map(self.values, found)), rtol=1e-9, atol=1e-9)

    def tabu_walk(self, solution):
        best = Solution(*map(np.copy, solution))
        return tabu.Walk(solution, best, self.shortlist, self.listed, np.zeros(0, np.int64))


def with_lags(shop):
    def lagged(job):
        return [replace(op, lag=2.5 * (n % 3)) for n, op in enumerate(job.operations, 1)]

    return replace(shop, jobs=[replace(job, operations=lagged(job)) for job in shop.jobs])


def larger(plan, seed, features, copies):
    parts = [random_shop(plan, 3 * seed + copy, features) for copy in range(copies)]
    jobs = [
        replace(job, name=f"{job.name}.{n}", after=[f"{name}.{n}" for name in job.after])
        for n, part in enumerate(parts)
        for job in part.jobs
    ]
    return replace(parts[0], jobs=jobs)


@pytest.mark.parametrize("pieces", [EVENTS, TASKS, JOBS])
@pytest.mark.parametrize("names", [NAMES, ("max_tardiness", "travel_time", "max_workload")])
def test_annealing_in_windows_is_exact(names, pieces):
    for seed in range(12):
        shop = larger(7, seed, ALL, 1 + 5 * (seed % 2))
        shop = replace(shop, transport=replace(shop.transport, vehicles=2))
        shop = with_lags(shop) if pieces == TASKS and seed > 5 else shop
        case = Case(shop, names, seed, "jobs" * (pieces == JOBS) or None)
        solution = solution_of(case.shop, case.genes, pieces == EVENTS)
        walk = windows.Walk(solution, case.shortlist, case.listed)
        effort = Effort(2**40, 9000)
        moves = windows.anneal(case.model, case.goal, walk, pieces, COOLING, effort, case.rng)[1]
        assert moves == 9000
        found = case.listed_genes(genes_with_leads if pieces == EVENTS else genes_of)
        case.assert_estimates_hold(found)
        if pieces == JOBS:
            order = case.shop.model.rows["job"][np.array(found) >> 8]
            assert ((np.diff(order) != 0).sum(axis=1) == len(shop.jobs) - 1).all()


def test_a_chromosome_with_rules_and_leads_becomes_the_decoders_schedule():
    for seed in range(20):
        case = Case(random_shop(7, seed, ALL), NAMES, seed)
        leads = case.rng.choice([0, 0, 1, 3], len(case.genes)) << case.model.lead_shift
        codes = case.rng.integers(3 + case.model.vehicles, size=len(case.genes))
        genes = np.int32(case.genes | codes | leads)
        again = genes_with_leads(case.model, solution_of(case.shop, genes, may_overtake=True))
        assert (case.values(genes) == case.values(again)).all()


@pytest.mark.parametrize(
    "names", [("makespan", "total_workload", "max_workload"), ("max_tardiness",)]
)
def test_tabu_search_is_exact_with_zero_times_lags_and_repeated_machines(names):
    for seed in range(40):
        shop = random_shop(seed, seed, ("modes",))
        case = Case(with_lags(shop) if seed % 2 else shop, names, seed)
        walk = case.tabu_walk(solution_of(case.shop, case.genes, may_overtake=False))
        effort = Effort(2**40, 3000)
        tally = tabu.tabu_search(
            case.model, case.goal, walk, tabu.Tally(np.inf, 0), effort, case.rng
        )
        case.assert_estimates_hold(case.listed_genes())
        assert case.values(genes_of(case.model, walk.best)).sum() == pytest.approx(tally.cost)


@pytest.mark.parametrize("kind", ["jobshop", "flexible"])
def test_tabu_search_in_windows_never_loses(monkeypatch, kind):
    monkeypatch.setattr(tabu, "_WINDOW", 30)
    case = Case(with_lags(fmsjax.generate(20, 10, kind=kind)), ["makespan"], 0)
    solution = solution_of(case.shop, case.genes, may_overtake=False)
    makespans = []
    for _ in range(30):
        makespans.append(case.values(genes_of(case.model, solution))[0])
        walk = case.tabu_walk(solution)
        effort = Effort(2**40, 500_000)
        tabu.tabu_search(case.model, case.goal, walk, tabu.Tally(np.inf, 0), effort, case.rng)
    assert makespans == sorted(makespans, reverse=True) and makespans[-1] < 0.7 * makespans[0]


@pytest.mark.parametrize("method", ["reinsertion", "shifting"])
@pytest.mark.parametrize("is_replanned", [False, True])
@pytest.mark.slow
def test_a_search_on_the_step_is_exact_under_every_rule(method, is_replanned):
    gains = []
    for seed in range(30):
        features = [FEATURES + FLOOR, ("modes", "setups", *FLOOR), ("vehicles", *FLOOR)][seed % 3]
        shop = larger(seed, seed, features, 3)
        shop = replanned(shop, seed, 0.2) if is_replanned else shop
        case = Case(shop, objectives_of(shop), seed)
        pace = (COOLING, Effort(2**40, 1500), case.shortlist, case.rng)
        if method == "reinsertion":
            outcome = reinsert(case.shop, case.goal, case.genes, 0, *pace)
        else:
            outcome = shift_genes(case.shop, case.goal, case.genes, False, *pace)
        case.assert_estimates_hold(outcome.found)
        assert len(checked_values(shop, outcome.chromosome[None])) == 1
        gains.append(1 - case.values(outcome.chromosome).sum() / case.values(case.genes).sum())
    assert np.median(gains) > 0.2


def test_iterated_greedy_equals_johnsons_rule_on_two_machines():
    model = relaxation_of(scalar_shop(to_arrays(fmsjax.generate(25, 2, kind="flowshop"))))
    times = model.duration.reshape(-1, 2)

    def makespan(order):
        return max(times[order[: n + 1], 0].sum() + times[order[n:], 1].sum() for n in range(25))

    johnson = np.argsort(np.where(times[:, 0] < times[:, 1], times[:, 0], 1000 - times[:, 1]))
    effort = Effort(10**6, 10**6)
    best = iterated_greedy(
        line_of(model), longest_first(model), 0, effort, np.random.default_rng(0)
    )[1]
    assert sorted(best) == list(range(25)) and makespan(best) == makespan(johnson)
