"""The cores that this process may use."""

import os
from contextlib import suppress
from pathlib import Path


def machine_cores() -> int:
    """Under Slurm and in containers too."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def core_count() -> int:
    """For a search: as many as JAX_NUM_CPU_DEVICES says, or else all."""
    given = os.environ.get("JAX_NUM_CPU_DEVICES", "")
    return max(int(given), 1) if given.isdecimal() else machine_cores()
