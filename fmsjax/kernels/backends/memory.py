"""Refuses a population that cannot fit, before anything is allocated."""

from pathlib import Path

import psutil

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.backends.backend import Backend


def check_fits(size: int, bytes_each: int, backend: Backend, most: int = 2**31) -> None:
    room = _memory(backend)
    fitting = min(int(0.8 * room) // bytes_each, most)
    if size > fitting:
        raise FmsjaxError(
            f"a population of {size:,} is too large for this shop with {room / 2**30:.1f} GiB of "
            f"memory; at most population={fitting} fits"
        )


def _memory(backend: Backend) -> int:
    statistics = (backend.devices and backend.devices[0].memory_stats()) or {}
    if "bytes_limit" in statistics:
        return int(statistics["bytes_limit"])
    room = int(psutil.virtual_memory().total)
    try:
        return min(room, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no container, or no limit
        return room
