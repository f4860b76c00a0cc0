import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import (
    FEATURES,
    assert_matches_checker,
    checked_values,
    finish,
    objectives_of,
    overtaking_shop,
    random_genes,
    random_shop,
    start,
)

import fmsjax
from fmsjax import FmsjaxError, Job, Machine, Mode, Operation, Population, Shop, Transport
from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.backends.backend import backend_for
from fmsjax.kernels.chromosomes import lead_shift
from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE, SHORT_WAY
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.scoring import scores
from fmsjax.kernels.sequence import evaluate_sequence
from fmsjax.kernels.tables.build import to_arrays


def line(*times, **more):
    jobs = [Job(f"J{n}", [Operation([Mode("M", time)])], **more) for n, time in enumerate(times)]
    return Shop([Machine("M")], jobs)


def with_leads(shop, genes, seed):
    leads = np.random.default_rng(seed).choice([0, 0, 1, 2, 5, 99], genes.shape)
    return np.asarray(genes | leads << lead_shift(to_arrays(shop)), np.int32)


@pytest.mark.parametrize(
    ("plan", "features"),
    [
        *((plan, FEATURES) for plan in range(3)),
        (3, ("modes", "vehicles", "setups", "inputs", "outputs")),
        (4, ("vehicles", "outputs")),
        (5, ("vehicles", "returns", "inputs")),
        (6, ("modes", "setups")),
        (7, ("modes", "vehicles", "returns", "setups")),
        (8, ("vehicles",)),
    ],
)
def test_every_chromosome_decodes_to_a_valid_schedule_with_the_checkers_values(plan, features):
    for seed in range(16):
        shop = random_shop(plan, seed, features)
        genes, names = random_genes(shop, 16, seed), objectives_of(shop)
        if seed % 4 > 1 and to_arrays(shop).shape.overtakes:
            genes = with_leads(shop, genes, seed)
        assert_matches_checker(shop, names, np.asarray(genes, np.int32))


def test_large_populations_and_shops_match_the_checker():
    shop = fmsjax.generate(100, 20, vehicles=2)
    genes = np.asarray(fmsjax.random_population(shop, 1001).genes)
    assert_matches_checker(shop, ["makespan", "mean_tardiness"], genes, [0, 63, 64, 500, 501, 1000])


@pytest.mark.parametrize("vehicles", [3, 16, 250])
def test_large_fleets_match_the_checker(vehicles):
    shop = fmsjax.generate(12, 5, kind="flexible", vehicles=vehicles)
    genes = np.asarray(fmsjax.random_population(shop, 8).genes)
    codes = np.random.default_rng(0).integers(FIRST_VEHICLE + vehicles, size=genes.shape)
    assert_matches_checker(shop, ["makespan", "travel_time"], np.int32(genes | codes))


def test_a_part_overtakes_one_that_arrived_before_it():
    # Long is dropped at 5, and waits. Rush is fetched at 10, and runs from 15 to 16, before Long.
    shop = overtaking_shop()
    population = fmsjax.encode(shop, [[2, 1], [2, 1]], vehicles=[[0, 0], [0, 1000]])
    assert fmsjax.evaluator(shop)(population).tolist() == [[125, 0], [116, 0]]
    result = fmsjax.decode(shop, population)
    assert result.trips["job"].to_pylist() == ["Long", "Rush"] and fmsjax.verify(result) == []


@pytest.mark.slow
def test_a_gpus_layout_gives_the_same_values():
    shop = random_shop(0)
    genes = fmsjax.random_population(shop, 16).genes
    names, wide = objectives_of(shop), backend_for(jax.devices()[:1], wide=True)
    values = scores(for_backend(to_arrays(shop), wide), wide, tuple(names), np.asarray(genes))
    assert (values == fmsjax.evaluator(shop, names)(Population(genes))).all()


@pytest.mark.slow
def test_a_population_is_shared_among_the_devices():
    code = """
import fmsjax, jax
shop = fmsjax.read("ft06-agv")
print(jax.device_count(), fmsjax.evaluator(shop)(fmsjax.random_population(shop, 7)).tolist())
"""
    shop = fmsjax.read("ft06-agv")
    expected = fmsjax.evaluator(shop)(fmsjax.random_population(shop, 7)).tolist()
    out = finish(start("-c", code, command=[sys.executable], JAX_NUM_CPU_DEVICES="4"))
    assert out.startswith(f"4 {expected}")


def test_one_vehicle_drives_back_empty_and_home():
    # J0 is dropped at 2 and ends at 5. The vehicle is back at 5, so J1 runs from 7 to 8. J0 is
    # home at 10; the vehicle returns by 12, and has J1 home at 15.
    transport = Transport(["LU", "M"], [[0, 2], [3, 0]], vehicles=1, return_to_station=True)
    shop = replace(line(3, 1), transport=transport)
    genes = np.array([[0, 2, 1, 3]], np.int32) << 8
    values = fmsjax.evaluator(shop, ["makespan", "mean_flow_time", "travel_time"])(
        Population(genes)
    )
    assert values.tolist() == [[15, 12.5, 15]]


