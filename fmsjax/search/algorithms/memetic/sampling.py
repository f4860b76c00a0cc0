"""Annealing for objectives that only JAX can score: each step decodes a few neighbours."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import each, iota
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.custom import has_custom
from fmsjax.kernels.evaluate import evaluate
from fmsjax.kernels.genes import padded_genes, widened, without_lead
from fmsjax.kernels.random import below, fork, happens, many, reach, split, unit
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Problem
from fmsjax.search.algorithms.memetic.targets import Target
from fmsjax.search.dispatching import judging_backend
from fmsjax.search.local.cooling import Cooling
from fmsjax.search.operators.mutation import FOLLOW, random_shift, reassign, shift
from fmsjax.support.violations import BROKEN

NEIGHBOURS = 8  # per step; the first is the chromosome itself
_SCENARIOS = 64  # on which neighbours are compared, at most
_SLOTS = 16  # a call keeps a schedule from each of so many stretches of its steps
_RIVALS = 64  # points of the archive, against which a neighbour is held
_NEW_CHOICE = 0.35  # how often a move changes a mode or a vehicle, if there is a choice
_MEMORY = 200  # steps, over which the typical step uphill is averaged


class _Chain(NamedTuple):
    genes: Array
    uphill: Array
    found: Array  # (_SLOTS, tasks)
    costs: Array  # (_SLOTS,)
    is_new: Array  # (_SLOTS,) no rival is as good in every objective


def sample(
    problem: Problem,
    target: Target,
    genes: np.ndarray,
    front: np.ndarray,
    cooling: Cooling,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float, np.ndarray]:
    """Returns where the search stands, the typical step uphill, and some schedules that it met."""
    backend = judging_backend(problem)
    shop = for_backend(_with_new_scenarios(problem.shop, rng), backend)
    start = _Chain(
        genes=padded_genes(shop, np.asarray(without_lead(shop, genes))[None])[
            0, : shop.shape.tasks
        ],
        uphill=np.array(cooling.uphill, np.float64),
        found=np.zeros((_SLOTS, shop.shape.tasks), np.int32),
        costs=np.full(_SLOTS, np.inf),
        is_new=np.zeros(_SLOTS, bool),
    )
    nearest = front[np.resize(np.argsort(target.costs(front)), _RIVALS)]
    shares = np.array([cooling.first, cooling.last], np.float64)
    key = np.array(rng.integers(2**64, dtype=np.uint64))
    arguments = (replace(problem, shop=shop), target, nearest, shares, np.array(steps), key, start)
    has_user_code = has_custom(shop, problem.objectives)
    end = cache.call(_anneal, backend, (), *arguments, has_user_code=has_user_code)
    found = np.asarray(end.found)[np.asarray(end.costs) < np.inf, : len(genes)]
    return np.asarray(end.genes)[: len(genes)], float(end.uphill), found


def _with_new_scenarios(shop: ShopArrays, rng: np.random.Generator) -> ShopArrays:
    """Each task's factors in another order. A search that kept its scenarios would fit them."""
    if shop.scenarios is None:
        return shop
    factors = rng.permuted(shop.scenarios.factors, axis=1)[:, :_SCENARIOS]
    return replace(shop, scenarios=shop.scenarios._replace(factors=np.ascontiguousarray(factors)))


def _anneal(
    backend: Backend,
    problem: Problem,
    target: Target,
    rivals: Array,
    shares: Array,
    steps: Array,
    key: Array,
    start: _Chain,
) -> _Chain:
    problem = replace(problem, backend=backend)

    def step(number: Array, chain: _Chain) -> _Chain:
        moving, choosing = split(fork(key, number), 2)
        move = partial(_neighbour, problem, chain.genes, moving)
        genes = as_routine(backend, "move", partial(each, backend, move))(iota(NEIGHBOURS))
        values = evaluate(problem.shop, backend, problem.objectives, widened(problem.shop, genes))
        costs = values @ target.weights + jnp.maximum(values - target.limits, 0) @ target.penalties
        changes = costs - costs[0]
        rises = jnp.where(chain.uphill > 0, changes.clip(0, 4 * chain.uphill), changes.clip(0))
        rises *= (values[:, 0] < BROKEN) | (not problem.shop.can_break)
        typical = rises.sum() / jnp.maximum((rises > 0).sum(), 1)
        rate = jnp.where(chain.uphill > 0, 1 / _MEMORY, 1) * (typical > 0)
        uphill = chain.uphill + rate * (typical - chain.uphill)
        temperature = uphill * shares[0] * (shares[1] / shares[0]) ** (number / steps)
        # With this noise, the least is a draw from Boltzmann's distribution.
        noise = jnp.log(-jnp.log(unit(many(choosing, NEIGHBOURS))))
        chosen = genes[(changes + temperature * noise).argmin()]

        is_new = ~jnp.any(jnp.all(rivals[:, None] <= values, axis=2), axis=0)
        best = jnp.where(is_new | ~is_new.any(), costs, jnp.inf).argmin()
        slot = number * _SLOTS // steps
        is_as_new = is_new[best] == chain.is_new[slot]
        is_better = jnp.where(is_as_new, costs[best] < chain.costs[slot], is_new[best])
        kept = jax.tree.map(
            lambda old, new: old.at[slot].set(jnp.where(is_better, new[best], old[slot])),
            (chain.found, chain.costs, chain.is_new),
            (genes, costs, is_new),
        )
        return _Chain(chosen, uphill, *kept)

    return lax.fori_loop(0, steps, step, start)


def _neighbour(problem: Problem, genes: Array, key: Array, lane: Array) -> Array:
    shop = problem.shop
    kind, site, length, way, style, choice = split(fork(key, lane), 6)
    has_choice = shop.shape.modes > 1 or shop.shape.vehicles > 1
    reassigns = happens(kind, _NEW_CHOICE * has_choice)
    if problem.encoding == "jobs":
        moved = random_shift(shop, problem.backend, problem.encoding, site, genes)
    else:
        origin = below(site, shop.count.tasks)
        distance = reach(length, shop.count.tasks - 1) * (2 * below(way, 2) - 1)
        target = jnp.clip(origin + distance, 0, shop.count.tasks - 1)
        moved = shift(shop, genes, origin, target, below(style, FOLLOW + 1))[0]
    moved = jnp.where(reassigns, reassign(shop, choice, genes, 1.0, vehicles=True), moved)
    return jnp.where(lane == 0, genes, moved)
