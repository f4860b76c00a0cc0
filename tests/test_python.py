"""The open interface: chromosomes of one's own, JAX's transformations, and wrong arguments."""

import inspect
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import random_shop

import fmsjax
from fmsjax import FmsjaxError, Job, Machine, Mode, Operation, Population, Shop, Transport

FT06 = fmsjax.read("ft06-agv")
FLEXIBLE = random_shop(7, 0, ("modes", "vehicles", "returns", "setups"))
ROUND = [1, 2, 3, 4, 5, 6] * 6


def lists_of(result):
    return [result.front[name] for name in ("order", "modes", "vehicles")]


@pytest.mark.parametrize("shop", [FLEXIBLE, random_shop(0)], ids=["flexible", "buffers"])
@pytest.mark.slow
def test_any_keys_decode_to_a_front_whose_lists_encode_to_it_again(shop):
    keys = np.random.default_rng(0).random((64, fmsjax.key_count(shop)))
    keys[:5] = np.array([0, 1, np.nan, -7, np.inf])[:, None]
    population = fmsjax.from_keys(shop, keys)
    evaluate, result = fmsjax.evaluator(shop), fmsjax.decode(shop, population)
    values = evaluate(population)
    assert fmsjax.verify(result) == []
    assert all((result.values <= point).all(axis=1).any() for point in values)
    assert (evaluate(fmsjax.encode(shop, *lists_of(result))) == result.values).all()


def test_keys_reach_every_order_mode_and_vehicle():
    either = Operation([Mode("A", 1), Mode("B", 2)])
    transport = Transport(["LU", "A", "B"], np.ones((3, 3)), vehicles=2)
    shop = Shop([Machine("A"), Machine("B")], [Job("1", [either]), Job("2", [either])], transport)
    keys = np.random.default_rng(0).random((3000, fmsjax.key_count(shop)))
    assert len(np.unique(fmsjax.from_keys(shop, keys).genes, axis=0)) == 2 * (2 * 3) ** 2


def test_a_decoded_result_is_stored_and_compared_like_any_other(here):
    result = fmsjax.decode(FT06, fmsjax.encode(FT06, ROUND), ["makespan"])
    assert fmsjax.load(result.save("own")).front["order"].to_pylist() == [ROUND]
    assert fmsjax.pick(result) == 0 and len(fmsjax.compare("own")) == 1


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.slow
def test_the_evaluator_and_keys_compose_with_transformations(x64):
    evaluate = fmsjax.evaluator(FT06)
    keys = np.random.default_rng(0).random((2, 3, 5, fmsjax.key_count(FT06)), np.float32)

    def score(keys):
        return evaluate(fmsjax.from_keys(FT06, keys))

    def scanned(keys):
        return jax.lax.scan(lambda _, batch: (None, score(batch)), None, keys)[1]

    expected = score(keys.reshape(30, -1)).reshape(2, 3, 5, 3)
    with jax.enable_x64(x64):
        for function in (jax.vmap(jax.vmap(jax.jit(score))), jax.jit(jax.vmap(scanned))):
            np.testing.assert_allclose(function(keys), expected, rtol=1e-15 if x64 else 1e-6)
        np.testing.assert_allclose(jax.vmap(score)(keys[0, 0]), expected[0, 0], rtol=1e-6)
        constant = fmsjax.from_keys(FT06, keys[0, 0])
        np.testing.assert_allclose(jax.jit(lambda: evaluate(constant))(), expected[0, 0], 1e-6)
        slope = jax.grad(lambda keys: score(keys).sum() * keys[0, 0])(keys[0, 0])
        assert slope[0, 0] == pytest.approx(expected[0, 0].sum())


def changed(genes, position, value):
    genes = np.array(genes, np.int64)
    genes[2, position] = value
    return genes


GENES = np.asarray(fmsjax.encode(FT06, [ROUND] * 4).genes)


@pytest.mark.parametrize(
    ("genes", "message"),
    [
        (changed(GENES, slice(None), np.arange(36)), "row 2: job 1 stands 36 times"),
        (changed(GENES, [0, 6], GENES[0, [6, 0]]), "row 2, position 0: operation 2 of job 1"),
        (changed(GENES, 35, GENES[0, 29]), "row 2, position 35: operation 5 of job 6"),
        (changed(GENES, 3, -1), "row 2, position 3: found -1"),
        (changed(GENES, 3, 36 << 8), "row 2, position 3: found 9216"),
        (changed(GENES, 0, 5), "names vehicle 3, but the shop has 2"),
    ],
)
@pytest.mark.slow
def test_invalid_genes_are_named_or_under_jit_give_nan(genes, message):
    evaluate = fmsjax.evaluator(FT06)
    for call in (evaluate, partial(fmsjax.decode, FT06), lambda p: fmsjax.solve(FT06, initial=p)):
        with pytest.raises(FmsjaxError, match=message):
            call(Population(genes))
    values = jax.jit(evaluate)(Population(genes))
    assert np.isnan(values).tolist() == [[row == 2] * 3 for row in range(4)]


