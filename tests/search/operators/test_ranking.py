from functools import partial

import jax
import moocore
import numpy as np
import pytest

from fmsjax.kernels.backends.backend import backend_for
from fmsjax.kernels.backends.native import COMPILER_OPTIONS
from fmsjax.search.algorithm import Scored
from fmsjax.search.arrivals import admitted
from fmsjax.search.operators.archive import merge, thinned, unscored
from fmsjax.search.operators.ranking import best_first, rank
from fmsjax.support.fronts import thin_evenly


@pytest.fixture(params=[False, True], ids=["cpu", "gpu"])
def backend(request):
    with jax.enable_x64(True):
        yield backend_for(jax.devices()[:1], wide=request.param)


@pytest.mark.parametrize(("size", "objectives"), [(101, 2), (301, 3)])
def test_fronts_are_moocores(backend, size, objectives):
    fronts = jax.jit(lambda values: rank(backend, values).front)
    for seed, spread in enumerate([1, 2, 5, 30, 10**6] * 4):
        values = np.random.default_rng(seed).integers(spread, size=(size, objectives)) - 2.5
        values[:, -1] *= seed % 3 > 0  # sometimes a flat objective
        expected = moocore.pareto_rank(values)
        assert (fronts(values) == expected - expected.min()).all()


def test_extremes_come_first_then_the_least_crowded_and_twins_last(backend):
    values = np.array([[1, 9], [0, 10], [0, 10], [6, 6], [10, 0], [5, 5]], float)
    assert jax.jit(partial(best_first, backend))(values).tolist() == [1, 4, 5, 0, 3, 2]


@pytest.mark.parametrize("on_host", [False, True])
def test_a_full_archive_is_thinned_evenly(backend, on_host):
    line = np.random.default_rng(0).permutation(4096)[:, None]
    offered = Scored(line.astype(np.int32), np.hstack([line, 4095.0 - line]))
    add = (
        admitted if on_host else jax.jit(partial(merge, backend), compiler_options=COMPILER_OPTIONS)
    )
    archive, _ = add(unscored(np.zeros((256, 1), np.int32), 2), offered)
    kept = np.sort(archive.genes[:, 0])
    assert (kept[0], kept[-1]) == (0, 4095) and np.diff(kept).max() < 1.7 * 4095 / 255


def test_the_host_thins_as_the_kernel_does(backend):
    thin = jax.jit(partial(thinned, backend, capacity=20), compiler_options=COMPILER_OPTIONS)
    for seed in range(10):
        values = np.random.default_rng(seed).dirichlet(np.ones(3), 64)
        stays = thin(values, np.ones(len(values), bool))
        assert np.flatnonzero(stays).tolist() == thin_evenly(values, 20).tolist()


def test_the_archive_is_the_front_so_far_until_it_is_full(backend):
    add, rng = jax.jit(partial(merge, backend)), np.random.default_rng(0)
    archive, seen, was_full = unscored(np.zeros((24, 3), np.int32), 3), np.zeros((0, 3)), False
    for _ in range(40):
        values = (rng.dirichlet(np.ones(3), 5) * 12).round()
        archive, _ = add(archive, Scored(values.astype(np.int32), values))
        seen = np.unique(np.vstack([seen, values]), axis=0)
        front, used = seen[moocore.is_nondominated(seen)], np.isfinite(archive.values[:, 0])
        kept, was_full = np.asarray(archive.values)[used], was_full or len(front) > 24
        assert (kept == np.asarray(archive.genes)[used]).all()
        assert (kept.min(axis=0) == front.min(axis=0)).all()
        assert was_full or sorted(kept.tolist()) == front.tolist()
    assert was_full
