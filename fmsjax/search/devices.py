"""Chooses a run's devices. A GPU is checked and timed before it is trusted with one."""

import ctypes
import os
import time
from importlib.metadata import distributions
from typing import Any

import jax
import numpy as np

from fmsjax.cores import DEVICES
from fmsjax.errors import FmsjaxError, check_choice, first_line
from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import (
    Backend,
    backend_for,
    host_backend,
    on_one_device,
    start_fault,
)
from fmsjax.kernels.choices import seeded
from fmsjax.kernels.genes import random_genes
from fmsjax.kernels.scoring import scores
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.algorithm import Problem, State
from fmsjax.search.engine import advance
from fmsjax.search.generations import Limits
from fmsjax.search.setup import first_state, prepare
from fmsjax.shop.generate import generate

_OBJECTIVES = ("makespan", "mean_flow_time", "mean_tardiness")
_CUDA13 = "cuda13 needs driver 580 and a GPU newer than a V100"
_WIDEST = 2**14  # schedules in a timing; a GPU that loses there is not worth more


def local_backend(device: str = "auto", width: int = _WIDEST) -> Backend:
    """The devices of this process, for work that scores `width` schedules at once."""
    check_choice(device, "device", DEVICES)
    if device == "gpu-emulated":
        return backend_for(_cpu(device).devices, wide=True, kernels="emulated")
    if device == "cpu":
        return _cpu(device)
    if not (gpus := local_gpus()):
        if device == "auto":
            return host_backend()
        raise FmsjaxError(f"device=gpu, but JAX finds no GPU here: {why_no_gpu()}; use device=auto")
    gpu = trusted(backend_for(gpus, wide=True, kernels="compiled"))
    return gpu if device == "gpu" else faster(gpu, host_backend(), width)


def local_gpus() -> list[Any]:
    try:
        return [] if start_fault() else list(jax.local_devices(backend="gpu"))
    except RuntimeError:
        return []


def trusted(gpu: Backend) -> Backend:
    """`gpu`, or its devices in plain XLA if its kernels fail their check."""
    one = on_one_device(gpu)
    if fault := cache.remembered("check", one, lambda: kernel_fault(one)):
        cache.warn_of_plain_xla(f"the GPU's kernels failed their check: {fault}")
        return backend_for(gpu.devices, wide=True)
    return gpu


def kernel_fault(gpu: Backend) -> str | None:
    """How a few generations in kernels differ from those in plain XLA, if they do."""
    shop = to_arrays(generate(5, 3, kind="cell", shifts=2, operators=2))

    def searched(backend: Backend) -> State:
        problem = Problem(shop, backend, _OBJECTIVES, "operations")
        search = prepare(problem, "nsga2", {"population": 40, "archive": 4})
        return advance(search, first_state(search, 0), Limits(until=2))

    try:
        with cache.without_fallback():
            states = [searched(own) for own in (gpu, backend_for(gpu.devices, wide=True))]
    except Exception as error:
        return f"{type(error).__name__}: {first_line(error)}"
    is_same = all(map(np.array_equal, *map(jax.tree.leaves, states)))
    return None if is_same else "their results differ from plain XLA's"


def faster(gpu: Backend, cpu: Backend, width: int) -> Backend:
    if cpu.wide:  # there is none
        return gpu
    size = min(4 ** max(((width - 1).bit_length() + 1) // 2, 3), _WIDEST)

    def rate(backend: Backend) -> float:
        return float(cache.remembered(f"rate {size}", backend, lambda: rate_of(backend, 15, size)))

    return max(cpu, gpu, key=rate)


def rate_of(backend: Backend, jobs: int, size: int) -> float:
    """Evaluations per second, for `size` schedules of `jobs` x 10 with two vehicles."""
    shop = for_backend(to_arrays(generate(jobs, 10, vehicles=2)), backend)
    genes, seconds = random_genes(shop, size, "operations", seeded(0)), list[float]()
    while len(seconds) < 2 or (len(seconds) < 50 and sum(seconds[1:]) < 0.2):  # the first compiles
        started = time.perf_counter()
        scores(shop, backend, _OBJECTIVES, genes)
        seconds.append(time.perf_counter() - started)
    return size / float(np.median(seconds[1:]))


def why_no_gpu() -> str:
    platforms = os.environ.get("JAX_PLATFORMS") or "cuda"
    if not (count := driver_gpus()):
        return "no NVIDIA driver reports one"
    seen = f"the driver reports {count}, but"
    if "cuda" not in platforms and "gpu" not in platforms:
        return f"{seen} JAX_PLATFORMS is {platforms}"
    if not any(own.name.replace("_", "-").startswith("jax-cuda") for own in distributions()):
        return f"{seen} JAX has no CUDA plugin; install the extra cuda13 or cuda12. {_CUDA13}"
    seen += f" JAX says: {start_fault()};" if start_fault() else ""
    return f"{seen} the plugin must be of JAX's version. {_CUDA13}"


def driver_gpus() -> int:
    """As the NVIDIA driver's own library counts them, whatever JAX makes of them."""
    try:
        library, count = ctypes.CDLL("libnvidia-ml.so.1"), ctypes.c_uint(0)
    except OSError:
        return 0
    if not library.nvmlInit_v2():
        library.nvmlDeviceGetCount_v2(ctypes.byref(count))
        library.nvmlShutdown()
    return count.value


def _cpu(device: str) -> Backend:
    if (backend := host_backend()).wide:
        raise FmsjaxError(f"device={device}, but JAX_PLATFORMS leaves JAX no CPU; add cpu to it")
    return backend
