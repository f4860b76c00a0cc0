"""The default search on the device: annealing walkers along weights, reseeded by NSGA-II."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.loops import each, iota
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.backends.sharding import spread
from fmsjax.kernels.codes import EARLIEST_PICKUP, SHORT_WAY
from fmsjax.kernels.genes import gene_of, random_genes, row_of, without_lead
from fmsjax.kernels.random import below, many, split, unit
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array, Int
from fmsjax.search.algorithm import (
    Budget,
    Extra,
    Generation,
    Problem,
    Scored,
    State,
)
from fmsjax.search.algorithms.memetic.parameters import Memetic
from fmsjax.search.directions import directions
from fmsjax.search.operators.archive import in_use, pick
from fmsjax.search.operators.breeding import survive, tournament
from fmsjax.search.operators.crossover import two_point
from fmsjax.search.walkers.cooling import Cycle, cycle_of
from fmsjax.search.walkers.walk import Walkers, WalkResult, stretch_count, walk


def walker_count(problem: Problem, parameters: Memetic) -> int:
    """Four devices or fewer get the same walkers, and so the same result."""
    if parameters.walkers:
        return parameters.walkers
    objectives, tasks = len(problem.objectives), problem.shop.size.tasks
    count = 4 * -(-(objectives + 1) // 4) * (2 if objectives > 1 and tasks <= 64 else 1)
    if problem.backend.wide and not problem.backend.is_emulated:
        count *= max(1, min(32, 2**18 // tasks))
    devices = len(problem.backend.devices)
    return count if devices <= 4 else devices * -(-count // devices)


def step_count(problem: Problem, parameters: Memetic) -> Int:
    steps = 2**17 // problem.shop.count.tasks
    return parameters.steps or (
        min(max(steps, 4), 256) if isinstance(steps, int) else steps.clip(4, 256)
    )


def evaluation_count(problem: Problem, parameters: Memetic) -> int:
    lanes = walker_count(problem, parameters) * parameters.neighbours
    return lanes * int(step_count(problem, parameters))


def init(
    problem: Problem, parameters: Memetic, size: int, rng: np.random.Generator
) -> tuple[Array, Extra]:
    count = walker_count(problem, parameters)
    extra: Extra = {
        "walkers": random_genes(problem.shop, count, problem.encoding, rng),
        "weights": directions(count, len(problem.objectives)),
        "heat": np.zeros(count),  # each walker's temperature, under its name in checkpoints
        "cycle": np.zeros(3),
    }
    return random_genes(problem.shop, size, problem.encoding, rng), extra


def step(
    problem: Problem, parameters: Memetic, state: State, key: Array, budget: Budget
) -> Generation:
    (count, width), objectives = state.extra["walkers"].shape, len(problem.objectives)
    tasks = problem.shop.count.tasks
    lanes = count * parameters.neighbours
    walking, meeting, aiming, ruling = split(key, 4)
    most = step_count(problem, parameters)
    steps = jnp.clip(-(-budget.evaluations // lanes), 1, most).astype(np.int32)

    cycle = cycle_of(state, budget, tasks, lanes, most)
    drawn = jnp.log(unit(many(many(aiming, count), objectives))) ** 2
    shares = jnp.where(cycle.polishes, (drawn.T / added(drawn.T)).T, state.extra["weights"])
    weights = (shares + 0.002) / _spans(state)  # no weight is 0, so ties go to the better point
    peaks = [name in ("makespan", "horizon_idle_time") for name in problem.objectives]
    choices = _choices(problem, parameters.neighbours, state, meeting, weights, cycle)
    if problem.shop.shape.vehicles > 1:
        is_start = (state.generation == 0) | cycle.begins
        choices = jnp.where(is_start, _with_vehicle_rules(problem.shop, choices, ruling), choices)
    walkers = Walkers(
        key=many(walking, count),
        choices=without_lead(problem.shop, choices),
        weights=weights,
        guidance=cycle.guidance,
        focus=added(shares[:, index] * is_peak for index, is_peak in enumerate(peaks)),
        temperature=state.extra["heat"],
        gain=jnp.full(count, jnp.clip(5 / (1 + state.evaluations / lanes), 0.002, 0.1)),
        cooling=cycle.cooling,
    )
    candidates = 1 if objectives == 1 else max(2, min(24, 2**18 // width))
    first = (state.generation * (most - 1) % stretch_count(tasks)).astype(np.int32)
    walk_all = partial(walk, problem, state.archive.values, candidates, first, (steps, most))
    result = spread(problem.backend, walk_all, walkers)

    found = Scored(*(part.reshape(count * candidates, -1) for part in result.candidates))
    population = survive(problem, state, _champions(result, found, weights), state.population)
    extra = {"walkers": result.here.genes, "heat": result.temperature, "cycle": cycle.kept}
    return Generation(population, found, lanes * steps.astype(np.int64), state.extra | extra)


def _spans(state: State) -> Array:
    """Each objective's range on the front, which makes the objectives comparable."""
    values = state.archive.values
    least = values.min(axis=0)
    span = jnp.where(in_use(values)[:, None], values, -jnp.inf).max(axis=0) - least
    span = jnp.maximum(span, 0.02 * jnp.abs(least))
    span = jnp.where(span > 0, span, jnp.ptp(state.population.values, axis=0))
    return jnp.where((span > 0) & (len(span) > 1), span, 1.0)


