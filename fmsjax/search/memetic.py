"""The default search: annealing walkers along weight vectors, reseeded by NSGA-II."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Array
from fmsjax.kernels.dispatch import RULES
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.layout import each, iota, spread, whole
from fmsjax.search.algorithm import (
    Algorithm,
    Budget,
    Extra,
    Outcome,
    Parameters,
    Problem,
    State,
    within,
)
from fmsjax.search.archive import Scored, in_use, pick
from fmsjax.search.breeding import survive, tournament
from fmsjax.search.chance import many, split, unit
from fmsjax.search.crossover import two_point
from fmsjax.search.rules import by_rules
from fmsjax.search.walk import Walkers, stretch_count, walk


@dataclass(frozen=True)
class Memetic(Parameters):
    population: int = within(32, 2, 2**19)
    walkers: int | None = within(None, 1, 2**14)
    neighbours: int = within(16, 2, 256)
    steps: int | None = within(None, 2, 2**20)
    stretches: int = 6
    far: float = 1.0
    guided: float = 0.5
    adjacent: float = 0.6
    follow: float = 0.8
    follow2: float = 0.3
    mode: float = 0.3
    pair: float = 0.3
    vehicle: float = 0.05
    unname: float = 0.5
    stay: float = 0.6
    flow: float = 0.3
    work: float = 0.3
    idle: float = 0.0
    travel: float = 0.3
    hot: float = 0.3
    cold: float = 0.02
    gain: float = 0.2
    rivals: float = 20.0
    polish: float = 0.8
    cycle: float = 25.0


def walker_count(problem: Problem, parameters: Memetic) -> int:
    """Four devices or fewer get the same walkers, and so the same result."""
    if parameters.walkers:
        return parameters.walkers
    objectives, devices = len(problem.objectives), len(problem.layout.devices)
    count = 4 if objectives == 1 else max(8, 4 * -(-(objectives + 1) // 4))
    if problem.layout.wide:
        count *= max(1, min(32, 2**18 // problem.shop.shape.tasks))
    return count if devices <= 4 else devices * -(-count // devices)


def spread_weights(count: int, objectives: int) -> Array:
    """Each objective alone, all alike, and then always the vector that is farthest from the rest."""
    if objectives <= 2:
        share = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
        return np.stack([1 - share, share], axis=1) if objectives == 2 else np.ones((count, 1))
    chosen = [*np.eye(objectives), np.full(objectives, 1 / objectives)]
    pool = np.random.default_rng(0).dirichlet(np.ones(objectives), 2000 + 4 * count)
    distance = np.min([np.linalg.norm(pool - vector, axis=1) for vector in chosen], axis=0)
    while len(chosen) < count:
        chosen.append(pool[distance.argmax()])
        distance = np.minimum(distance, np.linalg.norm(pool - chosen[-1], axis=1))
    return np.array(chosen[:count])


def init(
    problem: Problem, parameters: Memetic, size: int, rng: np.random.Generator
) -> tuple[Array, Extra]:
    count = walker_count(problem, parameters)
    extra = {
        "walkers": random_genes(problem.shop, count, problem.encoding, rng),
        "weights": spread_weights(count, len(problem.objectives)),
        "heat": np.zeros(count),
        "phase": np.float64(0),
        "cycle_evaluations": np.float64(
            0
        ),  # the evaluations and the budget spent before this cycle
        "cycle_spent": np.float64(0),
    }
    return random_genes(problem.shop, size, problem.encoding, rng), extra


def step(
    problem: Problem, parameters: Memetic, state: State, key: Array, budget: Budget
) -> Outcome:
    shop, layout, extra = problem.shop, problem.layout, state.extra
    tune = vars(parameters)
    (count, tasks), objectives = extra["walkers"].shape, len(problem.objectives)
    neighbours, size = parameters.neighbours, len(state.population.genes)
    lanes = count * neighbours
    is_first = state.generation < 0
    walking, selecting, crossing, aiming, coin = split(key, 5)

    stretches = stretch_count(problem, parameters.stretches)
    steps = parameters.steps or max(4, min(128, 2**16 // tasks))
    steps = jnp.where(is_first, 2, jnp.clip(-(-budget.evaluations // lanes), 1, steps)).astype(
        np.int32
    )

    cycle = parameters.cycle * count * float(tasks) ** 3 + 16.0 * lanes * steps

    def phase_of(evaluations, spent):
        return jnp.maximum(
            (state.evaluations - evaluations) / cycle,
            (budget.spent - spent) / jnp.maximum(1 - spent, 1e-9),
        )

    restarts = phase_of(extra["cycle_evaluations"], extra["cycle_spent"]) >= 1
    restarts &= budget.spent < 0.98
    cycle_evaluations = jnp.where(restarts, state.evaluations, extra["cycle_evaluations"])
    cycle_spent = jnp.where(restarts, budget.spent, extra["cycle_spent"])
    phase = jnp.minimum(phase_of(cycle_evaluations, cycle_spent), 1.0)
    annealed = parameters.polish if objectives > 1 else 1.0
    polishes = phase > annealed
    target = parameters.hot * (parameters.cold / parameters.hot) ** jnp.minimum(
        phase / annealed, 1.0
    )

    values = state.archive.values
    used = in_use(values)[:, None]
    least = jnp.where(used, values, jnp.inf).min(axis=0)
    span = jnp.where(used, values, -jnp.inf).max(axis=0) - least
    wide_span = jnp.ptp(state.population.values, axis=0)
    span = jnp.maximum(span, 0.02 * jnp.abs(least))
    span = jnp.where(span > 0, span, jnp.where(wide_span > 0, wide_span, 1.0))
    span = jnp.where(is_first | (objectives == 1), 1.0, span)
    drawn = jnp.log(unit(many(many(aiming, count), objectives))) ** 2
    shares = jnp.where(polishes, drawn / sum(drawn.T)[:, None], extra["weights"]) + 0.002
    weights = shares / span
    focus = sum(
        shares[:, index] * (name in ("makespan", "horizon_idle_time"))
        for index, name in enumerate(problem.objectives)
    )

    own = extra["walkers"]

    def first_choices() -> Array:
        starts = jnp.concatenate([by_rules(problem, iota(len(RULES))), state.population.genes])
        rows = (iota(count)[:, None] * neighbours + iota(neighbours)) % len(RULES)
        rows = jnp.where(
            iota(neighbours) < len(RULES),
            rows,
            len(RULES) + (iota(count)[:, None] * neighbours + iota(neighbours)) % size,
        )
        return starts[rows]

    def rivals() -> Array:
        parents = tournament(selecting, size, lanes)
        cross = partial(two_point, shop, layout, problem.encoding)
        genes = state.population.genes
        children = whole(layout, partial(each, layout, cross))(
            many(crossing, lanes), jnp.repeat(own, neighbours, axis=0), genes[parents]
        ).reshape(count, neighbours, tasks)
        cost = sum(weights[:, k, None] * values[:, k] for k in range(objectives))
        best = state.archive.genes[jnp.argmin(cost, axis=1)]
        others = own[(iota(count)[:, None] + jnp.array([0, 1, -1, 2], np.int32)) % count]
        choices = jnp.concatenate(
            [
                others,
                jnp.where(polishes | (state.generation == 0) | (phase > 0.95), best, own)[:, None],
                children,
            ],
            axis=1,
        )[:, :neighbours]
        return jnp.where(restarts, children, choices)

    def alone() -> Array:
        return jnp.broadcast_to(own[:, None], (count, neighbours, tasks))

    meets = (
        restarts
        | polishes
        | (state.generation == 0)
        | (
            jnp.floor(phase * parameters.rivals)
            > jnp.floor(extra.get("phase", phase) * parameters.rivals)
        )
    )
    choices = lax.switch(
        jnp.where(is_first, 0, jnp.where(meets, 1, 2)), [first_choices, rivals, alone]
    )
    finds = 1 if objectives == 1 else max(2, min(24, 2**18 // tasks))
    walkers = Walkers(many(walking, count), choices, weights, focus, extra["heat"])
    walked = spread(
        layout, partial(walk, problem, tune, parameters.stretches, values, finds, steps), walkers
    )

    heat = extra["heat"] * jnp.clip(
        (target / (walked.uphill + 1e-9))
        ** jnp.clip(30 * budget.pace + 30 * lanes * steps / cycle, parameters.gain, 0.7),
        0.5,
        2.0,
    )
    heat = jnp.where(
        (state.generation <= 0) | (heat == 0),
        0.2 * walked.rise,
        jnp.clip(heat, 1e-6 * walked.rise, 1e3 * walked.rise + 1e-12),
    )
    found = Scored(
        walked.finds.genes.reshape(-1, tasks), walked.finds.values.reshape(-1, objectives)
    )
    elders = pick(walked.here, iota(size) % count)
    elders = Scored(
        *(jnp.where(is_first, new, old) for new, old in zip(elders, state.population, strict=True))
    )
    best = jnp.argmin(
        sum(walked.finds.values[..., k] * weights[:, k, None] for k in range(objectives)), axis=1
    )
    champions = pick(found, iota(count) * finds + best)
    champions = Scored(
        *(
            jnp.where(in_use(champions.values)[:, None], a, b)
            for a, b in zip(champions, walked.here, strict=True)
        )
    )
    population = survive(problem, champions, elders)
    extra = {
        **extra,
        "walkers": walked.here.genes,
        "heat": heat,
        "cycle_evaluations": cycle_evaluations,
        "cycle_spent": cycle_spent,
        "phase": phase,
    }
    return Outcome(population, found, lanes * steps, extra)


ALGORITHM = Algorithm(Memetic, step, init)
