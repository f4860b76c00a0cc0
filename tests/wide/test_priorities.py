"""The dispatcher in the kernel, the encoding that is built on it, and random keys."""

import re
import runpy
import sys

import jax
import numpy as np
import pytest
from support import (
    EXAMPLES,
    FEATURES,
    FLOOR,
    RULES,
    checked_values,
    finish,
    random_shop,
    replanned,
    start,
)

import fmsjax
from fmsjax import FmsjaxError, Job, Machine, Mode, Operation, Resource, Shop
from fmsjax.kernels.tables import recent
from fmsjax.search.algorithms.catalogue import ALGORITHMS

pytestmark = pytest.mark.slow

SHOP = fmsjax.generate(8, 4)
GENETIC = [name for name, algorithm in ALGORITHMS.items() if not algorithm.on_host]


def non_delay_order(shop, priorities):
    """The jobs, from 1, as a plain dispatcher takes them."""
    done = [0] * len(shop.jobs)
    ready = {number: job.release for number, job in enumerate(shop.jobs)}
    order = []

    def offer(job):
        [mode] = shop.jobs[job].operations[done[job]].modes
        begin = max(ready[job], ready.get(mode.machine, 0))
        return begin, priorities[job][done[job]], job, mode

    while jobs := [n for n, job in enumerate(shop.jobs) if done[n] < len(job.operations)]:
        begin, _, job, mode = min(map(offer, jobs))
        ready[job] = ready[mode.machine] = begin + mode.time
        done[job] += 1
        order.append(job + 1)
    return order


@pytest.mark.parametrize("device", ["cpu", "gpu-emulated"])
def test_it_builds_the_non_delay_schedule(device):
    priorities = np.random.default_rng(0).integers(12, size=(20, 8, 4))  # with ties
    by_operation = fmsjax.from_priorities(SHOP, priorities.reshape(20, -1), device=device)
    expected = fmsjax.encode(SHOP, [non_delay_order(SHOP, row) for row in priorities])
    np.testing.assert_array_equal(by_operation.genes, expected.genes)
    by_job = fmsjax.from_priorities(SHOP, priorities[:, :, 0], device=device)
    orders = [non_delay_order(SHOP, row[:, :1].repeat(4, axis=1)) for row in priorities]
    np.testing.assert_array_equal(by_job.genes, fmsjax.encode(SHOP, orders).genes)


def test_it_counts_people_and_chooses_modes():
    # A's second operation is the most urgent, but can start only at 10. So Ana does B first, on
    # the machine that ends it sooner.
    def by_ana(*modes):
        return Operation([Mode(machine, time, needs={"Ana": 1}) for machine, time in modes])

    jobs = [
        Job("A", [Operation([Mode("M", 10)]), by_ana(("N", 2))]),
        Job("B", [by_ana(("M", 1), ("N", 6), ("O", 4))]),
    ]
    shop = Shop([Machine(name) for name in "MNO"], jobs, resources=[Resource("Ana")])
    result = fmsjax.decode(shop, fmsjax.from_priorities(shop, [[0, 1]]), ["makespan"])
    rows = {(r["job"], r["machine"], r["start"]) for r in result.operations.to_pylist()}
    assert rows == {("A", "M", 0), ("B", "O", 0), ("A", "N", 10)}


@pytest.mark.parametrize(("plan", "is_replanned"), [(1, False), (5, True)])
def test_it_gives_schedules_under_every_rule(plan, is_replanned):
    shop = random_shop(plan, 0, (*FEATURES, *FLOOR, *RULES))
    shop = replanned(shop, 0) if is_replanned else shop
    priorities = np.random.default_rng(0).random((16, shop.operation_count))
    population = fmsjax.from_priorities(shop, priorities)
    checked = checked_values(shop, np.asarray(population.genes))
    values = fmsjax.evaluator(shop, ["makespan", "violation"])(population)
    np.testing.assert_allclose(values[:, 0], [row["makespan"] for row in checked])


def test_priorities_may_be_traced():
    priorities = np.random.default_rng(0).random((2, 3, 8)).astype(np.float32)
    priorities[0, 0, :3] = np.nan, np.inf, -np.inf
    expected = fmsjax.from_priorities(SHOP, priorities).genes
    traced = jax.jit(jax.vmap(jax.vmap(lambda given: fmsjax.from_priorities(SHOP, given))))
    np.testing.assert_array_equal(traced(priorities).genes, expected)
    with pytest.raises(FmsjaxError, match=r"\(size, 8\) for its jobs, or \(size, 32\)"):
        fmsjax.from_priorities(SHOP, np.zeros((2, 9)))


