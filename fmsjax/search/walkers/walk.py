"""Annealing walkers. Each scores several neighbours at once and draws one by Boltzmann weight.

A *lane* is one neighbour of one walker. On a GPU a step is three kernels: a thread per lane moves,
another scores, and a thread per walker chooses. The walkers sweep the chromosome in stretches. A
step changes nothing before its stretch, so a CPU decodes from the state that the last one left.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.loops import each, iota, repeat, row_numbers
from fmsjax.kernels.backends.native import as_native_routine, computed_once
from fmsjax.kernels.backends.routines import as_routine, in_threads
from fmsjax.kernels.custom import has_custom
from fmsjax.kernels.decoder.assemblies import in_linked_order
from fmsjax.kernels.decoder.state import Decoder, DecoderState, initial_state, time_of
from fmsjax.kernels.decoder.step import place_all
from fmsjax.kernels.evaluate import in_full, values_of
from fmsjax.kernels.objectives import decoder_for
from fmsjax.kernels.random import fork, many, split
from fmsjax.kernels.types import Array, Int
from fmsjax.search.algorithm import Problem, Scored
from fmsjax.search.operators.archive import covered, in_use
from fmsjax.search.walkers.candidates import keep_candidates, with_new_genes
from fmsjax.search.walkers.costs import draw, guide_of, tuned
from fmsjax.search.walkers.critical_path import cause_of, critical_path, job_to_hurry
from fmsjax.search.walkers.moves import KEYS_PER_MOVE, Move, apply_move, draw_moves


class Walkers(NamedTuple):
    """The first axis of every field is the walker."""

    key: Array
    choices: Array  # (walkers, neighbours, tasks): the walker's own genes, then rivals to them
    weights: Array  # (walkers, objectives), per unit of each objective
    guidance: Array  # how much the guides count; see `guide_of`
    focus: Array  # how often the critical path is that of the job which ends last
    temperature: Array  # on the scale of this walker's costs; 0 asks for a first guess
    gain: Array  # how fast the temperature is tuned
    cooling: Array  # the factor on that temperature now


class WalkResult(NamedTuple):
    here: Scored  # (walkers, ...)
    candidates: Scored  # (walkers, candidates, ...): points that the archive lacked
    temperature: Array


class _Walk(NamedTuple):
    """What stays the same from step to step."""

    problem: Problem
    decoder: Decoder
    walkers: Walkers
    archive: Array  # values
    first: Array  # the stretch in which the second step moves
    steps: Array

    def stretch(self, step: Array) -> tuple[Array, Array]:
        tasks = self.problem.shop.count.tasks
        number = (self.first + step) % (stretches := stretch_count(tasks))
        return number * tasks // stretches, (number + 1) * tasks // stretches


class _Step(NamedTuple):
    result: WalkResult
    causes: Array  # (walkers, tasks), for the critical path
    job: Array  # (walkers,) whose critical path is followed
    border: DecoderState | None  # every lane's state at the start of the stretch, on a CPU


class _Lanes(NamedTuple):
    """The last axis of every array is the lane."""

    values: list[Array]  # per objective
    guides: list[Array]
    causes: Array  # (tasks, lanes)
    cells: Array  # (jobs, lanes)
    border: DecoderState | None


def stretch_count(tasks: Int) -> Array:
    return jnp.clip(tasks // 32, 1, 6)


def walk(
    problem: Problem,
    archive: Array,
    candidates: int,
    first: Array,
    steps: tuple[Array, Int],
    walkers: Walkers,
) -> WalkResult:
    """`steps` holds how many to take, and their most. The first chooses among `walkers.choices`,
    and the second moves in stretch `first`. `archive` holds values."""
    shop, backend, is_custom = problem.shop, problem.backend, has_custom(problem.objectives)
    (count, neighbours, width), objectives = walkers.choices.shape, len(problem.objectives)
    guides = ["work", *["travel"] * bool(shop.shape.vehicles)]
    guides += ["loaded"] * (shop.shape.vehicles > 0 and shop.shape.modes > 1)
    decoder = decoder_for(shop, backend, problem.objectives, *guides)

    def run(walkers: Walkers) -> WalkResult:
        nothing = jnp.full((count, candidates, objectives), jnp.inf)
        result = WalkResult(
            Scored(walkers.choices[:, 0], jnp.zeros((count, objectives))),
            Scored(jnp.zeros((count, candidates, width), np.int32), nothing),
            walkers.temperature,
        )
        # A GPU's lanes share nothing, and a custom objective reads the whole schedule.
        border = None if backend.wide or is_custom else initial_state(decoder, count * neighbours)
        start = _Step(result, jnp.zeros((count, width), np.int32), iota(count), border)
        advance = partial(_advance, _Walk(problem, decoder, walkers, archive, first, steps[0]))
        # A traced bound would make a GPU wait for the host, so there the last steps may idle.
        return repeat(0, steps[backend.wide], advance, start).result

    return (run if is_custom else as_native_routine(backend, run))(walkers)


def _advance(walk: _Walk, step: Array, state: _Step) -> _Step:
    problem, backend, before = walk.problem, walk.problem.backend, state.result
    count, neighbours, width = walk.walkers.choices.shape
    lanes = row_numbers(count * neighbours)
    propose = partial(_proposals, walk, step, state)
    score = partial(_scored, walk, step, state.border)
    if has_custom(problem.objectives):  # a user's function may sort, which no routine can
        scored = score(genes := as_routine(backend, "move", propose)(lanes))
    else:
        genes = in_threads(backend, "move", propose)(lanes)
        scored = in_threads(backend, "score", score, lanes_last=True)(genes)

    by_walker = [[own.reshape(count, -1) for own in part] for part in scored[:2]]
    choose = in_threads(backend, "choose", partial(_choose, walk, step, scored.cells))
    lane, job, temperature, values, (kept, sources) = choose(
        row_numbers(count),
        walk.walkers._replace(choices=row_numbers(count), temperature=before.temperature),
        before.here.values,
        before.candidates.values,
        *by_walker,
    )
    here, causes, border = genes[lane], scored.causes[:, lane].T, scored.border
    if backend.wide:
        here = jnp.where(step < walk.steps, here, before.here.genes)
    if border is not None:
        start = jnp.where(step > 0, walk.stretch(step - 1)[0], 0)
        causes = jnp.where(iota(width) < start, state.causes, causes)
        source = jnp.repeat(lane, neighbours)
        chosen = jax.tree.map(
            lambda part: part.reshape(-1, len(lanes))[:, source].reshape(part.shape), border
        )
        is_inside = walk.stretch(step)[0] > 0
        border = jax.tree.map(
            partial(jnp.where, is_inside), chosen, initial_state(walk.decoder, len(lanes))
        )
    found = Scored(with_new_genes(backend, before.candidates.genes, genes, sources), kept)
    return _Step(WalkResult(Scored(here, values), found, temperature), causes, job, border)


def _proposals(walk: _Walk, step: Array, state: _Step, lanes: Array) -> Array:
    """(lanes, tasks): the walkers' choices at first, and then each one's genes and neighbours."""
    (shop, backend), walkers = (walk.problem.shop, walk.problem.backend), walk.walkers
    _, neighbours, width = walkers.choices.shape
    groups = jnp.asarray(lanes).reshape(-1, min(neighbours, len(lanes)))

    def of_walker(lanes: Array) -> Array:
        walker, numbers = lanes[0] // neighbours, lanes % neighbours
        genes, causes = state.result.here.genes[walker], state.causes[walker]
        low, high = walk.stretch(step - 1)
        path = critical_path(shop, genes, causes, state.job[walker], low, high)
        key = split(fork(walkers.key[walker], step - 1), 3)[2]
        keys = computed_once(backend, lambda k, n: fork(many(k, KEYS_PER_MOVE)[:, None], n))
        encoding = walk.problem.encoding
        moves = draw_moves(
            shop, encoding, iter(keys(key, numbers)), genes, path, low, high, numbers
        )

        def neighbour(move: Move) -> Array:
            return apply_move(shop, encoding, low, genes, move)

        return each(backend, neighbour, moves)

    genes = lax.cond(
        step > 0,
        lambda: each(backend, of_walker, groups).reshape(-1, width),
        lambda: walkers.choices.reshape(-1, width)[lanes],
    )
    return each(backend, partial(in_linked_order, shop), genes) if shop.floor.links else genes


def _scored(walk: _Walk, step: Array, border: DecoderState | None, genes: Array) -> _Lanes:
    """A CPU starts at this step's `border`, and notes the state at the next step's."""
    decoder, objectives, shop = walk.decoder, walk.problem.objectives, walk.problem.shop
    causes: Any = jnp.zeros(genes.shape[::-1], np.int32)
    placed, tasks = None, shop.count.tasks
    if has_custom(objectives):
        decoded, placed = in_full(decoder, genes)
        causes = cause_of(placed)
    elif border is None:
        start = initial_state(decoder, len(genes))
        decoded, causes = place_all(decoder, start, genes, (0, tasks), cause_of, causes)
    else:
        begin, low = jnp.where(step > 0, walk.stretch(step - 1)[0], 0), walk.stretch(step)[0]
        middle = jnp.where(low > 0, low, tasks)

        def part(
            turn: Array, parts: tuple[DecoderState, DecoderState, Array]
        ) -> tuple[DecoderState, DecoderState, Array]:
            decoded, _, causes = parts
            span = jnp.where(turn, middle, begin), jnp.where(turn, tasks, middle)
            after, causes = place_all(decoder, decoded, genes, span, cause_of, causes)
            return after, decoded, causes

        # A loop of two turns, so that the decoder is compiled once.
        decoded, border, causes = repeat(0, 2, part, (border, border, causes))
    cells = decoded.memory.reshape(-1, len(genes))[: shop.shape.jobs]
    guides = [guide_of(decoder, decoded, objective) for objective in objectives]
    return _Lanes(values_of(decoder, decoded, placed, objectives), guides, causes, cells, border)


def _choose(
    walk: _Walk,
    step: Array,
    cells: Array,
    numbers: Array,
    walkers: Walkers,
    here: Array,
    kept: Array,
    values: list[Array],
    guides: list[Array],
) -> tuple[Array, Array, Array, Array, tuple[Array, Array]]:
    """For the walkers `numbers`: the lane that each goes on from, the job to hurry, its
    temperature, its values, and its candidates. `values` are (walkers, neighbours) each."""
    shop, backend, is_live = walk.problem.shop, walk.problem.backend, step < walk.steps
    count, neighbours = values[0].shape
    drawing, guiding, _ = split(fork(walkers.key, step), 3)
    cost = jnp.zeros((count, neighbours))
    for value, guide, weight in zip(values, guides, walkers.weights.T, strict=True):
        cost += (value + guide * walkers.guidance[:, None]) * weight[:, None]
    temperature = walkers.temperature
    chosen = draw(drawing, cost, temperature * walkers.cooling)
    temperature = jnp.where(
        (step > 0) & is_live, tuned(cost, temperature, walkers.gain), temperature
    )

    points = jnp.stack([value.ravel() for value in values])
    here = jnp.where(is_live, points.T[iota(count) * neighbours + chosen], here)
    fresh = is_live & ~covered(backend, points, walk.archive, in_use(walk.archive).sum())
    offered = points.T.reshape(count, neighbours, -1)
    found = keep_candidates(backend, kept, offered, fresh.reshape(count, -1), walkers.weights)

    lane = numbers * neighbours + chosen
    job = job_to_hurry(shop, guiding, time_of(shop.shape, cells[:, lane]).T, walkers.focus)
    return lane, job, temperature, here, found
