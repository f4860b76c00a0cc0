"""Annealing walkers. Each scores several neighbours at once and draws one by Boltzmann weight.

The walkers sweep the chromosome in stretches. A step changes nothing before its stretch, so it
decodes from the floor that the step before left at the border.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Array
from fmsjax.kernels.decoder import Decoder, begin, decode, decode_in_full
from fmsjax.kernels.floor import Floor, time_of
from fmsjax.kernels.layout import each, iota, put, repeat, take, whole
from fmsjax.kernels.objectives import builtin_value, custom_value, decoder_for, has_custom
from fmsjax.search.algorithm import Problem
from fmsjax.search.archive import Scored, covered, in_use
from fmsjax.search.chance import below, fork, happens, many, split, unit
from fmsjax.search.moves import apply_move, cause_of, critical_path, draw_move

_PEAKS = ("makespan", "horizon_idle_time")


class Walkers(NamedTuple):
    """The first axis of every field is the walker."""

    key: Array
    choices: Array  # (walkers, neighbours, tasks): the walker's own genes, then rivals to them
    weights: Array  # (walkers, objectives), per unit of each objective
    focus: Array  # how often the critical path is the last job's
    heat: Array  # the temperature; 0 asks for a first guess


class Walked(NamedTuple):
    here: Scored  # (walkers, ...)
    finds: Scored  # (walkers, finds, ...): points that the archive lacked
    uphill: Array  # (walkers,) the mean probability of a step to a higher cost
    rise: Array  # (walkers,) a typical rise in cost from the walker to a neighbour


class _Step(NamedTuple):
    genes: Array  # (walkers, neighbours, tasks)
    border: Floor  # every lane's floor at the start of the stretch
    causes: Array  # (walkers, tasks), for the critical path
    walked: Walked


def stretch_count(problem: Problem, most) -> int:
    if problem.layout.wide or has_custom(problem.objectives):
        return 1  # static loop bounds for a GPU; a custom objective reads the whole schedule
    return max(1, min(problem.shop.shape.tasks // 32, most))


def walk(
    problem: Problem, tune: Any, most, archive: Array, finds: int, steps: Array, walkers: Walkers
) -> Walked:
    """Takes `steps` steps. The first chooses among `walkers.choices`. `archive` holds values."""
    shop, layout = problem.shop, problem.layout
    count, neighbours, tasks = walkers.choices.shape
    lanes, stretches = count * neighbours, stretch_count(problem, most)
    guides = _guides(problem)
    decoder = decoder_for(shop, layout, (*problem.objectives, *guides))
    archived = in_use(archive).sum()

    def bounds(step: Array) -> tuple[Array, Array]:
        if stretches == 1:
            return 0, tasks
        stretch = step % stretches
        return stretch * tasks // stretches, (stretch + 1) * tasks // stretches

    def advance(step: Array, state: _Step) -> _Step:
        low, high = bounds(step)
        drawing, guiding, moving = split(fork(walkers.key, step), 3)
        floor, border, causes, values = _score(problem, decoder, state, low, high)
        smooth = _smoothed(problem, tune, decoder, floor, values)
        cost = sum(
            value.reshape(count, -1) * weight[:, None]
            for value, weight in zip(smooth, walkers.weights.T, strict=True)
        )
        choice, uphill, rise = _draw(drawing, cost, walkers.heat)
        lane = iota(count) * neighbours + choice

        flat = state.genes.reshape(lanes, tasks)
        values = jnp.stack(values)
        here = Scored(flat[lane], values.T[lane])
        fresh = ~covered(layout, values, archive, archived).reshape(count, neighbours)
        offered = Scored(state.genes, values.T.reshape(count, neighbours, -1))
        walked = Walked(
            here,
            _keep_finds(problem, state.walked.finds, offered, fresh, walkers.weights),
            state.walked.uphill + jnp.where(step > 0, uphill, 0.0),
            state.walked.rise + jnp.where(step > 0, rise, 0.0),
        )

        causes = jnp.where(iota(tasks) < low, state.causes, causes[:, lane].T)
        ends = time_of(shop.shape, floor.memory.reshape(-1, lanes)[: shop.shape.jobs, lane]).T
        low, high = bounds(step + 1)
        propose = partial(_neighbours, problem, tune, neighbours, low, high)
        genes = _in_one_routine(problem, partial(each, layout, propose), inner=True)(
            moving, here.genes, causes, _job_to_hurry(shop.due, guiding, ends, walkers.focus)
        )
        if stretches > 1:
            source = jnp.repeat(lane, neighbours)
            border = lax.cond(
                low == 0,
                lambda: begin(decoder, lanes),
                lambda: jax.tree.map(
                    lambda part: part.reshape(-1, lanes)[:, source].ravel(), border
                ),
            )
        return _Step(genes, border if stretches > 1 else state.border, causes, walked)

    def run(choices: Array) -> Walked:
        objectives = len(problem.objectives)
        walked = Walked(
            Scored(choices[:, 0], jnp.zeros((count, objectives))),
            Scored(
                jnp.zeros((count, finds, tasks), np.int32),
                jnp.full((count, finds, objectives), jnp.inf),
            ),
            jnp.zeros(count),
            jnp.zeros(count),
        )
        start = _Step(choices, begin(decoder, lanes), jnp.zeros((count, tasks), np.int32), walked)
        return repeat(0, steps, advance, start).walked

    walked: Walked = _in_one_routine(problem, run, inner=False)(walkers.choices)
    moves = jnp.maximum(steps - 1, 1)
    return walked._replace(uphill=walked.uphill / moves, rise=walked.rise / moves)


def _in_one_routine(
    problem: Problem, function: Callable[..., Any], inner: bool
) -> Callable[..., Any]:
    """The walk is one routine, unless it holds a user's function; then its inner parts are."""
    return whole(problem.layout, function) if has_custom(problem.objectives) == inner else function