@pytest.mark.parametrize("algorithm", GENETIC)
def test_the_dispatch_encoding_stores_the_schedules_that_it_scored(algorithm):
    shop = fmsjax.generate(30, 5)
    names = ["mean_flow_time", "makespan"]
    budget = {"generations": 8, "population": 24, "encoding": "dispatch"}
    result = fmsjax.solve(shop, names, algorithm, **budget)
    assert fmsjax.verify(result) == [] and result.info["settings"]["encoding"] == "dispatch"
    by_chance = fmsjax.evaluator(shop, names)(fmsjax.random_population(shop, 1000))
    assert result.values[:, 0].min() < 0.7 * by_chance[:, 0].min()
    again = fmsjax.solve(shop, names, algorithm, initial=result, seed=1, **budget)
    assert fmsjax.verify(again) == []


def test_islands_share_the_encoding_or_are_refused(cli):
    words = ["instance=ft06-agv", "encoding=dispatch", "stop.generations=3", "report=false"]
    islands = ["islands.count=2", "islands.backend=local", "islands.interval=1"]
    cli(*words, *islands, "algorithm=nsga2", "output=run")
    cli(*words, "output=default")
    assert fmsjax.verify(fmsjax.load("run")) == fmsjax.verify(fmsjax.load("default")) == []
    mixed = "islands.algorithms=[nsga2,memetic]"
    assert "memetic does not use" in cli(*words, *islands, mixed, fails=True)


def test_the_example_evolves_a_policy_that_beats_due_dates_on_other_shops(capsys):
    runpy.run_path(str(EXAMPLES / "evolve_policy.py"), run_name="__main__")
    figures = re.search(r"shops: (\S+); by due date (\S+)", capsys.readouterr().out).groups()
    evolved, by_due_date = (float(figure.replace(",", "")) for figure in figures)
    assert evolved < 0.95 * by_due_date


@pytest.mark.parametrize("jobs", [8, 2000])  # with many, crowded keys go to another sort
def test_keys_of_any_distribution_give_their_stable_order(jobs):
    shop = fmsjax.generate(jobs, 4)
    uniform = np.random.default_rng(0).random((6, 4 * jobs), np.float32)
    with_outlier = np.where(np.arange(4 * jobs) == 5, 1e30, uniform)
    endless = np.select([uniform < 0.1, uniform < 0.2, uniform < 0.3], [np.nan, np.inf, -np.inf])
    kinds = (
        uniform,
        0 * uniform,
        (3 * uniform - 1).clip(0, 1),
        -(uniform**9),
        with_outlier,
        endless,
    )
    for keys in kinds:
        order = np.argsort(np.nan_to_num(keys), axis=1, kind="stable") // 4 + 1
        expected = fmsjax.encode(shop, order).genes
        np.testing.assert_array_equal(fmsjax.from_keys(shop, keys).genes, expected)
    traced = jax.vmap(lambda given: fmsjax.from_keys(shop, given).genes)(endless)
    np.testing.assert_array_equal(traced, expected)


def test_shops_that_take_turns_are_each_tabled_once(monkeypatch):
    built = []
    monkeypatch.setattr(recent, "_recent", [])
    to_arrays = recent.to_arrays
    monkeypatch.setattr(recent, "to_arrays", lambda shop: built.append(shop) or to_arrays(shop))
    shops = [fmsjax.generate(8, 4, seed=seed) for seed in range(5)]
    for shop in shops * 3:
        fmsjax.from_keys(shop, np.zeros((6, 32)))
    assert built == shops


ON_TWO_DEVICES = """
import jax, numpy as np, fmsjax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

shop = fmsjax.generate(8, 4)
evaluate = fmsjax.evaluator(shop, ["makespan"])
keys = np.random.default_rng(0).random((6, 32), np.float32)
order = fmsjax.encode(shop, np.argsort(keys, axis=1) // 4 + 1)
mesh, rows = Mesh(np.array(jax.devices()), ("mine",)), PartitionSpec("mine")

def genes(keys):
    return fmsjax.from_keys(shop, keys).genes

def generation(keys, _):
    values = evaluate(fmsjax.from_keys(shop, keys[:5]))
    return keys + 0 * values[0], values

sharded = jax.device_put(keys, NamedSharding(mesh, rows))
for found in (
    genes(sharded),
    jax.jit(genes)(sharded),
    jax.shard_map(genes, mesh=mesh, in_specs=rows, out_specs=rows)(keys),
    jax.pmap(genes)(keys.reshape(2, 3, 32)).reshape(6, 32),
):
    assert np.array_equal(found, order.genes)
assert np.array_equal(jax.lax.scan(generation, keys, length=2)[1][1], evaluate(order)[:5])
priorities = keys[:5, :8]
traced = jax.jit(lambda own: evaluate(fmsjax.from_priorities(shop, own), keys))(priorities)
assert np.allclose(traced, evaluate(fmsjax.from_priorities(shop, priorities), keys), 1e-4)
"""


def test_several_devices_and_a_users_mesh_give_the_same(here):
    finish(start("-c", ON_TWO_DEVICES, command=[sys.executable], JAX_NUM_CPU_DEVICES="2"))
