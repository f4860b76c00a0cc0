"""Both engines against the checker, and every search against both, on random shops."""

import random

import jax
import numpy as np
import pytest
from support import (
    FEATURES,
    FLOOR,
    RULES,
    arrays_for,
    checked_values,
    objectives_of,
    random_genes,
    random_shop,
    replanned,
    with_random_starts,
)

import fmsjax
from fmsjax.kernels.scalar.decoding import objective_values
from fmsjax.kernels.tables.scalar import scalar_shop

WITH_VEHICLES = (*FEATURES, *FLOOR, *RULES)
WITHOUT_VEHICLES = ("modes", "setups", *FLOOR, *RULES)


def by_the_step(shop, names, genes):
    scalar = scalar_shop(arrays_for(shop, genes))
    return np.array([objective_values(scalar, names, row) for row in genes])


def some_features(seed):
    rng = random.Random(seed)
    features = [name for name in WITH_VEHICLES if rng.random() < 0.5]
    of_vehicles = ("inputs", "outputs", "returns", "central")
    return [name for name in features if "vehicles" in features or name not in of_vehicles]


@pytest.mark.parametrize("first", range(0, 240, 80))
def test_the_step_is_held_to_the_checker_under_any_mix_of_rules(first):
    broken = valid = 0
    for seed in range(first, first + 80):
        shop = random_shop(seed, seed, some_features(seed))
        shop = replanned(shop, seed) if seed % 3 == 0 else shop
        genes = random_genes(shop, 8, seed)
        genes = with_random_starts(shop, genes, seed) if seed % 2 else genes
        names = objectives_of(shop)
        checked = checked_values(shop, genes)
        expected = [[row[name] for name in names] for row in checked]
        np.testing.assert_allclose(by_the_step(shop, names, genes), expected, 1e-9, 1e-8)
        broken += sum(row["violation"] > 0 for row in checked)
        valid += sum(row["violation"] == 0 for row in checked)
    assert min(broken, valid) > 100


@pytest.mark.parametrize(
    ("plan", "features", "is_replanned"),
    [
        (1, WITH_VEHICLES, False),
        (2, WITHOUT_VEHICLES, False),
        (3, ("modes", "vehicles", "loads", "assemblies", "blocking"), False),
        (4, ("modes", "vehicles", "returns"), False),
        (5, WITH_VEHICLES, True),
        (6, WITHOUT_VEHICLES, True),
    ],
)
@pytest.mark.slow
def test_the_evaluator_gives_the_steps_values_to_the_bit(plan, features, is_replanned):
    for seed in range(2 if is_replanned else 4):
        shop = random_shop(plan, seed, features)
        shop = replanned(shop, seed) if is_replanned else shop
        genes = with_random_starts(shop, random_genes(shop, 32, seed), seed)
        names = objectives_of(shop)
        values = fmsjax.evaluator(shop, names)(fmsjax.Population(genes))
        np.testing.assert_array_equal(values, by_the_step(shop, names, genes))


@pytest.mark.parametrize(("plan", "features"), [(1, WITH_VEHICLES), (2, WITHOUT_VEHICLES)])
@pytest.mark.slow
def test_the_gpu_kernel_gives_them_too(plan, features):
    shop = random_shop(plan, 0, features)
    genes = with_random_starts(shop, random_genes(shop, 8, 0), 0)
    names = ["makespan", "earliness_tardiness", "total_workload", "violation"]
    values = fmsjax.evaluator(shop, names, device="gpu-emulated")(fmsjax.Population(genes))
    np.testing.assert_array_equal(values, by_the_step(shop, names, genes))


@pytest.mark.filterwarnings("ignore:no valid schedule")
@pytest.mark.parametrize("first", [0, 20])
def test_the_default_search_stores_what_the_checker_finds(first):
    valid = 0
    for seed in range(first, first + 20):
        features = [name for name in some_features(seed) if name not in ("pins", "deadlines")]
        shop = random_shop(seed, seed, features)
        shop = replanned(shop, seed, share=0.2) if seed % 4 == 0 else shop
        names = [["makespan"], ["earliness_tardiness"], ["makespan", "mean_tardiness"]][seed % 3]
        result = fmsjax.solve(shop, names, generations=5, steps=20, seed=seed)
        faults = fmsjax.verify(result)
        assert len(faults) == len(result.info.get("broken", ())), (seed, faults)
        valid += result.is_valid
    assert valid >= 12  # a setup between two blocked operations on one machine allows none


@pytest.mark.parametrize("rule", ["blocking", "max_wait", "no_wait", "pins", "deadlines"])
@pytest.mark.parametrize("kind", ["jobshop", "flowshop", "flexible", "cell", "plant"])
def test_the_rules_alone_start_from_a_valid_schedule(kind, rule):
    shop = fmsjax.generate(30, 6, kind=kind, rules=["loads", rule] if kind == "plant" else [rule])
    assert fmsjax.verify(fmsjax.solve(shop, algorithm="rules")) == []


@pytest.mark.parametrize("rule", ["loads", "blocking", "no_wait", "overlap", "skills", "earliness"])
def test_the_search_beats_the_rules(rule):
    shop = fmsjax.generate(15, 6, seed=1, rules=[rule])
    names = shop.objectives or ["mean_flow_time"]
    result = fmsjax.solve(shop, names, generations=12)
    assert fmsjax.verify(result) == []
    assert result.values[0, 0] < 0.97 * fmsjax.solve(shop, names, "rules").values[0, 0]


@pytest.mark.slow
def test_a_counted_run_repeats_and_its_front_gives_its_chromosomes_back():
    shop = fmsjax.generate(8, 4, kind="flexible", vehicles=2, rules=["loads", "max_wait", "skills"])
    result, again = (fmsjax.solve(shop, generations=6) for _ in range(2))
    assert result.front.equals(again.front)
    lists = {name: result.front[name] for name in ("order", "modes", "vehicles", "not_before")}
    evaluate = fmsjax.evaluator(shop)
    population = fmsjax.encode(shop, **lists)
    np.testing.assert_array_equal(evaluate(population), result.values)
    np.testing.assert_allclose(jax.jit(evaluate)(population), result.values, rtol=1e-6)
    resumed = fmsjax.solve(
        shop, algorithm="nsga2_division", encoding="operations", generations=1, initial=result
    )
    assert (resumed.values.min(axis=0) <= result.values.min(axis=0)).all()
    assert fmsjax.verify(resumed) == []