def test_a_gene_does_not_wrap_around_to_a_valid_one():
    with pytest.raises(FmsjaxError, match="found 4294967296"):
        fmsjax.evaluator(FT06)(Population(changed(GENES, 0, 2**32)))


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ([[ROUND, ROUND[1:]]], "order, row 1: found 35 entries; expected 36"),
        ([[0, *ROUND[1:]]], "position 0: found 0; expected a job from 1 to 6"),
        ([[2, *ROUND[1:]]], "job 1 stands 5 times; expected 6"),
        ([[1.5, *ROUND[1:]]], "whole numbers"),
        ([ROUND, [2] * 36], "expected a mode from 1 to 1"),
        ([ROUND, None, [3] * 36], "expected a vehicle from 1 to 2"),
        ([ROUND, None, [-3] * 36], "found -3"),
        ([ROUND, [[1] * 36] * 2], "modes has 2 rows"),
    ],
)
def test_wrong_lists_are_named(lists, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.encode(FT06, *lists)


@pytest.mark.parametrize("algorithm", ["memetic", "nsga2", "nsga2_agv"])
@pytest.mark.slow
def test_a_search_keeps_and_uses_what_it_starts_from(ft06, algorithm):
    solve = partial(fmsjax.solve, FT06, algorithm=algorithm, generations=0)
    for initial in (ft06, fmsjax.encode(FT06, *lists_of(ft06))):
        result = solve(initial=initial)
        assert all((result.values <= point).all(axis=1).any() for point in ft06.values)
        assert fmsjax.verify(result) == []
    with pytest.raises(FmsjaxError, match="do not stand together"):
        solve(initial=ft06, encoding="jobs")
    with pytest.raises(FmsjaxError, match="a shop that differs"):
        fmsjax.solve(FLEXIBLE, initial=ft06)


def test_a_callback_sees_every_generation_changes_nothing_and_may_stop(ft06):
    seen, solve = [], partial(fmsjax.solve, FT06, algorithm="nsga2", generations=60)
    assert solve(callback=seen.append).front.equals(ft06.front)
    assert [progress.generation for progress in seen] == list(range(61))
    assert (fmsjax.evaluator(FT06)(seen[-1].front) == ft06.values).all()
    info = solve(callback=lambda progress: progress.generation == 7).info
    assert (info["generations"], info["status"]) == (7, "finished")


@pytest.mark.slow
def test_a_custom_objective_is_read_anew_and_may_not_be_nan():
    offsets = [np.zeros(6)]

    def shifted(schedule):
        return (schedule.completion * 0 + offsets[0]).sum()

    population, solve = fmsjax.encode(FT06, ROUND), partial(fmsjax.solve, generations=0)
    for offset in (1, 2):
        offsets[0] = np.full(6, offset)
        assert fmsjax.evaluator(FT06, [shifted])(population).tolist() == [[6 * offset]]
        assert solve(FT06, [shifted], "rules").values.tolist() == [[6 * offset]]
    offsets[0] = np.full(6, np.nan)
    with pytest.raises(FmsjaxError, match="shifted returned NaN for row 0"):
        fmsjax.evaluator(FT06, [shifted])(population)
    with pytest.raises(FmsjaxError, match="shifted returned NaN"):
        solve(FT06, ["makespan", shifted], "rules")


def test_numpy_values_serve_and_a_result_shares_nothing_with_its_caller(here):
    modes = [Mode(np.str_("M"), np.float32(0.1), np.int8(1))]
    job = Job("J", [Operation(modes)], np.int64(1), np.float64(2), jnp.int32(1), np.uint8(3))
    transport = Transport(np.array(["LU", "M"]), np.int16([[0, 1], [1, 0]]), np.int64(1), np.False_)
    shop, objectives = Shop([Machine("M", np.int32(1))], [job], transport), ["makespan"]
    result = fmsjax.solve(shop, objectives, "rules", seed=np.int64(1), generations=np.int32(0))
    assert result.values.tolist() == [[2.3]]
    for given in (modes, job.operations, shop.jobs, shop.machines, objectives):
        given.clear()
    assert fmsjax.verify(result) == fmsjax.verify(fmsjax.load(result.save("run"))) == []


JUNK = [None, 1.5, "x", [[]], {"a": 1}, object(), np.zeros((2, 2))]


def test_a_field_of_the_wrong_type_is_named():
    def variants(record):
        for name in record.__slots__:
            yield from (replace(record, **{name: junk}) for junk in JUNK)
            value = getattr(record, name)
            if hasattr(value, "__slots__"):
                yield from (replace(record, **{name: changed}) for changed in variants(value))
            elif isinstance(value, list) and hasattr(value[0], "__slots__"):
                for changed in (*variants(value[0]), *JUNK):
                    yield replace(record, **{name: [changed, *value[1:]]})

    refused = 0
    for shop in variants(FLEXIBLE):
        try:
            fmsjax.key_count(shop)
        except FmsjaxError:
            refused += 1
    assert refused > 180


@pytest.mark.parametrize(
    "name", [name for name in fmsjax.__all__ if inspect.isfunction(getattr(fmsjax, name))]
)
def test_an_argument_of_the_wrong_type_is_an_fmsjax_error(name, ft06, here):
    function = getattr(fmsjax, name)
    good = {"shop": FT06, "result": ft06, "population": Population(GENES), "order": ROUND}
    good |= {"keys": np.zeros((1, 72)), "size": 2, "jobs": 2, "machines": 2, "instance": "cell"}
    good |= {"folder": ft06.save("run"), "algorithm": "rules", "generations": 0}
    good |= {"priorities": np.zeros((1, 6)), "source": FT06}
    keys = [key for key in inspect.signature(function).parameters if key != "parameters"]
    for key in keys:
        for junk in JUNK[3:]:
            with pytest.raises(FmsjaxError):
                if key in ("folders", "plans"):
                    function(junk, junk)
                if name == "changes":
                    function(ft06, ft06, to=junk)
                if name == "compare":
                    function(good["folder"], **{key: junk})
                function(**{key: good[key] for key in keys if key in good} | {key: junk})


def test_a_custom_objective_is_traced_once_for_a_whole_search():
    traces = []

    def latest_start(schedule):
        traces.append(schedule.start.shape)
        return schedule.start.max()

    shop = fmsjax.read("ft06-agv")
    result = fmsjax.solve(shop, ["makespan", latest_start], algorithm="nsga2", generations=40)
    assert result.info["generations"] == 40 and traces == [(36,)]