def _choices(
    problem: Problem, neighbours: int, state: State, key: Array, weights: Array, cycle: Cycle
) -> Array:
    """(walkers, neighbours, tasks): what each walker may go on from."""
    own, population = state.extra["walkers"], state.population.genes
    count, tasks = own.shape
    lanes = count * neighbours

    def rivals() -> Array:
        selecting, crossing = split(key, 2)
        cross = partial(two_point, problem.shop, problem.backend, problem.encoding)
        mates = population[tournament(selecting, len(population), lanes)]
        breed = as_routine(problem.backend, "cross", partial(each, problem.backend, cross))
        children = breed(many(crossing, lanes), alone(), mates).reshape(count, neighbours, tasks)
        cost = added(w[:, None] * v for w, v in zip(weights.T, state.archive.values.T, strict=True))
        best = state.archive.genes[jnp.argmin(cost, axis=1)]
        best = jnp.where(cycle.recalls, best, own)
        others = own[(iota(count)[:, None] + np.array([1, -1, 2])) % count]
        choices = jnp.concatenate([own[:, None], best[:, None], others, children], axis=1)
        return jnp.where(cycle.begins, children, choices[:, :neighbours]).reshape(lanes, tasks)

    def alone() -> Array:
        return jnp.repeat(own, neighbours, axis=0)

    return lax.cond(cycle.meets, rivals, alone).reshape(count, neighbours, tasks)


def _with_vehicle_rules(shop: ShopArrays, choices: Array, key: Array) -> Array:
    """Every other walker saves empty trips, which pays where the vehicles hold the shop up.
    The meetings then spread the rule that does better."""
    saves = (iota(len(choices)) + below(key, 2)) & 1
    rule = jnp.where(saves, np.int32(SHORT_WAY), np.int32(EARLIEST_PICKUP))
    return gene_of(row_of(shop, choices), rule[:, None, None])


def _champions(result: WalkResult, found: Scored, weights: Array) -> Scored:
    """Each walker's best candidate, or else where it stands."""
    count, candidates, _ = result.candidates.values.shape
    cost = added(jnp.moveaxis(result.candidates.values * weights[:, None], 2, 0))
    best = pick(found, iota(count) * candidates + jnp.argmin(cost, axis=1))
    has_one = in_use(best.values)[:, None]
    return Scored(*(jnp.where(has_one, a, b) for a, b in zip(best, result.here, strict=True)))
