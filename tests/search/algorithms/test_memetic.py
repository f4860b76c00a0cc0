"""The default search."""

import sys
from dataclasses import replace
from functools import partial
from types import FunctionType

import numpy as np
import pytest
from support import (
    FEATURES,
    FLOOR,
    objectives_of,
    overtaking_shop,
    random_shop,
    replanned,
    same_front,
    search_for,
)

import fmsjax
from fmsjax import Calendar, Job, Machine, Mode, Operation, Shop
from fmsjax.formats.canonical import to_json
from fmsjax.kernels.backends import cache
from fmsjax.search.algorithms.memetic.episodes import Allowance, Length, new_episode
from fmsjax.search.algorithms.memetic.experience import contenders, merits, no_experience
from fmsjax.search.algorithms.memetic.methods import Method, local_problem
from fmsjax.search.algorithms.memetic.targets import Target
from fmsjax.search.algorithms.memetic.turns import take_turn
from fmsjax.search.directions import directions
from fmsjax.search.engine import Limits, advance
from fmsjax.search.local.cooling import Effort
from fmsjax.search.setup import first_state

pytestmark = pytest.mark.slow

EVERYWHERE = {Method.RULES, Method.WINDOWS, Method.SHIFTING}
SHORT = {"steps": 200, "generations": 6}


@pytest.mark.parametrize(
    ("shop", "objectives", "methods"),
    [
        ({}, ["makespan"], {Method.TABU, Method.REINSERTION}),
        ({"shifts": 2, "setters": 2}, ["makespan"], {Method.TABU, Method.REINSERTION}),
        (
            {"kind": "flexible"},
            ["max_tardiness", "max_workload"],
            {Method.TABU, Method.REINSERTION},
        ),
        ({"kind": "flowshop"}, None, {Method.GREEDY}),
        ({"vehicles": 2}, ["makespan"], {Method.TABU, Method.REINSERTION}),
        ({"kind": "parallel"}, None, {Method.TARGETS, Method.REINSERTION}),
        ({"kind": "cell", "vehicles": 2}, None, {Method.TABU, Method.REINSERTION}),
        ({"kind": "plant"}, ["mean_flow_time"], {Method.TARGETS, Method.REINSERTION}),
    ],
)
def test_it_chooses_its_methods_and_is_never_behind_a_rule(shop, objectives, methods):
    shop = fmsjax.generate(8, 8, **shop)
    local = local_problem(search_for(shop, objectives, "memetic", {}).problem)
    assert set(local.methods) == methods | EVERYWHERE
    rules = fmsjax.solve(shop, objectives, "rules").values
    first, later = (
        fmsjax.solve(shop, objectives, steps=32, walkers=4, generations=n) for n in (0, 8)
    )
    assert all((first.values <= point).all(axis=1).any() for point in rules)
    assert later.history["hypervolume"][-1].as_py() > first.history["hypervolume"][0].as_py()
    assert fmsjax.verify(later) == []


@pytest.mark.parametrize("encoding", ["operations", "jobs"])
def test_no_kind_of_shop_and_no_replan_compiles_anything(monkeypatch, encoding):
    shops = [fmsjax.generate(6, 4, kind=kind) for kind in ("flowshop", "flexible", "plant")]
    shops += [random_shop(seed, seed, ("vehicles", *FEATURES[seed:], *FLOOR)) for seed in range(5)]
    shops += [random_shop(5, 5, ("modes", "vehicles")), random_shop(6, 6, FLOOR)]
    shops += [random_shop(7, 7, ("modes", "vehicles", "loads", "skills"))]
    shops += [replanned(shop, 1) for shop in shops]
    shops += [fmsjax.generate(6, 4, rules=["max_wait", "deadlines"])]
    fmsjax.solve(shops[0], generations=0)
    fmsjax.solve(shops[-1], generations=0)  # the variant with all rules
    compiled = compilations()
    monkeypatch.setattr(cache, "call", None)  # through which JAX compiles
    for shop in shops:
        names = objectives_of(shop)
        for objectives in (names[:8], names[-11:-3], names[-3:], names[:1]):
            result = fmsjax.solve(shop, objectives, encoding=encoding, steps=10, generations=8)
            assert fmsjax.verify(result) == []
    assert compilations() == compiled
    assert len(compiled) > 10 and set(compiled.values()) <= {1, 2}


def compilations():
    modules = [module for name, module in sys.modules.items() if name.startswith("fmsjax.")]
    entries = {each for module in modules for each in vars(module).values() if is_compiled(each)}
    return {entry: len(entry.compiled.signatures) for entry in entries}


def is_compiled(function):
    return type(function) is FunctionType and "compiled" in vars(function)


def test_a_counted_run_repeats_on_any_number_of_cores(monkeypatch):
    fronts = []
    for cores in "13":
        monkeypatch.setenv("JAX_NUM_CPU_DEVICES", cores)
        result = fmsjax.solve(fmsjax.generate(8, 8, kind="flexible"), evaluations=300_000)
        assert 300_000 <= result.info["evaluations"] < 310_000
        fronts.append(result.front)
    assert fronts[0].equals(fronts[1])


