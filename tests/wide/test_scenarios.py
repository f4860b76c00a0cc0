"""Scenario values against the checker, under transformations, and with bad input."""

import random
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import (
    FEATURES,
    FLOOR,
    RULES,
    checked_values,
    objectives_of,
    random_genes,
    random_shop,
    replanned,
)

import fmsjax
from fmsjax import Calendar, FmsjaxError, Job, Machine, Mode, Operation, Population, Shop
from fmsjax.kernels import scoring
from fmsjax.shop.past import past_of
from fmsjax.shop.scenarios import search_sample

pytestmark = pytest.mark.slow

SHOP = fmsjax.generate(6, 4)
NAMES = ["makespan", "mean_flow_time"]
NO_LOADS = tuple(rule for rule in RULES if rule != "loads")


def with_times(shop, factors):
    """The shop of one scenario. Kept work is history."""
    upcoming = iter(factors.tolist())

    def scaled(op, factor):
        return replace(op, modes=[replace(mode, time=mode.time * factor) for mode in op.modes])

    def of_job(job):
        kept = past_of(shop).done_count(job)
        pairs = enumerate(zip(job.operations, upcoming, strict=False))
        operations = [scaled(op, 1 if number < kept else factor) for number, (op, factor) in pairs]
        return replace(job, operations=operations)

    return replace(shop, jobs=[of_job(job) for job in shop.jobs])


def exact_factors(shop, count, seed):
    """They have few bits, so no rounding tips a tie. Work that avoids breaks must still fit."""
    rng = random.Random(seed)
    operations = [op for job in shop.jobs for op in job.operations]
    choices = [[0.25, 0.5, 1] + [1.5, 7] * (op.breaks != "avoid") for op in operations]
    return np.array([[rng.choice(choice) for choice in choices] for _ in range(count)])


@pytest.mark.parametrize(
    ("plan", "features", "is_replanned", "device"),
    [
        (0, ("modes", "vehicles", "returns", "setups"), False, "cpu"),
        (1, (*FEATURES, *FLOOR, *NO_LOADS), False, "cpu"),
        (2, ("modes", "setups", *FLOOR, *NO_LOADS), True, "cpu"),
        (3, ("modes", "vehicles", *FLOOR, *RULES), False, "cpu"),
        (4, ("modes", "vehicles", "calendars", "resources"), False, "gpu-emulated"),
    ],
)
def test_a_scenario_has_the_checkers_values_for_its_times(plan, features, is_replanned, device):
    for seed in range(1 if is_replanned else 2):
        shop = random_shop(plan, seed, features)
        shop = replanned(shop, seed) if is_replanned else shop
        names = objectives_of(shop)
        genes = random_genes(shop, 6, seed)
        factors = exact_factors(shop, 5, seed)
        values = fmsjax.evaluator(shop, names, device=device)(Population(genes), factors=factors)
        for scenario, scenario_factors in enumerate(factors):
            checked = checked_values(with_times(shop, scenario_factors), genes)
            expected = [[row[name] for name in names] for row in checked]
            np.testing.assert_allclose(values[:, scenario], expected, 1e-9, 1e-8)


def test_values_are_within_a_thousandth_of_a_plain_decoders(monkeypatch):
    monkeypatch.setattr(scoring, "_BATCH_GENES", 64 * 140)  # so that there are several blocks
    order = np.random.default_rng(0).permuted(np.tile(np.arange(6).repeat(4), (40, 1)), axis=1)
    factors = fmsjax.scenarios(SHOP, count=401, spread=0.8)
    values = fmsjax.evaluator(SHOP, ["makespan"])(fmsjax.encode(SHOP, order + 1), factors=factors)
    for jobs, found in zip(order, values, strict=True):
        done = [0] * 6
        ready = {}
        for job in jobs:
            [mode] = SHOP.jobs[job].operations[done[job]].modes
            start = np.maximum(ready.get(job, 0), ready.get(mode.machine, 0))
            ready[job] = ready[mode.machine] = start + mode.time * factors[:, 4 * job + done[job]]
            done[job] += 1
        np.testing.assert_allclose(found[:, 0], np.max(list(ready.values()), axis=0), rtol=1e-4)


