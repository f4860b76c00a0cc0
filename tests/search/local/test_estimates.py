"""The local searches estimate; without buffers their estimates must be the decoder's values."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_shop

import fmsjax
from fmsjax import Population
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.local import tabu
from fmsjax.search.local.aims import Aim, no_candidates
from fmsjax.search.local.annealing import Cooling, anneal
from fmsjax.search.local.annealing_moves import COUPLED, FREE, WHOLE_JOBS
from fmsjax.search.local.events import genes_of, solution_of
from fmsjax.search.local.greedy import iterated_greedy, longest_first
from fmsjax.search.local.model import Solution
from fmsjax.search.local.translation import formulas_of, model_of
from fmsjax.shop import objectives

NAMES = [n for n in objectives.NAMES if n not in ("energy", "start_shift", "machine_changes")]
ALL = ("modes", "vehicles", "returns", "setups")


def set_up(shop, names, seed, encoding=None):
    arrays = to_arrays(shop)
    model, formulas = model_of(arrays), formulas_of(arrays, model_of(arrays), names)
    genes = np.asarray(fmsjax.random_population(shop, 1, seed, encoding=encoding).genes[0])
    aim = Aim(formulas, formulas.sum(axis=0), *np.zeros((2, len(names))))
    kept = no_candidates(model, 8, np.zeros((0, len(names))))
    return model, aim, solution_of(model, genes, arrays.rows.task), kept


def assert_estimates_hold(shop, names, model, kept, may_overtake=False):
    slots = np.resize(np.flatnonzero(np.isfinite(kept.costs)), 8)
    found = [Solution(*(part[slot] for part in kept.solutions)) for slot in slots]
    genes = np.array([genes_of(model, own, may_overtake) for own in found])
    values = fmsjax.evaluator(shop, names)(Population(genes))
    np.testing.assert_allclose(kept.values[slots], values, rtol=1e-9, atol=1e-9)
    return genes


@pytest.mark.parametrize("freedom", [FREE, COUPLED, WHOLE_JOBS])
@pytest.mark.parametrize("names", [NAMES, ("max_tardiness", "travel_time", "max_workload")])
def test_annealing_in_windows_is_exact(names, freedom):
    for seed in range(12):
        parts = [random_shop(7, 3 * seed + copy, ALL) for copy in range(1 + 5 * (seed % 2))]
        jobs = [replace(j, name=f"{j.name}.{n}") for n, own in enumerate(parts) for j in own.jobs]
        shop = replace(parts[0], jobs=jobs, transport=replace(parts[0].transport, vehicles=2))
        model, aim, solution, kept = set_up(
            shop, names, seed, "jobs" * (freedom == WHOLE_JOBS) or None
        )
        cooling, rng = Cooling(0, 0.3, 0.01, 0.1), np.random.default_rng(seed)
        assert anneal(model, aim, solution, cooling, kept, freedom, (2**40, 9000), rng)[1] == 9000
        genes = assert_estimates_hold(shop, names, model, kept, freedom == FREE)
        if freedom == WHOLE_JOBS:
            order = model.job[to_arrays(shop).rows.task[genes >> 8]]
            assert ((np.diff(order) != 0).sum(axis=1) == len(jobs) - 1).all()


def test_a_chromosome_with_rules_and_leads_becomes_the_decoders_schedule():
    for seed in range(20):
        shop = random_shop(7, seed, ALL)
        arrays, rng = to_arrays(shop), np.random.default_rng(seed)
        model, genes = (
            model_of(arrays),
            np.asarray(fmsjax.random_population(shop, 1, seed).genes[0]),
        )
        leads = rng.choice([0, 0, 1, 3], len(genes)) << model.lead_shift
        genes = np.int32(genes | rng.integers(3 + model.vehicles, size=len(genes)) | leads)
        again = genes_of(model, solution_of(model, genes, arrays.rows.task), may_overtake=True)
        values = fmsjax.evaluator(shop, NAMES)(
            Population(np.resize([genes, again], (8, len(genes))))
        )
        assert (values[0] == values[1]).all()


@pytest.mark.parametrize(
    "names", [("makespan", "total_workload", "max_workload"), ("max_tardiness",)]
)
def test_tabu_search_is_exact_with_zero_times_and_repeated_machines(names):
    for seed in range(40):
        shop = random_shop(seed, seed, ("modes",))
        model, aim, solution, kept = set_up(shop, names, seed)
        best, rng = Solution(*map(np.copy, solution)), np.random.default_rng(seed)
        tally = tabu.tabu_search(
            model, aim, solution, best, tabu.Tally(np.inf, 0, 0), kept, (2**40, 3000), rng
        )
        assert_estimates_hold(shop, names, model, kept)
        genes = np.resize(
            [genes_of(model, own, False) for own in (best, solution)], (8, model.tasks)
        )
        assert fmsjax.evaluator(shop, names)(Population(genes))[0].sum() == pytest.approx(
            tally.cost
        )


@pytest.mark.parametrize("kind", ["jobshop", "flexible"])
def test_tabu_search_in_windows_never_loses(monkeypatch, kind):
    monkeypatch.setattr(tabu, "_WINDOW", 30)
    shop = fmsjax.generate(20, 10, kind=kind)
    model, aim, solution, kept = set_up(shop, ["makespan"], 0)
    evaluate, rng, makespans = fmsjax.evaluator(shop, ["makespan"]), np.random.default_rng(0), []
    for _ in range(30):
        makespans.append(evaluate(Population(genes_of(model, solution, False)[None]))[0, 0])
        best = Solution(*map(np.copy, solution))
        tabu.tabu_search(
            model, aim, solution, best, tabu.Tally(np.inf, 0, 0), kept, (2**40, 500_000), rng
        )
    assert makespans == sorted(makespans, reverse=True) and makespans[-1] < 0.7 * makespans[0]


def test_iterated_greedy_equals_johnsons_rule_on_two_machines():
    model = model_of(to_arrays(fmsjax.generate(25, 2, kind="flowshop")))
    times = model.duration.reshape(-1, 2)

    def makespan(order):
        return max(times[order[: n + 1], 0].sum() + times[order[n:], 1].sum() for n in range(25))

    johnson = np.argsort(np.where(times[:, 0] < times[:, 1], times[:, 0], 1000 - times[:, 1]))
    best = iterated_greedy(
        model, longest_first(model), 0, (10**6, 10**6), np.random.default_rng(0)
    )[1]
    assert sorted(best) == list(range(25)) and makespan(best) == makespan(johnson)
