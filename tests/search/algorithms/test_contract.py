"""One contract for every algorithm, and what some of them must reach."""

import itertools
from dataclasses import asdict
from functools import partial

import jax
import numpy as np
import pytest
import yaml
from support import ROOT, finish, random_shop, search_for, start

import fmsjax
from fmsjax import FmsjaxError, Job, Machine, Mode, Operation, Shop
from fmsjax.analysis.published import published_for
from fmsjax.formats.canonical import to_json
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import backend_for
from fmsjax.search.algorithms.catalogue import ALGORITHMS
from fmsjax.search.engine import advance
from fmsjax.search.generations import Limits
from fmsjax.search.setup import first_state
from fmsjax.support.fronts import front_rows

pytestmark = pytest.mark.slow

OBJECTIVES = ["makespan", "weighted_tardiness", "setup_time"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_valid_repeatable_and_traced_once_on_a_shop_with_every_feature(algorithm):
    solve = partial(
        fmsjax.solve, objectives=OBJECTIVES, algorithm=algorithm, population=15, generations=8
    )
    first = solve(random_shop(0))
    kernels = set(cache._kept)
    rates = {} if algorithm in ("memetic", "rules") else {"crossover": 0.3}
    for result in (first, *(solve(random_shop(0, seed), seed=seed, **rates) for seed in (1, 2, 3))):
        assert fmsjax.verify(result) == []
        assert (np.diff(result.history["hypervolume"]) >= -1e-12).all()
    assert solve(random_shop(0), seconds=1000).front["order"] == first.front["order"]
    assert set(cache._kept) == kernels
    if algorithm == "memetic":  # its generations go by work, unless their steps are given
        rates = {"steps": 5}
        first = solve(random_shop(0), **rates)
    search = search_for(random_shop(0), OBJECTIVES, algorithm, {"population": 15, **rates})
    declared = ALGORITHMS[algorithm].evaluations(search.problem, search.parameters)
    counted, generations = (np.diff(first.history[name]) for name in ("evaluations", "generation"))
    if algorithm == "memetic":  # a method ends the move, or the batch, that it has begun
        assert np.median(counted / generations) == pytest.approx(declared, rel=0.5)
    else:
        assert (counted == declared * generations).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_jobs_encoding_gives_permutation_schedules(algorithm):
    shop = fmsjax.generate(22, 3, kind="flowshop")
    result = fmsjax.solve(shop, ["makespan"], algorithm, population=2, generations=20)
    assert fmsjax.verify(result) == []
    queues = np.reshape(result.operations["job"].to_pylist(), (3, 22))
    assert (queues == queues[0]).all()


@pytest.mark.parametrize("algorithm", ["nsga2", "memetic"])
def test_the_result_depends_neither_on_the_layout_nor_on_the_devices_nor_on_the_process(
    here, algorithm
):
    shop = fmsjax.generate(8, 8, kind="flexible" if algorithm == "nsga2" else "cell", vehicles=2)
    given = {"walkers": 4, "steps": 32} if algorithm == "memetic" else {}
    search = search_for(shop, None, algorithm, given, backend_for(jax.devices()[:1], wide=True))
    values = advance(search, first_state(search, 0), Limits(5, generations=5)).archive.values

    (here / "shop.json").write_text(to_json(shop))
    words = ["instance=shop.json", f"algorithm={algorithm}", "stop.generations=5", "report=false"]
    words += [f"algorithm.{key}={value}" for key, value in given.items()]
    for devices in "24" if algorithm == "nsga2" else "4":
        finish(start(*words, f"output={devices}", JAX_NUM_CPU_DEVICES=devices))
        result = fmsjax.load(devices)
        assert result.info["device"] == f"{devices} x cpu"
        assert result.values.tolist() == values[front_rows(values)].tolist()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_conf_file_holds_the_defaults(algorithm):
    defaults = asdict(ALGORITHMS[algorithm].parameters())
    listed = {k: list(v) if isinstance(v, tuple) else v for k, v in defaults.items()}
    conf = yaml.safe_load((ROOT / "conf" / "algorithm" / f"{algorithm}.yaml").read_text())
    assert conf == {"name": algorithm, **listed}


def test_each_limit_stops_the_search():
    solve = partial(fmsjax.solve, fmsjax.read("ft06-agv"), algorithm="nsga2")
    assert solve(generations=0).info["evaluations"] == 100
    assert solve(evaluations=950).info["evaluations"] == 1000
    assert solve(target=215, generations=10**5).history["makespan"][-2].as_py() > 215
    assert 5 <= solve(stagnation=5).info["generations"] < 500
    assert solve(seconds=0.2).info["status"] == "finished"


def test_one_operation_and_flat_objectives():
    shop = Shop([Machine("M")], [Job("J", [Operation([Mode("M", 0)])])])
    for algorithm in ("nsga2", "memetic"):
        result = fmsjax.solve(shop, algorithm=algorithm, population=3, generations=5)
        assert result.values.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"algorithm": "nsag2"}, "did you mean 'nsga2'"),
        ({"population": 1}, "population is 1"),
        ({"algorithm": "nsga2", "mutation": 2}, "mutation is 2"),
        ({"seconds": -1}, "stop.seconds is -1"),
        ({"algorithm": "hga", "weights": [1]}, "expected 3 weights"),
    ],
)
def test_bad_settings_are_named(given, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.solve(fmsjax.read("ft06-agv"), **given)


def exact_front(shop):
    """Of a parallel-machine shop: every assignment, with the best order on each machine."""

    def least_tardiness(machine, jobs):
        def tardiness(order):
            ends = itertools.accumulate(job.operations[0].modes[machine].time for job in order)
            return sum(j.weight * max(0, end - j.due) for j, end in zip(order, ends, strict=True))

        return min(map(tardiness, itertools.permutations(jobs)))

    points = []
    for choice in itertools.product(range(4), repeat=6):
        pairs = list(zip(shop.jobs, choice, strict=True))
        late = sum(
            least_tardiness(m, [job for job, its_machine in pairs if its_machine == m])
            for m in range(4)
        )
        points.append([late, sum(job.operations[0].modes[m].cost for job, m in pairs)])
    return np.array(points)[front_rows(np.array(points, float))].tolist()


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3", "nsga2_division"])
def test_the_whole_exact_front_of_parallel_machine_shops(algorithm):
    for seed in range(5):
        shop = fmsjax.generate(6, 4, seed, kind="parallel")
        result = fmsjax.solve(shop, algorithm=algorithm, generations=500)
        assert result.values.tolist() == exact_front(shop)


def test_nsga2_dominates_reddy_and_raos_table_3():
    result = fmsjax.solve(
        fmsjax.read("ft06-agv"), algorithm="nsga2", population=200, generations=1000
    )
    [rows] = published_for(result).points.values()
    assert len(rows) == 8
    assert all((result.values < row).all(axis=1).any() for row in rows)


def test_memetic_solves_ft06_through_a_custom_objective():
    def last_end(schedule):
        return schedule.end.max()

    shop = Shop(fmsjax.read("ft06-agv").machines, fmsjax.read("ft06-agv").jobs)
    result = fmsjax.solve(shop, [last_end], evaluations=500_000, target=55)
    assert result.front["last_end"].to_pylist() == [55]


def test_each_rule_orders_one_machine_its_own_way():
    orders = {"A": (4, 5), "B": (1, 20), "C": (9, 9.5), "D": (2, 4)}  # time and due time
    jobs = [Job(name, [Operation([Mode("M", t)])], due=due) for name, (t, due) in orders.items()]
    for rule, order in {"spt": "BDAC", "edd": "DACB", "slack": "CADB", "mwkr": "CADB"}.items():
        search = search_for(Shop([Machine("M")], jobs), ["makespan"], "rules", {"rules": [rule]})
        genes = advance(search, first_state(search, 0), Limits(until=0)).archive.genes[0]
        assert "".join("ABCD"[gene >> 8] for gene in genes) == order


@pytest.mark.parametrize("algorithm", ["nsga3", "moead"])
def test_the_methods_of_directions_improve_five_objectives(algorithm):
    names = ["makespan", "mean_flow_time", "max_tardiness", "total_workload", "max_workload"]
    shop = fmsjax.generate(10, 5, kind="flexible")
    first, last = (fmsjax.solve(shop, names, algorithm, generations=n).values for n in (0, 200))
    assert (last.min(axis=0) < 0.9 * first.min(axis=0)).all()
