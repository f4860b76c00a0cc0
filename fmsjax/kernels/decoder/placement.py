"""What the decoder makes of one gene."""

from typing import NamedTuple

from fmsjax.kernels.decoder.vehicles import Trip
from fmsjax.kernels.types import Array


class Placement(NamedTuple):
    """Each field has one value per lane. Times are ticks."""

    gene: Array
    job: Array
    machine: Array
    setup: Array  # its length, without pauses, as is the duration
    duration: Array
    setup_start: Array
    setup_end: Array
    arrival: Array
    start: Array
    end: Array
    trip: Trip | None  # brings the part
    eviction: Trip | None = None  # takes another part away first, to make room
