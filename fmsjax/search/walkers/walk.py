"""Annealing walkers. Each scores several neighbours at once and draws one by Boltzmann weight.

The walkers sweep the chromosome in stretches. A step changes nothing before its stretch, so on a
CPU it decodes from the state that the step before left at the border.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.loops import each, iota, repeat
from fmsjax.kernels.backends.native import as_native_routine, computed_once
from fmsjax.kernels.custom import Objective, has_custom
from fmsjax.kernels.decoder.assemblies import in_linked_order
from fmsjax.kernels.decoder.state import Decoder, DecoderState, initial_state, time_of
from fmsjax.kernels.decoder.step import decode_in_full, place_all
from fmsjax.kernels.evaluate import values_of
from fmsjax.kernels.objectives import builtin_value, decoder_for
from fmsjax.kernels.random import below, fork, many, split
from fmsjax.kernels.types import Array, Int
from fmsjax.search.algorithm import Problem, Scored
from fmsjax.search.operators.archive import covered, in_use
from fmsjax.search.walkers.candidates import keep_candidates
from fmsjax.search.walkers.critical_path import cause_of, critical_path, job_to_hurry
from fmsjax.search.walkers.moves import KEYS_PER_MOVE, Move, apply_move, draw_moves

Value = TypeVar("Value")
_CLIMB = 0.1  # the mean rise in cost per step, in temperatures, that defines a walker's own one


class Walkers(NamedTuple):
    """The first axis of every field is the walker."""

    key: Array
    choices: Array  # (walkers, neighbours, tasks): the walker's own genes, then rivals to them
    weights: Array  # (walkers, objectives), per unit of each objective
    guidance: Array  # how much the guides count; see `_guide`
    focus: Array  # how often the critical path is that of the job which ends last
    temperature: Array  # on the scale of this walker's costs; 0 asks for a first guess
    gain: Array  # how fast the temperature is tuned
    cooling: Array  # the factor on that temperature now


class WalkResult(NamedTuple):
    here: Scored  # (walkers, ...)
    candidates: Scored  # (walkers, candidates, ...): points that the archive lacked
    temperature: Array


class _Step(NamedTuple):
    genes: Array  # (walkers, neighbours, tasks)
    border: DecoderState  # every lane's state at the start of the stretch
    causes: Array  # (walkers, tasks), for the critical path
    result: WalkResult


def stretch_count(tasks: Int) -> Array:
    return jnp.clip(tasks // 32, 1, 6)


def walk(
    problem: Problem,
    archive: Array,
    candidates: int,
    first: Array,
    steps: Array,
    walkers: Walkers,
) -> WalkResult:
    """Takes `steps` steps. The first chooses among `walkers.choices`, and the second moves in
    stretch `first`. `archive` holds values."""
    shop, backend = problem.shop, problem.backend
    (count, neighbours, width), tasks = walkers.choices.shape, shop.count.tasks
    lanes, stretches = count * neighbours, stretch_count(tasks)
    # A GPU wants static loop bounds, and a custom objective reads the whole schedule.
    reuses = not backend.wide and not has_custom(problem.objectives)
    guides = ["work", *["travel"] * bool(shop.shape.vehicles)]
    guides += ["loaded"] * (shop.shape.vehicles > 0 and shop.shape.modes > 1)
    decoder = decoder_for(shop, backend, problem.objectives, *guides)
    archived = in_use(archive).sum()

    def stretch(step: Array) -> tuple[Array, Array]:
        number = (first + step) % stretches
        return number * tasks // stretches, (number + 1) * tasks // stretches

    def advance(step: Array, state: _Step) -> _Step:
        drawing, guiding, moving = split(fork(walkers.key, step), 3)
        low, high = stretch(step)
        start = jnp.where(step > 0, stretch(step - 1)[0], 0)
        span = (start, jnp.where(low > 0, low, tasks)) if reuses else None
        decoded, border, causes, values = _score(problem, decoder, state, span)
        cost = jnp.zeros((count, neighbours))
        for objective, value, weight in zip(
            problem.objectives, values, walkers.weights.T, strict=True
        ):
            guide = _guide(decoder, decoded, objective).reshape(count, -1)
            cost += (value.reshape(count, -1) + guide * walkers.guidance[:, None]) * weight[:, None]
        temperature = state.result.temperature
        lane = iota(count) * neighbours + _draw(drawing, cost, temperature * walkers.cooling)

        points = jnp.stack(values)
        here = Scored(state.genes.reshape(lanes, width)[lane], points.T[lane])
        fresh = ~covered(backend, points, archive, archived).reshape(count, neighbours)
        offered = Scored(state.genes, points.T.reshape(count, neighbours, -1))
        found = keep_candidates(backend, state.result.candidates, offered, fresh, walkers.weights)

        ends = time_of(shop.shape, decoded.memory.reshape(-1, lanes)[: shop.shape.jobs, lane]).T
        job = job_to_hurry(shop, guiding, ends, walkers.focus)
        propose = partial(each, backend, partial(_neighbours, problem, neighbours, low, high))
        causes = jnp.where(iota(width) < start, state.causes, causes[:, lane].T)
        genes = _routine(problem, propose, inner=True)(moving, here.genes, causes, job)
        if reuses:
            source = jnp.repeat(lane, neighbours)
            chosen = jax.tree.map(
                lambda part: part.reshape(-1, lanes)[:, source].reshape(part.shape), border
            )
            border = jax.tree.map(
                partial(jnp.where, low > 0), chosen, initial_state(decoder, lanes)
            )
        temperature = jnp.where(step > 0, _tuned(cost, temperature, walkers.gain), temperature)
        return _Step(genes, border, causes, WalkResult(here, found, temperature))

    def run(choices: Array) -> WalkResult:
        objectives = len(problem.objectives)
        if shop.floor.links:
            linked = each(backend, partial(in_linked_order, shop), choices.reshape(lanes, width))
            choices = linked.reshape(choices.shape)
        nothing = jnp.full((count, candidates, objectives), jnp.inf)
        result = WalkResult(
            Scored(choices[:, 0], jnp.zeros((count, objectives))),
            Scored(jnp.zeros((count, candidates, width), np.int32), nothing),
            walkers.temperature,
        )
        start = _Step(
            choices, initial_state(decoder, lanes), jnp.zeros((count, width), np.int32), result
        )
        return repeat(0, steps, advance, start).result

    result: WalkResult = _routine(problem, run, inner=False)(walkers.choices)
    return result


def _routine(problem: Problem, function: Callable[..., Value], inner: bool) -> Callable[..., Value]:
    """The walk is one routine, unless it holds a user's function; then its inner parts are."""
    return (
        as_native_routine(problem.backend, function)
        if has_custom(problem.objectives) == inner
        else function
    )