def test_genes_and_factors_may_be_traced():
    evaluate = fmsjax.evaluator(SHOP, NAMES)
    population = fmsjax.random_population(SHOP, 4)
    factors = fmsjax.scenarios(SHOP, 4)
    expected = evaluate(population, factors)

    def close(values, wanted=expected):
        np.testing.assert_allclose(values, wanted, rtol=1e-5)

    close(jax.jit(evaluate)(population, factors))
    close(jax.vmap(evaluate, (0, None))(population, factors))
    close(jax.vmap(lambda given: evaluate(population, factors=given), out_axes=1)(factors))
    close(jax.vmap(evaluate)(population, factors), expected[range(4), range(4)])
    close(jax.lax.scan(lambda _, given: (0, evaluate(population, given)), 0, factors[None])[1][0])

    factors[1, 3] = -1
    values = jax.jit(evaluate)(Population(population.genes.at[2].set(0)), factors)
    assert np.isnan(values[..., 0]).tolist() == [
        [s == 1 or r == 2 for s in range(4)] for r in range(4)
    ]


def test_a_custom_objective_sees_each_scenarios_times():
    def work(schedule):
        return jnp.sum(schedule.end - schedule.start)

    factors = fmsjax.scenarios(SHOP, 3)
    values = fmsjax.evaluator(SHOP, [work])(fmsjax.random_population(SHOP, 2), factors)
    times = [op.modes[0].time for job in SHOP.jobs for op in job.operations]
    np.testing.assert_allclose(values[..., 0], [factors @ times] * 2, rtol=1e-4)


def test_earliest_starts_deadlines_and_breaks_hold_in_a_scenario():
    jobs = [Job("A", [Operation([Mode("M", 4)], breaks="avoid")], deadline=12)]
    shop = Shop([Machine("M", calendar="day")], jobs, calendars={"day": Calendar(24, [(0, 10)])})
    population = fmsjax.encode(shop, [1], not_before=[3])
    factors = [[0.5], [2], [50]]  # ends at 5; waits for the next day; fills all of that day
    values = fmsjax.evaluator(shop, ["makespan", "violation"])(population, factors)
    assert values.tolist() == [[[5, 0], [32, 20], [34, 22]]]
    hidden = fmsjax.evaluator(shop, ["makespan"])(population, factors)
    assert hidden.ravel().tolist() == [5, np.inf, np.inf]


def test_draws_have_mean_one_and_their_operations_spread():
    steady, wild, usual = (Operation([Mode("M", 5)], spread=spread) for spread in (0, 0.6, None))
    shop = Shop([Machine("M")], [Job("A", [steady, wild, usual])])
    factors = fmsjax.scenarios(shop, count=100_000, spread=0.3, seed=1)
    np.testing.assert_allclose(factors.mean(axis=0), 1, atol=0.01)
    np.testing.assert_allclose(factors.std(axis=0), [0, 0.6, 0.3], atol=0.01)
    assert (fmsjax.scenarios(shop, 10, 0.3, 1) == factors[:10]).all()
    assert (fmsjax.scenarios(shop, 10, 0.3, 2) != factors[:10]).any()


def test_robust_objectives_are_statistics_of_the_scenarios():
    population = fmsjax.random_population(SHOP, 5)
    names = ["cvar_makespan", "makespan", "expected_mean_flow_time"]
    values = fmsjax.evaluator(SHOP, names, scenarios=30, spread=0.4)(population)
    plain = fmsjax.evaluator(SHOP, NAMES)
    each = plain(population, search_sample(SHOP, 30, 0.4))
    worst = np.sort(each[..., 0])[:, -3:].mean(axis=1)
    expected = np.column_stack([worst, plain(population)[:, 0], each[..., 1].mean(axis=1)])
    np.testing.assert_allclose(values, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (np.ones((2, 23)), r"shape \(2, 23\); this shop needs \(count, 24\)"),
        (np.ones((0, 24)), "shape"),
        (np.full((2, 24), np.nan), "holds nan; expected numbers from 0 to 64"),
        (np.full((2, 24), 1e9), "holds 1e"),
        ([["a"] * 24], "expected numbers"),
    ],
)
def test_wrong_factors_are_refused(factors, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.evaluator(SHOP, NAMES)(fmsjax.random_population(SHOP, 2), factors)