def test_islands_and_a_checkpoint_change_nothing(cli, here, monkeypatch):
    from fmsjax_orchestration.sweeps import lifecycle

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
    assert "episode_setting" in state.extra
    lacking = {name: array for name, array in state.extra.items() if name != "episode_uphill"}
    for extra in (first_state(search, 0).extra, lacking):
        after = advance(search, state._replace(extra=extra), Limits(until=8))
        assert after.generation == 8 and after.improved > 3


def test_tuning_beats_as_many_fresh_rules_on_a_sum():
    shop = fmsjax.generate(40, 8, kind="flexible")
    local = local_problem(search_for(shop, ["mean_flow_time"], "memetic", {}).problem)
    rng = np.random.default_rng(0)
    target = Target(np.ones(1), np.zeros(1), np.zeros(1))
    start = new_episode(local, Method.RULES, Length.MEDIUM, None, target)

    def tuned(settings):
        return take_turn(local, start, Allowance(Effort(2**60, settings), (0, 1), None, rng))

    turn = tuned(1200)
    [genes] = turn.proposals
    value = fmsjax.evaluator(shop, ["mean_flow_time"])(fmsjax.Population(genes[None]))[0, 0]
    assert value == turn.episode.cost < min(tuned(20).episode.cost for _ in range(60))


@pytest.mark.parametrize(
    ("shop", "objective", "method"),
    [
        ({"jobs": 20, "machines": 15}, "makespan", Method.TABU),
        ({"jobs": 20, "machines": 15, "shifts": 2}, "makespan", Method.TABU),
        ({"jobs": 100, "machines": 15}, "mean_tardiness", Method.TARGETS),
        ({"jobs": 100, "machines": 15, "vehicles": 12}, "mean_tardiness", Method.TARGETS),
        ({"jobs": 20, "machines": 20, "vehicles": 2}, "makespan", Method.TABU),
        ({"jobs": 30, "machines": 20, "vehicles": 1}, "makespan", Method.WINDOWS),
        ({"jobs": 150, "machines": 20, "kind": "plant"}, "weighted_tardiness", Method.REINSERTION),
    ],
)
def test_the_trials_find_the_method_for_the_long_episodes(shop, objective, method):
    search = search_for(fmsjax.generate(**shop), [objective], "memetic", {"walkers": 2})
    state = advance(search, first_state(search, 0), Limits(until=45, generations=150))
    assert state.extra["experience_begun"][:, Length.LONG].argmax() == method


@pytest.mark.filterwarnings("error")
def test_a_trial_that_proposed_nothing_has_no_merit():
    shop = fmsjax.generate(6, 4, kind="plant")
    local = local_problem(search_for(shop, ["mean_flow_time", "makespan"], "memetic", {}).problem)
    experience = no_experience(local)
    best, *others = contenders(local)
    experience.cost_before_trials[()] = 1
    experience.trial_costs[others] = np.finfo(float).max
    experience.trial_costs[best] = 0.999
    assert others and merits(local, experience) == {best: 1} | dict.fromkeys(others, 0)


def test_on_an_order_book_it_is_far_ahead_of_every_rule():
    shop = fmsjax.generate(80, 20, kind="plant")
    by_rules = fmsjax.solve(shop, algorithm="rules").values[0, 0]
    result = fmsjax.solve(shop, generations=60)
    assert result.values[0, 0] < 0.8 * by_rules and fmsjax.verify(result) == []


def test_one_calendar_for_all_machines_leaves_the_optimum_in_open_time(ft06):
    machines = [replace(machine, calendar="day") for machine in ft06.shop.machines]
    shop = replace(ft06.shop, transport=None, machines=machines)
    shop = replace(shop, calendars={"day": Calendar(24, [[0, 16]])})
    assert fmsjax.solve(shop, ["makespan"], generations=4).values.tolist() == [[3 * 24 + 55 - 48]]


def test_a_front_that_is_not_convex_has_no_wide_hole():
    def job(power):
        return Job(f"J{power}", [Operation([Mode("M", 1, 2**power), Mode("M", 1 + 2**power)])])

    shop = Shop([Machine("M")], list(map(job, range(12))))
    front = fmsjax.solve(shop, ["total_workload", "deterioration_cost"], generations=80).values
    assert np.ptp(front[:, 0]) == 4095
    assert np.diff(front[:, 0]).max() <= 3 * 4095 / (len(front) - 1) and len(front) == 256


def test_a_custom_objective_is_searched_about_as_well_as_its_built_in_twin():
    def flow_time(schedule):
        return (schedule.completion - schedule.release).mean()

    shop = fmsjax.generate(10, 5, kind="flexible", shifts=2, setters=2)
    by_rules = fmsjax.solve(shop, [flow_time], "rules").values[0, 0]
    built_in = fmsjax.solve(shop, ["mean_flow_time"], generations=30).values[0, 0]
    custom = fmsjax.solve(shop, [flow_time], generations=100).values[0, 0]
    assert by_rules - custom > 0.7 * (by_rules - built_in) > 0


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