def _score(
    problem: Problem, decoder: Decoder, state: _Step, low: Array, high: Array
) -> tuple[Floor, Floor, Array, list[Array]]:
    """The final floor, the floor at `high`, (tasks, lanes) causes, and each objective's values."""
    tasks = problem.shop.shape.tasks
    genes = state.genes.reshape(-1, tasks)
    placed, causes = None, jnp.zeros((tasks, len(genes)), np.int32)
    if has_custom(problem.objectives):
        floor, placed = whole(problem.layout, partial(decode_in_full, decoder))(genes)
        border, causes = floor, cause_of(placed)
    elif isinstance(low, int):
        floor, causes = decode(decoder, state.border, genes, note=cause_of, notes=causes)
        border = floor
    else:

        def part(turn: Array, parts: tuple[Floor, Floor, Array]) -> tuple[Floor, Floor, Array]:
            floor, _, causes = parts
            first, last = jnp.where(turn, high, low), jnp.where(turn, tasks, high)
            after, causes = decode(decoder, floor, genes, first, last, cause_of, causes)
            return after, floor, causes

        # A loop of two turns, so that the decoder is compiled once.
        floor, border, causes = repeat(0, 2, part, (state.border, state.border, causes))
    values = [
        builtin_value(decoder, floor, objective)
        if isinstance(objective, str)
        else custom_value(decoder, floor, genes, placed, objective)  # type: ignore[arg-type]
        for objective in problem.objectives
    ]
    return floor, border, causes, values


def _guides(problem: Problem) -> tuple[str, ...]:
    shape = problem.shop.shape
    return ("total_workload",) + ("travel_time",) * bool(shape.vehicles)


def _smoothed(
    problem: Problem, tune: Any, decoder: Decoder, floor: Floor, values: list[Array]
) -> list[Array]:
    """Most moves leave a maximum or a count as it is. Sums that move with it show the way."""
    shape = problem.shop.shape
    value = partial(builtin_value, decoder, floor)

    def slack() -> Array:
        guide = (
            tune["flow"] * value("mean_flow_time")
            + tune["work"] * value("total_workload") / shape.machines
        )
        guide += tune["idle"] * (value("idle_time") + value("total_workload")) / shape.machines
        return (
            guide + tune["travel"] * value("travel_time") / shape.vehicles
            if shape.vehicles
            else guide
        )

    def guide(objective: Any) -> Array:
        match objective:
            case "makespan":
                return slack()
            case "horizon_idle_time":
                return 0.3 * value("mean_flow_time") * shape.machines
            case "max_tardiness":
                return 0.3 * value("mean_tardiness")
            case "max_workload":
                return 0.3 * value("total_workload") / shape.machines
            case "tardy_jobs":
                return value("mean_tardiness") / (value("makespan") + 1e-9)
            case _:
                return 0.0

    return [
        own + guide(objective) for own, objective in zip(values, problem.objectives, strict=True)
    ]


