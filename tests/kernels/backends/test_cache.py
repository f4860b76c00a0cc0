import logging
from pathlib import Path

import jax
import numpy as np
import pytest

import fmsjax
from fmsjax import FmsjaxWarning
from fmsjax.kernels.backends import cache, native
from fmsjax.search.devices import local_backend


@pytest.fixture
def traces_in_a_new_process(tmp_path, monkeypatch):
    monkeypatch.setenv("FMSJAX_CACHE", str(tmp_path / "cache"))
    traces = []

    def double(_, values):
        traces.append(1)
        return 2 * values

    def run():
        monkeypatch.setattr(cache, "_kept", {})
        assert cache.call(double, local_backend(), (), np.arange(3) + 2**40)[1] == 2**41 + 2
        return len(traces)

    return run


def test_the_cache_spares_tracing_and_mends_a_damaged_entry(tmp_path, traces_in_a_new_process):
    assert [traces_in_a_new_process() for _ in range(2)] == [1, 1]
    [entry] = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [traces_in_a_new_process() for _ in range(2)] == [2, 2]


def test_a_read_only_cache_still_serves(traces_in_a_new_process, monkeypatch):
    def refuse(*_):
        raise PermissionError

    traces_in_a_new_process()
    monkeypatch.setattr(Path, "touch", refuse)  # modes would not stop root
    assert traces_in_a_new_process() == 1


@pytest.mark.parametrize(("folder", "mode"), [("cache", 0o770), ("cache", 0o1777), ("", 0o777)])
def test_a_folder_that_others_may_write_to_is_not_used(
    tmp_path, traces_in_a_new_process, folder, mode
):
    traces_in_a_new_process()
    (tmp_path / folder).chmod(mode)
    with pytest.warns(FmsjaxWarning, match="others may write"):
        assert traces_in_a_new_process() == 2


def test_an_entry_that_others_may_write_to_is_not_loaded(tmp_path, traces_in_a_new_process):
    traces_in_a_new_process()
    next((tmp_path / "cache").iterdir()).chmod(0o666)
    assert traces_in_a_new_process() == 2


@pytest.mark.slow
def test_a_refused_routine_gives_one_warning_and_the_same_front(monkeypatch):
    def front():
        return fmsjax.solve(fmsjax.read("ft06-agv"), algorithm="nsga2", generations=5).front

    expected = front()
    monkeypatch.setenv("FMSJAX_CACHE", "")
    monkeypatch.setattr(cache, "_kept", {})
    monkeypatch.setattr(cache, "_refusals", [])
    monkeypatch.setitem(native.COMPILER_OPTIONS, "xla_no_such_option", "1")
    with pytest.warns(FmsjaxWarning, match="plain XLA") as warnings:
        assert front().equals(expected)
        fmsjax.solve(fmsjax.read("ft06-agv"), ["makespan"], "nsga2", generations=0)
    assert len(warnings) == 1 and len(cache._refusals) > 1


@pytest.mark.slow
def test_shops_of_about_one_size_share_their_kernels(caplog):
    caplog.set_level(logging.INFO, "fmsjax")
    for jobs, machines, vehicles in ((17, 10, 3), (21, 9, 7), (25, 10, 12)):
        caplog.clear()
        shop = fmsjax.generate(jobs, machines, kind="flexible", vehicles=vehicles)
        result = fmsjax.solve(shop, algorithm="nsga2", generations=2)
        population = fmsjax.random_population(shop, 4)
        fmsjax.evaluator(shop)(population)
        assert bool(caplog.records) == (jobs == 17)
        assert fmsjax.verify(result) == []
        assert population.genes.shape[1] == len(result.front["order"][0]) == jobs * machines
    assert jax.config.jax_enable_x64 is False
