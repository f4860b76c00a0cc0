"""The cores and the memory that this process may use, under Slurm and in containers too."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

DEVICES = ("auto", "cpu", "gpu", "gpu-emulated")
_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIPS = Path("/proc/self/cgroup")


def machine_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    quotas = [*_limits("cpu", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores, *(-(-quota // period) for quota, period in quotas)])


def machine_memory() -> int:
    """In bytes."""
    limits = [*_limits("memory", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([int(psutil.virtual_memory().total), *(limit for [limit] in limits)])


def core_count() -> int:
    """For a search: as many as JAX_NUM_CPU_DEVICES says, or else all."""
    given = os.environ.get("JAX_NUM_CPU_DEVICES", "")
    return max(int(given), 1) if given.isdecimal() else machine_cores()


@cache
def _limits(controller: str, *names: str) -> list[list[int]]:
    """The numbers in these files, for each of the process's control groups that sets a limit."""
    found = []
    for folder in _groups(controller):
        with suppress(OSError, ValueError):  # no such file, or "max"
            numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
            found += [numbers] if min(numbers) > 0 else []
    return found


def _groups(controller: str) -> Iterator[Path]:
    """Its own group and all above it, in version 1 and in version 2."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (_GROUPS / controllers / part for part in (group, *group.parents))
