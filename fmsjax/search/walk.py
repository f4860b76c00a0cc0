"""Annealing walkers. Each scores several neighbours at once and draws one by Boltzmann weight.

The walkers sweep the chromosome in stretches. A step changes nothing before its stretch, so on a
CPU it decodes from the floor that the step before left at the border.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Array
from fmsjax.kernels.decoder import Decoder, begin, decode, decode_in_full
from fmsjax.kernels.floor import Floor, time_of
from fmsjax.kernels.layout import each, iota, once, repeat, whole
from fmsjax.kernels.objectives import builtin_value, custom_value, decoder_for, has_custom
from fmsjax.search.algorithm import Problem
from fmsjax.search.archive import Scored, covered, in_use
from fmsjax.search.chance import below, fork, many, split
from fmsjax.search.critical import cause_of, critical_path, job_to_hurry
from fmsjax.search.finds import keep_finds
from fmsjax.search.moves import DICE, apply_move, draw_moves

_CLIMB = 0.1  # the mean rise in cost per step, in temperatures, that defines a walker's heat


class Walkers(NamedTuple):
    """The first axis of every field is the walker."""

    key: Array
    choices: Array  # (walkers, neighbours, tasks): the walker's own genes, then rivals to them
    weights: Array  # (walkers, objectives), per unit of each objective
    guidance: Array  # how much the guides count; see `_guide`
    focus: Array  # how often the critical path is that of the job which ends last
    heat: Array  # a temperature on the scale of this walker's costs; 0 asks for a first guess
    gain: Array  # how fast the heat is tuned
    cooling: Array  # the temperature now, over the heat


class Walked(NamedTuple):
    here: Scored  # (walkers, ...)
    finds: Scored  # (walkers, finds, ...): points that the archive lacked
    heat: Array


class _Step(NamedTuple):
    genes: Array  # (walkers, neighbours, tasks)
    border: Floor  # every lane's floor at the start of the stretch
    causes: Array  # (walkers, tasks), for the critical path
    walked: Walked


def stretch_count(tasks: int) -> int:
    return max(1, min(tasks // 32, 6))


def walk(
    problem: Problem,
    archive: Array,
    finds: int,
    first: Array,
    steps: Array,
    walkers: Walkers,
) -> Walked:
    """Takes `steps` steps. The first chooses among `walkers.choices`, and the second moves in
    stretch `first`. `archive` holds values."""
    shop, layout = problem.shop, problem.layout
    count, neighbours, tasks = walkers.choices.shape
    lanes, stretches = count * neighbours, stretch_count(tasks)
    # A GPU wants static loop bounds, and a custom objective reads the whole schedule.
    reuses = stretches > 1 and not layout.wide and not has_custom(problem.objectives)
    guides = ("total_workload",) + ("travel_time",) * bool(shop.shape.vehicles)
    decoder = decoder_for(shop, layout, (*problem.objectives, *guides))
    if shop.shape.vehicles and shop.shape.most_modes > 1:
        decoder = replace(decoder, totals=decoder.totals | {"loaded"})
    archived = in_use(archive).sum()

    def stretch(step: Array) -> tuple[Array, Array]:
        number = (first + step) % stretches
        return number * tasks // stretches, (number + 1) * tasks // stretches

    def advance(step: Array, state: _Step) -> _Step:
        drawing, guiding, moving = split(fork(walkers.key, step), 3)
        low, high = stretch(step)
        start = jnp.where(step > 0, stretch(step - 1)[0], 0)
        span = (start, jnp.where(low > 0, low, tasks)) if reuses else None
        floor, border, causes, values = _score(problem, decoder, state, span)
        cost = jnp.zeros((count, neighbours))
        for objective, value, weight in zip(
            problem.objectives, values, walkers.weights.T, strict=True
        ):
            guide = _guide(decoder, floor, objective).reshape(count, -1)
            cost += (value.reshape(count, -1) + guide * walkers.guidance[:, None]) * weight[:, None]
        heat = state.walked.heat
        lane = iota(count) * neighbours + _draw(drawing, cost, heat * walkers.cooling)

        points = jnp.stack(values)
        here = Scored(state.genes.reshape(lanes, tasks)[lane], points.T[lane])
        fresh = ~covered(layout, points, archive, archived).reshape(count, neighbours)
        offered = Scored(state.genes, points.T.reshape(count, neighbours, -1))
        found = keep_finds(layout, state.walked.finds, offered, fresh, walkers.weights)

        ends = time_of(shop.shape, floor.memory.reshape(-1, lanes)[: shop.shape.jobs, lane]).T
        job = job_to_hurry(shop.due, guiding, ends, walkers.focus)
        propose = partial(each, layout, partial(_neighbours, problem, neighbours, low, high))
        causes = jnp.where(iota(tasks) < start, state.causes, causes[:, lane].T)
        genes = _routine(problem, propose, inner=True)(moving, here.genes, causes, job)
        if reuses:
            source = jnp.repeat(lane, neighbours)
            chosen = jax.tree.map(lambda part: part.reshape(-1, lanes)[:, source].ravel(), border)
            border = jax.tree.map(partial(jnp.where, low > 0), chosen, begin(decoder, lanes))
        heat = jnp.where(step > 0, _tuned(cost, heat, walkers.gain), heat)
        return _Step(genes, border, causes, Walked(here, found, heat))

    def run(choices: Array) -> Walked:
        objectives = len(problem.objectives)
        nothing = jnp.full((count, finds, objectives), jnp.inf)
        walked = Walked(
            Scored(choices[:, 0], jnp.zeros((count, objectives))),
            Scored(jnp.zeros((count, finds, tasks), np.int32), nothing),
            walkers.heat,
        )
        start = _Step(choices, begin(decoder, lanes), jnp.zeros((count, tasks), np.int32), walked)
        return repeat(0, steps, advance, start).walked

    walked: Walked = _routine(problem, run, inner=False)(walkers.choices)
    return walked


def _routine(problem: Problem, function: Callable[..., Any], inner: bool) -> Callable[..., Any]:
    """The walk is one routine, unless it holds a user's function; then its inner parts are."""
    return whole(problem.layout, function) if has_custom(problem.objectives) == inner else function


