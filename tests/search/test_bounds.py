import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import FEATURES, FLOOR, objectives_of, random_shop, replanned

import fmsjax
from fmsjax import Job, Machine, Mode, Operation, Shop, Transport
from fmsjax.kernels.codes import FIRST_VEHICLE
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.scalar.decoding import objective_values
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.results.gaps import is_proved_optimal
from fmsjax.run import spec
from fmsjax.search.bounds import lower_bounds
from fmsjax.views.gaps import bound_rows

pytestmark = pytest.mark.slow


def tiny(plan, seed, features):
    shop = random_shop(plan, seed, features)
    jobs = [replace(job, operations=job.operations[:2]) for job in shop.jobs[:3]]
    jobs[2:] = [replace(job, operations=job.operations[:1]) for job in jobs[2:]]
    transport = shop.transport and replace(shop.transport, vehicles=1 + plan % 2)
    jobs = jobs[: 2 if "returns" in features else 3]
    if "assemblies" in features:
        jobs = [replace(job, after=[jobs[0].name] * (job is jobs[-1])) for job in jobs]
    return replace(shop, jobs=jobs, transport=transport)


def every_chromosome(arrays):
    """All orders, modes and vehicles; with one vehicle, all leads up to two as well."""
    model = scalar_shop(arrays).model
    codes = [0]
    if model.vehicle_count > 1:
        codes = [FIRST_VEHICLE, FIRST_VEHICLE + 1]
    elif arrays.shape.overtakes:
        codes = [lead << model.lead_shift for lead in range(3)]
    options = [
        [gene_of(row, code) for row in range(task["first_row"], task["stop_row"]) for code in codes]
        for task in model.tasks
    ]
    genes = np.array(list(itertools.product(*options)), np.int32)
    orders = set(itertools.permutations(model.tasks["job"].tolist()))
    return np.concatenate(
        [genes[:, np.argsort(order, kind="stable").argsort()] for order in orders]
    )


def bounds_and_optima(shop):
    names = objectives_of(shop)
    arrays = to_arrays(shop)
    scalar = scalar_shop(arrays)
    values = [objective_values(scalar, names, genes) for genes in every_chromosome(arrays)]
    return np.array(names), np.array(lower_bounds(arrays, names)), np.min(values, axis=0)


@pytest.mark.parametrize(
    "features",
    [
        (),
        ("modes", "setups"),
        ("modes", "vehicles"),
        ("vehicles", "returns"),
        FEATURES,
        ("vehicles", "lags"),
        ("vehicles", "lags", "assemblies"),
        ("modes", "resources", "assemblies"),
        ("calendars", "breaks", "lags"),
        FEATURES + FLOOR,
        ("loads",),
        ("loads", "resources", "calendars", "setups"),
        ("overlap", "modes"),
        ("overlap", "lags", "assemblies", "calendars", "breaks"),
        ("vehicles", "loads", "blocking", "max_wait", "pins", "deadlines"),
    ],
)
@pytest.mark.parametrize("is_replanned", [False, True])
def test_no_schedule_of_a_tiny_shop_is_below_a_bound(features, is_replanned):
    met = set()
    for plan, seed in itertools.product(range(4), range(6)):
        shop = tiny(plan, seed, features)
        names, bounds, optima = bounds_and_optima(replanned(shop, seed) if is_replanned else shop)
        assert (bounds <= optima).all(), (plan, seed, names[bounds > optima])
        met |= {*names[(bounds == optima) & (optima > 0)]}
    assert len(met) >= 4


def test_a_part_may_be_carried_before_its_operation_is_released():
    # The one vehicle has brought all three parts by 50, and each machine starts at 100.
    names = ["A", "B", "C"]
    jobs = [Job(name, [Operation([Mode(name, 5)], release=100)]) for name in names]
    travel = 10 * (1 - np.eye(4))
    shop = Shop(list(map(Machine, names)), jobs, Transport(["LU", *names], travel.tolist(), 1))
    assert lower_bounds(to_arrays(shop), ["makespan", "mean_flow_time"]) == [105, 105]
    assert fmsjax.solve(shop, ["makespan"], generations=5).values.tolist() == [[105]]


def test_a_result_below_its_bound_is_a_fault_and_no_proof(monkeypatch, ft06):
    monkeypatch.setattr(spec, "lower_bounds", lambda *_: [10_000.0])
    with pytest.warns(fmsjax.FmsjaxWarning, match="below its lower bound of 10000"):
        result = fmsjax.solve(ft06.shop, ["makespan"], generations=1)
    assert result.info["bounds"] == result.info["gaps"] == {"makespan": None}
    assert not result.info["optimal"]
    stored_by_0_2_0 = {"bounds": {"makespan": 10_000}, "gaps": {"makespan": 0}, "optimal": True}
    result = replace(result, info=result.info | stored_by_0_2_0)
    assert not is_proved_optimal(result) and bound_rows(result) == []


def test_only_a_gap_that_says_something_is_shown(ft06):
    result = fmsjax.solve(ft06.shop, ["total_workload", "idle_time"], "rules")
    assert result.info["gaps"] == {"total_workload": 0, "idle_time": 1}
    assert bound_rows(result) == [["bound", result.values[0, 0], None], ["gap", "0.0%", None]]


def test_one_machine_meets_its_bounds():
    # The shortest first ends at 0.1, 0.3 and 0.6. Every job is due at 0.2.
    jobs = [Job(str(t), [Operation([Mode("M", t)])], due=0.2) for t in (0.3, 0.1, 0.2)]
    names = ["makespan", "mean_flow_time", "mean_tardiness", "max_tardiness", len]
    bounds = lower_bounds(to_arrays(Shop([Machine("M")], jobs)), names)
    assert bounds == [0.6, 1 / 3, 1 / 6, 0.4, None]


def test_a_run_that_meets_its_bound_ends_as_proved_optimal(cli):
    cli("generate", "jobs=30", "machines=3", "to=shop.json")
    words = ["instance=shop.json", "objectives=[makespan]", "stop.generations=100000", "output=run"]
    assert "proved optimal" in cli(*words)
    result = fmsjax.load("run")
    assert result.info["bounds"] == {"makespan": result.values[0, 0]}
    assert result.info["gaps"] == {"makespan": 0} and result.info["generations"] < 20
    assert 'id="bounds"' in (result.save("copy").parent / "run/report.html").read_text()
