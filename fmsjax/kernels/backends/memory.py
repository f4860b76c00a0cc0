"""Refuses a population that cannot fit, before anything is allocated."""

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.backends.backend import Backend
from fmsjax.support.cores import machine_memory

USABLE_SHARE = 0.8  # of a device's memory


def check_fits(size: int, bytes_each: int, backend: Backend, most: int = 2**31) -> int:
    """Returns the largest size that fits."""
    room = room_of(backend)
    fitting = min(int(USABLE_SHARE * room) // bytes_each, most)
    if size > fitting:
        raise FmsjaxError(
            f"a population of {size:,} is too large for this shop with {room / 2**30:.1f} GiB of "
            f"memory; at most population={fitting} fits"
        )
    return fitting


def room_of(backend: Backend) -> int:
    """In bytes, on one device."""
    statistics = (backend.devices and backend.devices[0].memory_stats()) or {}
    return int(statistics.get("bytes_limit") or machine_memory())