def _score(
    problem: Problem, decoder: Decoder, state: _Step, span: tuple[Array, Array] | None
) -> tuple[Floor, Floor, Array, list[Array]]:
    """The final floor, the next border, (tasks, lanes) causes, and each objective's values.

    `span` holds the positions of this step's border and of the next one's.
    """
    tasks = problem.shop.shape.tasks
    genes, border = state.genes.reshape(-1, tasks), state.border
    placed, causes = None, jnp.zeros((tasks, len(genes)), np.int32)
    if has_custom(problem.objectives):
        floor, placed = whole(problem.layout, partial(decode_in_full, decoder))(genes)
        causes = cause_of(placed)
    elif span is None:
        floor, causes = decode(decoder, border, genes, note=cause_of, notes=causes)
    else:
        start, middle = span

        def part(turn: Array, parts: tuple[Floor, Floor, Array]) -> tuple[Floor, Floor, Array]:
            floor, _, causes = parts
            first, last = jnp.where(turn, middle, start), jnp.where(turn, tasks, middle)
            after, causes = decode(decoder, floor, genes, first, last, cause_of, causes)
            return after, floor, causes

        # A loop of two turns, so that the decoder is compiled once.
        floor, border, causes = repeat(0, 2, part, (border, border, causes))
    values = [
        builtin_value(decoder, floor, objective)
        if isinstance(objective, str)
        else custom_value(decoder, floor, genes, placed, objective)  # type: ignore[arg-type]
        for objective in problem.objectives
    ]
    return floor, border, causes, values


