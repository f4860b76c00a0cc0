"""The papers' worked examples. Genes count from 1 here, as they do there."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fmsjax import Job, Machine, Mode, Operation, Shop
from fmsjax.kernels.backends.backend import backend_for
from fmsjax.kernels.genes import job_of
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.algorithm import Problem
from fmsjax.search.algorithms import hga, nsga2_cof
from fmsjax.search.algorithms.nsga2_division import divide
from fmsjax.search.operators import crossover, mutation


@pytest.fixture(params=[False, True], ids=["cpu", "gpu"])
def backend(request):
    with jax.enable_x64(True):
        yield backend_for(jax.devices()[:1], wide=request.param)


def shop_of(*lengths):
    jobs = [Job(str(n), [Operation([Mode("M", 1)])] * length) for n, length in enumerate(lengths)]
    return jax.tree.map(jnp.asarray, to_arrays(Shop([Machine("M")], jobs)))


def genes(*numbers):
    return (jnp.array(numbers, np.int32) - 1) << 8


def numbers(child):
    return ((child >> 8) + 1).tolist()


def test_nidhiry_and_saravanan(backend):
    shop, one, other = shop_of(*[1] * 9), genes(*range(1, 10)), genes(4, 5, 3, 6, 8, 9, 7, 2, 1)
    cut = jax.jit(
        lambda a, b: crossover.keep_span(shop, backend, a, b, jnp.int32(0), jnp.int32(5), False)
    )
    assert numbers(cut(one, other)) == [1, 2, 3, 4, 5, 6, 8, 9, 7]
    assert numbers(cut(other, one)) == [4, 5, 3, 6, 8, 1, 2, 7, 9]
    swap = jax.jit(lambda g: mutation.swap(shop, backend, "jobs", g, jnp.int32(2), jnp.int32(5)))
    assert numbers(swap(one)) == [1, 2, 6, 4, 5, 3, 7, 8, 9]


@pytest.mark.parametrize("tail", [[], [11]], ids=["reddy", "tavakkoli"])
def test_job_based_crossover_and_swap_with_repair(backend, tail):
    shop = shop_of(4, 3, 3 + len(tail))
    one, other = (
        genes(1, 5, 8, 2, 6, 9, 3, 7, 10, 4, *tail),
        genes(5, 8, 1, 9, 2, 3, 6, 10, 7, 4, *tail),
    )
    keep = jax.jit(
        lambda a, b: crossover.keep_jobs(
            shop, backend, a, b, job_of(shop, a) == 1, job_of(shop, b) == 1
        )
    )
    assert numbers(keep(other, one)) == [5, 1, 8, 2, 9, 3, 6, 10, 7, 4, *tail]
    assert numbers(keep(one, other)) == [8, 5, 1, 9, 6, 2, 3, 7, 10, 4, *tail]
    swap = jax.jit(lambda g, a, b: mutation.swap(shop, backend, "operations", g, a, b))
    parent = genes(1, 5, 8, 2, 3, 6, 9, 4, 7, 10, *tail)
    assert numbers(swap(parent, jnp.int32(7), jnp.int32(9))) == [
        1,
        5,
        8,
        2,
        3,
        6,
        9,
        10,
        7,
        4,
        *tail,
    ]
    # 1 lands behind 2 and 3, and 6 before 5; the repair puts both jobs back in order.
    assert numbers(swap(parent, jnp.int32(0), jnp.int32(5))) == [
        5,
        6,
        8,
        1,
        2,
        3,
        9,
        4,
        7,
        10,
        *tail,
    ]


def test_two_point_order_crossover_keeps_the_middle(backend):
    shop = shop_of(*[1] * 6)
    cut = jax.jit(
        lambda a, b: crossover.keep_span(shop, backend, a, b, jnp.int32(2), jnp.int32(4), True)
    )
    assert numbers(cut(genes(1, 2, 3, 4, 5, 6), genes(6, 4, 5, 3, 2, 1))) == [6, 5, 3, 4, 2, 1]


def test_division_mutation_empties_the_fullest_division(backend):
    problem = Problem(shop_of(1, 1, 1), backend, ("makespan",), "jobs")
    move = jax.jit(lambda population: divide(problem, jnp.uint64(1), population))
    position, job = map(np.asarray, move(jnp.tile(genes(1, 2, 3), (90, 1))))
    assert 45 < (job >= 0).sum() < 75  # about all but an even share of 30
    assert (job != position).all()
    even = jnp.tile(jnp.stack([genes(1, 2, 3), genes(2, 3, 1), genes(3, 1, 2)]), (30, 1))
    assert (move(even)[1] == -1).all()


def test_the_papers_fitness_formulas():
    values = jnp.array([[10.0, 4.0], [20.0, 0.0], [15.0, 1.0]])
    assert nsga2_cof.average_fitness(values).tolist() == [0.5, 0.5, 0.375]
    assert hga.scaled_fitness(jnp.array([1.0, 4.0, 2.0]), 1.0).tolist() == [1, 0.25, 0.75]
