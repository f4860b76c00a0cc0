"""The default search where it runs deep, on the host."""

from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pytest
from support import overtaking_shop, random_shop, same_front, search_for

import fmsjax
from fmsjax.formats.canonical import to_json
from fmsjax.search.algorithms.memetic.climbing import Climb, climb, no_recipe
from fmsjax.search.algorithms.memetic.methods import Method, local_problem
from fmsjax.search.algorithms.memetic.starts import scored
from fmsjax.search.algorithms.memetic.targets import Target
from fmsjax.search.directions import directions
from fmsjax.search.engine import Limits, advance
from fmsjax.search.local import annealing, construction, events, greedy, tabu
from fmsjax.search.setup import first_state

COOLINGS = {Method.ANNEAL, Method.REHEAT, Method.POLISH}
SHORT = {"steps": 200, "generations": 6}


@pytest.mark.parametrize(
    ("shop", "objectives", "methods"),
    [
        ({}, ["makespan"], {Method.TABU}),
        ({"kind": "flexible"}, ["max_tardiness", "max_workload"], {Method.TABU, *COOLINGS}),
        ({"kind": "flowshop"}, None, {Method.GREEDY, *COOLINGS}),
        ({"vehicles": 2}, ["makespan"], {Method.ANNEAL}),
        ({"kind": "parallel"}, None, COOLINGS),
        ({"kind": "cell", "vehicles": 2}, None, set()),
    ],
)
def test_it_chooses_its_methods_and_is_never_behind_a_rule(shop, objectives, methods):
    shop = fmsjax.generate(8, 8, **shop)
    assert (
        set(local_problem(search_for(shop, objectives, "memetic", {}).problem).methods) == methods
    )
    rules = fmsjax.solve(shop, objectives, "rules").values
    first, later = (
        fmsjax.solve(shop, objectives, steps=32, walkers=4, generations=n) for n in (0, 8)
    )
    assert all((first.values <= point).all(axis=1).any() for point in rules)
    assert later.history["hypervolume"][-1].as_py() > first.history["hypervolume"][0].as_py()
    assert fmsjax.verify(later) == []


def test_each_search_is_compiled_once_for_all_shops():
    for kind, vehicles in (("flowshop", None), ("flexible", None), ("flexible", 3)):
        fmsjax.solve(fmsjax.generate(6, 4, kind=kind, vehicles=vehicles), **SHORT)
    entries = (
        annealing._run,
        tabu._run,
        greedy._run,
        construction._fill,
        events._split,
        events._join,
    )
    assert [len(entry.compiled.signatures) for entry in entries] == [1] * 6


def test_a_counted_run_repeats_on_any_number_of_cores(monkeypatch):
    fronts = []
    for cores in "13":
        monkeypatch.setenv("JAX_NUM_CPU_DEVICES", cores)
        result = fmsjax.solve(fmsjax.generate(8, 8, kind="flexible"), evaluations=300_000)
        assert 300_000 <= result.info["evaluations"] < 310_000
        fronts.append(result.front)
    assert fronts[0].equals(fronts[1])


def test_islands_and_a_checkpoint_change_nothing(cli, here, monkeypatch):
    from fmsjax_orchestration.runs import lifecycle

    (here / "shop.json").write_text(to_json(random_shop(7, 0, ("modes", "vehicles", "setups"))))
    words = ["instance=shop.json", "islands.count=4", "islands.backend=local", "report=false"]
    words += ["islands.algorithms=[memetic,nsga2_cof]", "islands.interval=2", "stop.generations=7"]
    cli(*words, "output=whole")
    checks = iter(range(3))

    def interrupt_soon():
        if next(checks, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(lifecycle, "check_signals", interrupt_soon)
        cli(*words, "output=cut", fails=True)
    assert 0 < fmsjax.load("cut").info["generations"] < 7
    cli("resume", "cut")
    assert same_front("whole", "cut") and "valid" in cli("verify", "cut")


def test_a_state_without_episodes_goes_on_from_its_archive(ft06):
    search = search_for(ft06.shop, None, "memetic", {"steps": 50})
    state = advance(search, first_state(search, 0), Limits(until=3))
    assert "episode_recipe" in state.extra
    after = advance(search, state._replace(extra=first_state(search, 0).extra), Limits(until=8))
    assert after.generation == 8 and after.improved > 3


def test_a_climb_beats_as_many_fresh_rules_on_a_sum():
    shop = fmsjax.generate(40, 8, kind="flexible")
    local = local_problem(search_for(shop, ["mean_flow_time"], "memetic", {}).problem)
    target, rng = Target(np.ones(1), np.zeros(1), np.zeros(1)), np.random.default_rng(0)
    start, _ = climb(local, target, Climb(no_recipe(local), np.inf, 0), 200, 1, rng)
    fresh, _ = climb(local, target, start, 1000, 1, rng)
    climbed, [genes] = climb(local, target, start, 1000, 0, rng)
    assert scored(local.problem, genes[None]).values[0, 0] == climbed.cost < fresh.cost


def test_a_long_cooling_for_a_sum_follows_a_climb():
    search = search_for(fmsjax.generate(25, 8, vehicles=3), ["mean_flow_time"], "memetic", {})
    state, methods = first_state(search, 0), []
    for until in range(1, 13):
        state = advance(search, state, Limits(until=until, generations=12))
        methods.append(state.extra["episode_method"][0])
    assert [own for own, _ in groupby(methods)] == [Method.ANNEAL, Method.CONSTRUCT, Method.ANNEAL]


def test_idle_time_leaves_the_valley_of_its_first_schedule():
    result = fmsjax.solve(fmsjax.read("fms80"), ["idle_time"], evaluations=6_000_000)
    assert result.values[0, 0] < 42_000  # colder coolings end at 42,755 or 46,855


def test_it_lets_a_part_overtake():
    assert fmsjax.solve(overtaking_shop(), **SHORT).values.tolist() == [[106, 90], [116, 0]]


def test_tabu_search_solves_ft06(ft06):
    result = fmsjax.solve(replace(ft06.shop, transport=None), ["makespan"], generations=2)
    assert result.values.tolist() == [[55]]


def test_the_hypervolume_grows_from_a_first_front_of_one_point():
    solve = partial(fmsjax.solve, fmsjax.generate(8, 8), ["makespan", "total_workload"])
    assert len(solve(generations=0).values) == 1
    volumes = solve(**SHORT).history["hypervolume"].to_numpy()
    assert 0 < volumes[0] < volumes[-1] <= 1


@pytest.mark.parametrize("objectives", [1, 2, 3, 8])
def test_directions_are_distinct_points_of_the_simplex(objectives):
    weights = directions(100, objectives)
    np.testing.assert_allclose(weights.sum(axis=1), np.ones(100))
    assert len(np.unique(weights.round(9), axis=0)) == (100 if objectives > 1 else 1)
