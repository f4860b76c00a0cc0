import logging

import pytest
from fmsjax_orchestration.settings import checked
from fmsjax_orchestration.sweeps.brief_work import suited_to_its_work

import fmsjax
from fmsjax.kernels.backends.native import Optimising
from fmsjax.run.spec import make_spec


def suited(stop, jobs=3, has_other_shops=True, algorithm="nsga2", **more):
    settings = checked({"algorithm": {"name": algorithm}, "stop": stop, **more})
    spec = make_spec(fmsjax.generate(6, 6), settings)
    return suited_to_its_work(spec, jobs, has_other_shops).searches[0]


@pytest.mark.parametrize(
    ("stop", "jobs", "optimising", "tasks"),
    [
        ({"generations": 20}, 3, Optimising.NONE, 272),
        ({"evaluations": 2000}, 3, Optimising.NONE, 272),
        ({"generations": 500}, 3, Optimising.NONE, 64),  # padding would cost more than it saves
        ({"generations": 20}, 1000, Optimising.FULL, 64),
        ({"stagnation": 5}, 3, Optimising.FULL, 64),
        ({"seconds": 0.2}, 3, Optimising.LIGHT, 64),
        ({"seconds": 0.2}, 100, Optimising.FULL, 64),
    ],
)
def test_the_kernel_suits_the_work_of_all_its_jobs(stop, jobs, optimising, tasks):
    search = suited(stop, jobs)
    assert (search.optimising, search.problem.shop.shape.tasks) == (optimising, tasks)


@pytest.mark.parametrize(
    "case",
    [
        {"has_other_shops": False},
        {"algorithm": "memetic"},
        {"objectives": ["expected_makespan"], "scenarios": 2},
    ],
)
def test_a_shop_is_padded_further_only_to_share_a_kernel(case):
    assert suited({"generations": 1}, **case).problem.shop.shape.tasks == 64


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["nsga2", "nsga2_cof", "hga"])
def test_shops_of_unlike_sizes_share_a_kernel_and_keep_their_fronts(cli, caplog, algorithm):
    caplog.set_level(logging.INFO, "fmsjax")
    sizes = (5, 12, 25)
    for jobs in sizes:
        cli("generate", f"jobs={jobs}", "machines=6", "vehicles=2", f"to={jobs}.json")
    words = ["-m", f"algorithm={algorithm}", "stop.generations=8", "population=22"]
    cli(*words, "instance=5.json,12.json", "output=first")
    caplog.clear()
    cli(*words, "instance=25.json,12.json,5.json", "output=second")
    assert "compiling" not in caplog.text + cli.err

    for folder, jobs in enumerate(reversed(sizes)):
        shop = fmsjax.read(f"{jobs}.json")
        alone = fmsjax.solve(shop, algorithm=algorithm, generations=8, population=22)
        swept = fmsjax.load(f"second/{folder}")
        assert swept.values.tolist() == alone.values.tolist()
        assert swept.operations.equals(alone.operations)
    assert "compiling" in caplog.text + cli.err