def _guide(decoder: Decoder, floor: Floor, objective: Any) -> Array:
    """Most moves leave a maximum or a count as it is. Sums that move with it show the way."""
    shape, value = decoder.shop.shape, partial(builtin_value, decoder, floor)
    match objective:
        case "makespan":
            guide = 0.3 * value("mean_flow_time") + 0.5 * value("total_workload") / shape.machines
            if not shape.vehicles:
                return guide
            # The loaded legs follow from the modes alone, so they judge a mode without noise.
            # A small shop's best modes may well go a longer way, and it needs no such help.
            loaded = floor.totals.get("loaded", 0) / decoder.shop.scale
            loaded *= min(shape.tasks / 100, 1) ** 2
            return guide + (0.3 * value("travel_time") + loaded) / shape.vehicles
        case "horizon_idle_time":
            return 0.3 * value("mean_flow_time") * shape.machines
        case "max_tardiness":
            return 0.3 * value("mean_tardiness")
        case "max_workload":
            return 0.3 * value("total_workload") / shape.machines
        case "tardy_jobs":
            return value("mean_tardiness") / (value("makespan") + 1e-9)
        case _:
            return jnp.zeros_like(floor.totals["work"], np.float64)


def _noise(cost: Array) -> Array:
    """Differences below this mean nothing. XLA may compute a cost twice and round it two ways,
    so that even the least of several can stand above their minimum."""
    return 1e-12 * jnp.abs(cost) + 1e-300


def _boltzmann(cost: Array, temperature: Array) -> tuple[Array, Array]:
    """Each neighbour's cost above the least, in temperatures, and its weight.

    Whole weights add up alike in any order, so nothing depends on the layout.
    """
    least = cost.min(axis=1)
    above = (cost - least[:, None]) / jnp.maximum(temperature, _noise(least))[:, None]
    above = jnp.clip(above, 0.0, 30.0).astype(np.float32)
    return above, (jnp.exp(-above) * 2**22).astype(np.int32)


def _draw(key: Array, cost: Array, temperature: Array) -> Array:
    neighbours = cost.shape[1]
    weight = _boltzmann(cost, temperature)[1]
    before = iota(neighbours)[:, None] >= iota(neighbours)
    running = jnp.where(before, weight[:, None], 0).sum(axis=2, dtype=np.int32)
    return (running <= below(key, running[:, -1])[:, None]).sum(axis=1, dtype=np.int32)


def _tuned(cost: Array, heat: Array, gain: Array) -> Array:
    """Moves `heat` towards the temperature at which a step would climb by _CLIMB."""
    above, weight = _boltzmann(cost, heat)
    climbs = (jnp.maximum(above - above[:, :1], 0) * weight).astype(np.int32)
    climb = climbs.sum(axis=1, dtype=np.int32) / weight.sum(axis=1, dtype=np.int32).astype(
        np.float64
    )
    # In great heat every rise is small, so that would pass for cold without this second sign.
    excess = climb / _CLIMB + (above.max(axis=1) < 3) * 2.0 - 1
    rise = (cost - cost[:, :1]).max(axis=1)
    tuned = jnp.where(heat > 0, heat * jnp.maximum(1 - gain * excess, 0.7), 0.1 * rise)
    return jnp.where(rise > _noise(cost[:, 0]), tuned, heat)


def _neighbours(
    problem: Problem,
    count: int,
    low: Array,
    high: Array,
    key: Array,
    genes: Array,
    causes: Array,
    job: Array,
) -> Array:
    """(count, tasks): the walker's own genes, then its neighbours."""
    shop, encoding = problem.shop, problem.encoding
    path = critical_path(shop, genes, causes, job, low, high)
    words = once(problem.layout, lambda key: many(many(key, DICE), count))(key)
    moves = draw_moves(shop, encoding, iter(words), genes, path, low, high)
    return each(problem.layout, partial(apply_move, shop, encoding, low, genes), moves)