def _draw(key: Array, cost: Array, heat: Array) -> tuple[Array, Array, Array]:
    """Per walker: the neighbour drawn, the probability of going uphill, and a typical rise."""
    neighbours = cost.shape[1]
    above = (cost - cost.min(axis=1, keepdims=True)) / (heat[:, None] + 1e-300)
    # Whole shares add up alike in any order, so the draw does not depend on the layout.
    share = (jnp.exp(-jnp.minimum(above, 30.0).astype(np.float32)) * 2**22).astype(np.int32)
    total = share.sum(axis=1, dtype=np.int32)
    before = iota(neighbours)[:, None] >= iota(neighbours)
    running = jnp.where(before, share[:, None], 0).sum(axis=2, dtype=np.int32)
    choice = (running <= below(key, total)[:, None]).sum(axis=1, dtype=np.int32)
    rises = cost > cost[:, :1]
    least_rise = jnp.where(rises, cost - cost[:, :1], jnp.inf).min(axis=1)
    uphill = jnp.where(rises, share, 0).sum(axis=1, dtype=np.int32) / total.astype(np.float64)
    return (
        jnp.minimum(choice, neighbours - 1),
        uphill,
        jnp.where(least_rise < jnp.inf, least_rise, 0.0),
    )


def _job_to_hurry(due: Array, key: Array, ends: Array, focus: Array) -> Array:
    """Per walker, the job that ends last, or else the tardier of two random ones."""
    coin, one, other = split(key, 3)
    count, jobs = ends.shape
    one, other = below(one, jobs), below(other, jobs)

    def lateness(job: Array) -> Array:
        return jnp.maximum(take(ends.ravel(), iota(count) * jobs + job) - take(due, job), 0.0)

    # Of jobs that end together, the first from a random place.
    turn = (iota(jobs) + one[:, None]) % jobs
    first = jnp.where(ends == ends.max(axis=1, keepdims=True), turn, jobs).min(axis=1)
    last = (first - one) % jobs
    return jnp.where(
        happens(coin, focus), last, jnp.where(lateness(other) > lateness(one), other, one)
    )


def _neighbours(
    problem: Problem,
    tune: Any,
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
    move = draw_move(shop, encoding, tune, many(key, count), genes, path, low, high)
    stays = iota(count) == 0
    move = move._replace(
        target=jnp.where(stays, move.origin, move.target),
        gene=jnp.where(stays, take(genes, move.origin), move.gene),
        next_gene=jnp.where(stays, -1, move.next_gene),
    )
    return each(problem.layout, partial(apply_move, shop, encoding, genes), move)


def _keep_finds(
    problem: Problem, finds: Scored, offered: Scored, fresh: Array, weights: Array
) -> Scored:
    """Adds each walker's `fresh` neighbours to its finds, over one that is beaten or else the worst."""

    def no_worse(points: Array, others: Array) -> Array:
        result = points[..., 0] <= others[..., 0]
        for objective in range(1, points.shape[-1]):
            result &= points[..., objective] <= others[..., objective]
        return result

    def add_all(finds: Scored, offered: Scored, fresh: Array, weights: Array) -> Scored:
        def add_one(state: tuple[Scored, Array]) -> tuple[Scored, Array]:
            finds, fresh = state
            lane = jnp.argmin(jnp.where(fresh, sum((offered.values * weights).T), jnp.inf))
            point = take(offered.values, lane)
            values = jnp.where(no_worse(point, finds.values)[:, None], jnp.inf, finds.values)
            slot = jnp.argmax(sum((values * weights).T))
            finds = Scored(
                put(finds.genes, slot, take(offered.genes, lane)), put(values, slot, point)
            )
            return finds, put(fresh & ~no_worse(point, offered.values), lane, False)

        fresh &= ~no_worse(finds.values[:, None], offered.values).any(axis=0)
        return lax.while_loop(lambda state: state[1].any(), add_one, (finds, fresh))[0]

    add = partial(each, problem.layout, add_all, finds, offered, fresh, weights)
    kept: Scored = add() if problem.layout.wide else lax.cond(fresh.any(), add, lambda: finds)
    return kept
