"""The decoder's stage for machines that work in loads.

A gene joins its machine's last load if its part is there by then, and that load need not change.
Otherwise it opens one. A new load waits for the genes right behind it whose rows say that they
join, and takes the longest times and the largest needs among them all.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.decoder.assemblies import awaited_until, is_unblocked
from fmsjax.kernels.decoder.placement import Placement, Request, request_of
from fmsjax.kernels.decoder.state import NOBODY, Decoder, DecoderState, station_of, time_of
from fmsjax.kernels.decoder.timing import not_before
from fmsjax.kernels.decoder.vehicles import drive, plan_trip
from fmsjax.kernels.genes import route_of, row_of, task_of, vehicle_of
from fmsjax.kernels.types import Array


class _Gathering(NamedTuple):
    turn: Array  # () how many genes behind the first
    is_open: Array  # (lanes,) whether that gene may still join
    request: Request
    room: Array
    fleet: Array  # after the trips of the members so far


def gathered(
    decoder: Decoder,
    state: DecoderState,
    chromosomes: Array,
    genes: Array,
    position: Array,
    first: Request,
) -> Request:
    """The request of the whole load that the gene at `position` of (lanes, tasks) `genes` opens."""
    shop = decoder.shop
    memory = state.memory
    lanes, width = genes.shape
    kind = _column(decoder, "load_kind", first.needs_row)

    def gene_at(turn: Array) -> Array:
        return take(genes.ravel(), iota(lanes) * width + jnp.minimum(position + turn, width - 1))

    def follows(turn: Array) -> Array:
        row = row_of(shop, gene_at(turn))
        is_alike = (_column(decoder, "load_kind", row) == kind) & (kind != NOBODY)
        return (
            is_alike & (_column(decoder, "joins", row) > 0) & (position + turn < shop.count.tasks)
        )

    def add(so_far: _Gathering) -> _Gathering:
        gene = gene_at(so_far.turn)
        job, machine = route_of(shop, gene)
        member = request_of(decoder, gene)
        request = so_far.request
        size = _column(decoder, "size", member.needs_row)
        is_next = task_of(shop, gene) == load(memory, decoder.blocks.next_task + job)
        is_covered = _covers(decoder, request.needs_row, member.needs_row)
        is_nested = is_covered | _covers(decoder, member.needs_row, request.needs_row)
        fits = so_far.is_open & is_next & is_nested & (size <= so_far.room)
        fits &= is_unblocked(decoder, memory, gene, job)

        part = load(memory, job)
        ready = awaited_until(decoder, memory, gene, job, time_of(shop.shape, part))
        fleet = so_far.fleet
        if shop.shape.vehicles:
            origin = station_of(shop.shape, part)
            trip = plan_trip(decoder, fleet, vehicle_of(gene), job, origin, machine, ready)
            fleet = drive(decoder, fleet, trip)
            ready = trip.drop
        if shop.features.release is not None:
            ready = jnp.maximum(ready, take(shop.features.release, member.needs_row))
        if (held := not_before(decoder, chromosomes, gene)) is not None:
            ready = jnp.maximum(ready, held)

        assert request.others is not None
        member = member._replace(
            not_before=jnp.where(so_far.turn > 0, ready, 0),
            others=jnp.full_like(request.others, so_far.turn),
        )
        merged = jax.tree.map(jnp.maximum, request, member)
        merged = merged._replace(
            needs_row=jnp.where(is_covered, request.needs_row, member.needs_row)
        )
        request = jax.tree.map(lambda new, old: jnp.where(fits, new, old), merged, request)
        turn = so_far.turn + 1
        return _Gathering(turn, fits & follows(turn), request, so_far.room - size, fleet)

    machine = route_of(shop, gene_at(jnp.int32(0)))[1]
    is_awaited = load(memory, decoder.blocks.load_pending + machine) > 0
    held = jnp.zeros(lanes, np.int64) if first.not_before is None else first.not_before
    start = _Gathering(
        turn=jnp.int32(0),
        is_open=follows(jnp.int32(1)) & ~is_awaited & (first.duration > 0),
        request=first._replace(not_before=held, others=jnp.zeros(lanes, np.int32)),
        room=_column(decoder, "capacity", first.needs_row),
        fleet=state.fleet,
    )
    return lax.while_loop(lambda so_far: so_far.is_open.any(), add, start).request


def joined(
    decoder: Decoder, memory: Array, request: Request, alone: Placement, ready: Array
) -> Placement:
    """The placement in its machine's last load, if it can join that with its part `ready` then."""
    blocks = decoder.blocks

    def of_load(block: int) -> Array:
        return load(memory, block + alone.machine)

    row = row_of(decoder.shop, alone.gene)
    load_row = jnp.maximum(of_load(blocks.load_row), 0)
    start = of_load(blocks.load_start)
    joins = (of_load(blocks.load_row) != NOBODY) & (ready <= start)
    joins &= _column(decoder, "load_kind", load_row) == _column(decoder, "load_kind", row)
    joins &= _column(decoder, "size", row) <= of_load(blocks.load_room)
    joins &= _covers(decoder, load_row, request.needs_row)
    joins &= request.duration <= of_load(blocks.load_duration)
    if request.lot_setup is not None:
        joins &= request.lot_setup <= of_load(blocks.load_setup)
    return alone._replace(
        setup=jnp.where(joins, 0, alone.setup),
        duration=jnp.where(joins, 0, alone.duration),
        setup_start=jnp.where(joins, start, alone.setup_start),
        setup_end=jnp.where(joins, start, alone.setup_end),
        start=jnp.where(joins, start, alone.start),
        end=jnp.where(joins, of_load(blocks.machine_end), alone.end),
        is_member=joins,
    )


def note_load(decoder: Decoder, memory: Array, request: Request, placed: Placement) -> list[Write]:
    """The writes by which a placement opens its machine's next load, or takes room in the last."""
    blocks = decoder.blocks
    machine = placed.machine
    is_member = placed.is_member
    assert is_member is not None
    row = row_of(decoder.shop, placed.gene)
    room = load(memory, blocks.load_room + machine)
    room = jnp.where(is_member, room, _column(decoder, "capacity", row))
    pending = jnp.maximum(load(memory, blocks.load_pending + machine) - 1, 0)
    others = 0 if request.others is None else request.others
    takes_more = (_column(decoder, "load_kind", row) != NOBODY) & (request.duration > 0)
    opened = {
        blocks.load_row: jnp.where(takes_more, request.needs_row, NOBODY),
        blocks.load_duration: request.duration,
        blocks.load_start: placed.start,
    }
    if request.lot_setup is not None:
        opened[blocks.load_setup] = request.lot_setup
    return [
        (blocks.load_room + machine, room - _column(decoder, "size", row)),
        (blocks.load_pending + machine, jnp.where(is_member, pending, others)),
        *(
            (jnp.where(is_member, blocks.spare, block + machine), new)
            for block, new in opened.items()
        ),
    ]


def _column(decoder: Decoder, name: str, row: Array) -> Array:
    return take(getattr(decoder.shop.features.rules, name), row)


def _covers(decoder: Decoder, row: Array, other: Array) -> Array:
    """Whether the needs of `row` include those of `other`."""
    covers = decoder.shop.features.covers
    assert covers is not None
    kinds = [_column(decoder, "needs_kind", each) for each in (row, other)]
    return take(covers.ravel(), kinds[0] * len(covers) + kinds[1]) > 0