def test_the_short_way_waits_for_the_nearer_vehicle():
    # One vehicle leaves J0 at A at 4. The other leaves J1 at B at 9, which is 1 from load/unload
    # where A is 4. So J2 is picked up at 8 after the long way, or at 10 after the short one.
    travel = [[0, 4, 9], [4, 0, 9], [1, 9, 0]]
    jobs = [Job(f"J{n}", [Operation([Mode(name, 0)])]) for n, name in enumerate("ABA")]
    shop = Shop([Machine("A"), Machine("B")], jobs, Transport(["LU", "A", "B"], travel, 2))
    genes = gene_of(np.arange(3, dtype=np.int32), np.int32([[EARLIEST_PICKUP], [SHORT_WAY]]))
    values = fmsjax.evaluator(shop, ["makespan", "travel_time"])(Population(genes))
    assert values.tolist() == [[12, 21], [14, 18]]


@pytest.mark.parametrize("unit", [1, 2**26])
def test_tables_too_large_to_pack_give_the_same_schedules(unit):
    shop = fmsjax.generate(5, 3, vehicles=3)
    travel = [[time * unit for time in row] for row in shop.transport.travel]
    jobs = [replace(job, batch=unit) for job in shop.jobs]
    shop = replace(shop, jobs=jobs, transport=replace(shop.transport, travel=travel))
    shape = to_arrays(shop).shape
    assert (shape.packs_durations, shape.clock) == (
        unit < 2**26,
        "int32" if unit < 2**15 else "int64",
    )
    genes = np.asarray(fmsjax.random_population(shop, 8).genes)
    assert_matches_checker(shop, ["makespan", "travel_time"], genes)


def test_the_last_sequence_of_nidhiry_and_saravanans_table_2():
    order = [39, 34, 27, 11, 30, 22, 6, 16, 28, 23, 2, 26, 35, 7, 25, 43, 9, 40, 36, 41, 14, 37]
    order += [3, 42, 31, 18, 10, 24, 20, 17, 38, 21, 29, 4, 32, 15, 13, 33, 5, 1, 12, 8, 19]
    values = evaluate_sequence(fmsjax.read("fms43"), order, None)
    assert values == {"idle_time": 154950, "penalty_cost": pytest.approx(59288.194, abs=5e-4)}


def test_a_sequence_takes_the_mode_that_ends_first():
    either = Operation([Mode("A", 2), Mode("B", 3)])
    shop = Shop([Machine("A"), Machine("B")], [Job("1", [either]), Job("2", [either])])
    assert evaluate_sequence(shop, [2, 1], ["makespan"]) == {"makespan": 3}


@pytest.mark.parametrize(
    ("times", "makespan"),
    [
        ((2**24, 1), 2**24 + 1),
        ((2**31, 2**31 + 1), 2**32 + 1),
        ((0.1, 0.2), 0.3),
        ((1 / 3, 2 / 3), 1),
    ],
)
def test_times_are_exact(times, makespan):
    assert evaluate_sequence(line(*times), [1, 2], ["makespan"]) == {"makespan": makespan}


def test_awkward_speeds_are_rounded_finely():
    speeds = [1.000003, 0.7000013, 3.14159265]
    machines = [Machine(str(speed), speed) for speed in speeds]
    shop = Shop(machines, [Job("J", [Operation([Mode(m.name, 7)]) for m in machines])])
    assert 0 < to_arrays(shop).scales.resolution < 1e-6
    [values] = checked_values(shop, fmsjax.random_population(shop, 1).genes)
    assert values["makespan"] == pytest.approx(sum(7 / speed for speed in speeds), rel=1e-9)


def test_what_cannot_be_done_is_refused():
    with pytest.raises(FmsjaxError, match="larger unit"):
        fmsjax.evaluator(line(1e15, 1e15))
    with pytest.raises(FmsjaxError, match="needs due times"):
        fmsjax.evaluator(line(1), ["mean_tardiness"])
    with pytest.raises(FmsjaxError, match=r"at most population=\d+"):
        fmsjax.random_population(line(1), 2**50)


def test_a_custom_objective_sees_the_schedule_and_no_padding():
    def waiting(schedule):
        assert (len(schedule.end), len(schedule.due)) == (shop.operation_count, len(shop.jobs))
        return jnp.mean(schedule.completion - schedule.release) + jnp.sort(schedule.setup).sum()

    shop = random_shop(7, 0, ("modes", "setups", "vehicles", "returns"))
    evaluate = fmsjax.evaluator(shop, [waiting, "mean_flow_time", "setup_time"])
    values = evaluate(Population(with_leads(shop, fmsjax.random_population(shop, 6).genes, 0)))
    np.testing.assert_allclose(values[:, 0], values[:, 1] + values[:, 2])


def test_it_works_under_jit_and_the_program_does_not_grow_with_the_shop():
    sizes = []
    for jobs in (10, 1000):
        shop = fmsjax.generate(jobs, 4)
        evaluate, population = fmsjax.evaluator(shop), fmsjax.random_population(shop, 5)
        sizes.append(jax.jit(evaluate).lower(population).as_text().count("\n"))
    assert sizes[1] <= sizes[0] + 10
    np.testing.assert_allclose(jax.jit(evaluate)(population), evaluate(population), rtol=1e-6)
