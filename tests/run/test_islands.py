import numpy as np
import pytest
from fmsjax_orchestration.settings import checked
from support import same_front

import fmsjax
from fmsjax.run import share
from fmsjax.run.loop import Run, slices
from fmsjax.run.migration import emigrants
from fmsjax.run.spec import make_spec, on_devices
from fmsjax.run.topology import senders
from fmsjax.search.algorithm import Scored, State
from fmsjax.search.algorithms.memetic.episodes import Length
from fmsjax.search.arrivals import receive
from fmsjax.search.focus import FOCUS, focus_of, in_focus
from fmsjax.support.fronts import front_rows

LOCAL = [
    "instance=ft06-agv",
    "algorithm=nsga2",
    "islands.count=3",
    "islands.backend=local",
    "report=false",
]


def scored(*points):
    values = np.array(points, float)
    return Scored(np.nan_to_num(values, posinf=0).astype(np.int32), values)


def test_topologies():
    def of_each(*given):
        return [senders(*given, [island]).tolist() for island in range(given[1])]

    assert of_each("full", 3, 0, 0) == [[1, 2], [0, 2], [0, 1]]
    rings = [of_each("random", 6, 1, generation) for generation in (10, 10, 20)]
    assert rings[0] == rings[1] != rings[2]
    assert sorted(rings[0]) == [[island] for island in range(6)]


def test_emigrants_spread_along_the_front_and_replace_the_worst():
    unused = (np.inf, np.inf)
    leaving = Scored(*emigrants(0, scored((3, 1), (0, 4), (4, 0), (2, 2), (1, 3), unused), 3)[1:])
    assert leaving.values.tolist() == [[0, 4], [2, 2], [4, 0]]
    population = scored((0, 4), (1, 3), (3, 3), (7, 7), (8, 8), (9, 9))
    state = State(0, 0, 0, 0, population, scored((0, 4), (3, 3), unused, unused), {})
    after, accepted = receive(state, leaving)
    assert accepted.tolist() == [1, 2]
    assert after.population.genes.tolist() == [[0, 4], [2, 2], [4, 0], [1, 3], [3, 3], [7, 7]]
    assert after.archive.values.tolist() == [[0, 4], [2, 2], [4, 0], list(unused)]


def test_the_islands_parts_of_the_front_are_in_order_and_leave_no_gap():
    angles = np.linspace(0, np.pi / 2, 200)
    front = (1 - np.column_stack([np.cos(angles), np.sin(angles)])) * [1, 5000]
    parts = [front_rows(in_focus(front, {FOCUS: focus_of(n, 8, front)})) for n in range(8)]
    assert len(set(np.concatenate(parts))) == 200 and max(map(len, parts)) < 70
    assert [part.min() for part in parts] == sorted(part.min() for part in parts)


def first_coolings(shop, **islands):
    """Each island's workers, and the aim and the share of the budget of its first long cooling."""
    given = {"objectives": ["makespan", "mean_flow_time"], "stop": {"generations": 100}}
    spec = on_devices(make_spec(shop, checked(given | {"islands": islands})))
    found = {}
    for run in slices(spec, Run(), by_generation=True):
        for number, (state, *_) in enumerate(run.islands):
            lengths = state.extra.get("episode_length", np.zeros(0))
            for row in np.flatnonzero(lengths == Length.LONG):
                share = state.extra["episode_share"][row]
                weights = state.extra["episode_target"][row, 0]
                found.setdefault(number, (len(lengths), weights[0] / weights.sum(), share))
        if len(found) == spec.islands:
            break
    return zip(*(found[number] for number in range(spec.islands)), strict=True)


def test_enough_islands_each_give_one_long_cooling_to_their_own_direction():
    workers, aims, shares = first_coolings(fmsjax.generate(8, 8, vehicles=2), count=3)
    assert workers == (1, 1, 1) and shares == (0.5, 0.5, 0.5)
    assert aims[0] > 0.95 > aims[1] > 0.05 > aims[2]


@pytest.mark.parametrize(
    ("vehicles", "islands"),
    [(2, {"count": 2}), (2, {"count": 3, "migrants": 0}), (None, {"count": 3})],
)
def test_few_or_separate_islands_and_those_with_tabu_search_keep_their_workers(vehicles, islands):
    workers, _, shares = first_coolings(fmsjax.generate(8, 8, vehicles=vehicles), **islands)
    assert set(workers) == {4} and set(shares) == {0.3}


def test_mixed_islands_log_their_migrations_however_the_slices_fall(cli, monkeypatch):
    words = [
        *LOCAL,
        "islands.algorithms=[nsga2,rules]",
        "islands.interval=10",
        "stop.generations=35",
    ]
    cli(*words, "output=a")
    monkeypatch.setattr(share, "_SLICE_SECONDS", 0)
    cli(*words, "output=b")
    result = fmsjax.load("a")
    assert same_front("a", "b") and fmsjax.verify(result) == []
    assert result.migrations["generation"].to_pylist() == [10] * 3 + [20] * 3 + [30] * 3
    assert result.migrations["source"].to_pylist() == [2, 0, 1] * 3


@pytest.mark.parametrize(
    ("algorithm", "jobs", "stop", "interval"),
    [
        ("nsga2", 15, {"seconds": 10}, 1000),
        ("nsga2", 200, {"seconds": 10}, 167),
        ("memetic", 15, {"seconds": 10}, 10),
        ("nsga2", 15, {"generations": 200}, 3),
        ("nsga2", 15, {"evaluations": 100_000}, 3),
        ("memetic", 15, {"evaluations": 100_000}, 1),
    ],
)
def test_the_default_interval_follows_the_work_and_the_budget(algorithm, jobs, stop, interval):
    given = {"algorithm": {"name": algorithm}, "islands": {"count": 4}, "stop": stop}
    assert make_spec(fmsjax.generate(jobs, 10, vehicles=2), checked(given)).interval == interval


def test_islands_share_the_limits(cli):
    for number, limit in enumerate(
        ["evaluations=3000", "target=200", "stagnation=10", "seconds=0.3"]
    ):
        cli(*LOCAL, "islands.interval=5", f"stop.{limit}", f"output={number}")
        assert fmsjax.load(str(number)).info["status"] == "finished"
    assert fmsjax.load("0").info["evaluations"] == 3000
    assert fmsjax.load("1").values[0, 0] <= 200