def _score(
    problem: Problem, decoder: Decoder, state: _Step, span: tuple[Array, Array] | None
) -> tuple[DecoderState, DecoderState, Array, list[Array]]:
    """The final state, the next border, (tasks, lanes) causes, and each objective's values.

    `span` holds the positions of this step's border and of the next one's.
    """
    tasks, width = problem.shop.count.tasks, problem.shop.shape.tasks
    genes, border = state.genes.reshape(-1, width), state.border
    causes: Array
    placed, causes = None, jnp.zeros((width, len(genes)), np.int32)
    if has_custom(problem.objectives):
        decoded, placed = as_native_routine(problem.backend, partial(decode_in_full, decoder))(
            genes
        )
        causes = cause_of(placed)
    elif span is None:
        decoded, causes = place_all(decoder, border, genes, (0, tasks), cause_of, causes)
    else:
        start, middle = span

        def part(
            turn: Array, parts: tuple[DecoderState, DecoderState, Array]
        ) -> tuple[DecoderState, DecoderState, Array]:
            decoded, _, causes = parts
            first, last = jnp.where(turn, middle, start), jnp.where(turn, tasks, middle)
            after, causes = place_all(decoder, decoded, genes, (first, last), cause_of, causes)
            return after, decoded, causes

        # A loop of two turns, so that the decoder is compiled once.
        decoded, border, causes = repeat(0, 2, part, (border, border, causes))
    return decoded, border, causes, values_of(decoder, decoded, placed, problem.objectives)


def _guide(decoder: Decoder, decoded: DecoderState, objective: Objective) -> Array:
    """Most moves leave a maximum or a count as it is. Sums that move with it show the way."""
    count, value = decoder.shop.count, partial(builtin_value, decoder, decoded)
    match objective:
        case "makespan":
            guide = 0.3 * value("mean_flow_time") + 0.5 * value("total_workload") / count.machines
            if not decoder.shop.shape.vehicles:
                return guide
            # The loaded legs follow from the modes alone, so they judge a mode without noise.
            # A small shop's best modes may well go a longer way, and it needs no such help.
            loaded = decoded.totals.get("loaded", 0) / decoder.shop.scales.time
            loaded *= jnp.minimum(jnp.float64(count.tasks) / 100, 1) ** 2
            return guide + (0.3 * value("travel_time") + loaded) / count.vehicles
        case "horizon_idle_time":
            return 0.3 * value("mean_flow_time") * count.machines
        case "max_tardiness":
            return 0.3 * value("mean_tardiness")
        case "max_workload":
            return 0.3 * value("total_workload") / count.machines
        case "tardy_jobs":
            return value("mean_tardiness") / (value("makespan") + 1e-9)
        case _:
            return jnp.zeros_like(decoded.totals["work"], np.float64)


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


def _tuned(cost: Array, temperature: Array, gain: Array) -> Array:
    """Moves `temperature` towards that at which a step would climb by _CLIMB."""
    above, weight = _boltzmann(cost, temperature)
    climbs = (jnp.maximum(above - above[:, :1], 0) * weight).astype(np.int32)
    climb = climbs.sum(axis=1, dtype=np.int32) / weight.sum(axis=1, dtype=np.int32).astype(
        np.float64
    )
    # In great heat every rise is small, so that would pass for cold without this second sign.
    excess = climb / _CLIMB + (above.max(axis=1) < 3) * 2.0 - 1
    rise = (cost - cost[:, :1]).max(axis=1)
    tuned = jnp.where(
        temperature > 0, temperature * jnp.maximum(1 - gain * excess, 0.7), 0.1 * rise
    )
    return jnp.where(rise > _noise(cost[:, 0]), tuned, temperature)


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
    words = computed_once(problem.backend, lambda key: many(many(key, KEYS_PER_MOVE), count))(key)
    moves = draw_moves(shop, encoding, iter(words), genes, path, low, high)

    def neighbour(move: Move) -> Array:
        return in_linked_order(shop, apply_move(shop, encoding, low, genes, move))

    return each(problem.backend, neighbour, moves)
