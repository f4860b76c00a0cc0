import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import FEATURES, objectives_of, random_shop

import fmsjax
from fmsjax import Job, Machine, Mode, Operation, Shop
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.bounds import lower_bounds


def tiny(plan, seed, features):
    shop = random_shop(plan, seed, features)
    jobs = [replace(job, operations=job.operations[:2]) for job in shop.jobs[:3]]
    jobs[2:] = [replace(job, operations=job.operations[:1]) for job in jobs[2:]]
    transport = shop.transport and replace(shop.transport, vehicles=1 + plan % 2)
    return replace(shop, jobs=jobs[: 2 if "returns" in features else 3], transport=transport)


def every_chromosome(shop):
    """All orders, modes and vehicles; with one vehicle, all leads up to two as well."""
    home = [1] * bool(shop.transport and shop.transport.return_to_station)
    counts = [[len(op.modes) for op in job.operations] + home for job in shop.jobs]
    jobs = [number for number, own in enumerate(counts, 1) for _ in own]
    choices = [0]
    if shop.transport:
        leads = [0, 1000, 2000] if to_arrays(shop).shape.overtakes else [0]
        choices = [1, 2] if shop.transport.vehicles > 1 else leads
    rows = []
    for order in set(itertools.permutations(jobs)):
        steps = [iter(own) for own in counts]
        modes = itertools.product(*(range(1, next(steps[job - 1]) + 1) for job in order))
        rows += itertools.product([order], modes, itertools.product(choices, repeat=len(order)))
    return fmsjax.encode(shop, *np.array(rows).transpose(1, 0, 2))


@pytest.mark.parametrize(
    "features", [(), ("modes", "setups"), ("modes", "vehicles"), ("vehicles", "returns"), FEATURES]
)
def test_no_schedule_of_a_tiny_shop_is_below_a_bound(features):
    names = objectives_of(tiny(0, 0, features))
    met = np.zeros(len(names), bool)
    for plan, seed in itertools.product(range(4), range(6)):
        shop = tiny(plan, seed, features)
        genes = np.asarray(every_chromosome(shop).genes)
        batches = np.resize(genes, (-(-len(genes) // 2048), 2048, genes.shape[1]))
        evaluate = fmsjax.evaluator(shop, names)
        least = np.min([evaluate(fmsjax.Population(own)).min(axis=0) for own in batches], axis=0)
        bounds = np.array(lower_bounds(to_arrays(shop), names))
        assert (bounds <= least).all(), (plan, seed, np.array(names)[bounds > least])
        met |= (bounds == least) & (least > 0)
    assert met.sum() >= 4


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
