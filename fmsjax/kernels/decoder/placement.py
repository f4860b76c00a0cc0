"""What a gene asks of the decoder, and what the decoder makes of it."""

from typing import NamedTuple

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.decoder.variation import varied
from fmsjax.kernels.decoder.vehicles import Trip
from fmsjax.kernels.genes import duration_of, row_of
from fmsjax.kernels.types import Array


class Request(NamedTuple):
    """Of a gene, or of the load that it opens. Each field has one value per lane, or is None if
    the shop has no use for it. Times are ticks."""

    needs_row: Array  # the row whose resources and calendars count
    duration: Array
    lot_setup: Array | None
    not_before: Array | None = None
    others: Array | None = None  # the members that its load waits for


class Placement(NamedTuple):
    """Each field has one value per lane. Times are ticks."""

    gene: Array
    job: Array
    machine: Array
    setup: Array  # its length, without pauses, as is the duration. A load's later members have 0
    duration: Array
    setup_start: Array
    setup_end: Array
    arrival: Array
    start: Array
    end: Array
    trip: Trip | None  # brings the part
    eviction: Trip | None = None  # takes another part away first, to make room
    taken_at: Array | None = None  # with blocking: when it first needs its machine
    is_member: Array | None = None  # with loads: whether it has joined one


def request_of(decoder: Decoder, gene: Array) -> Request:
    shop = decoder.shop
    row = row_of(shop, gene)
    lot_setup = None if shop.features.lot_setup is None else take(shop.features.lot_setup, row)
    return Request(row, varied(decoder, gene, duration_of(shop, gene)), lot_setup)
