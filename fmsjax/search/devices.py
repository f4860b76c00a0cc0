"""Chooses a run's devices. A GPU is checked and timed before it is trusted with one."""

import ctypes
import os
import time
from importlib.metadata import distributions
from typing import Any

import jax
import numpy as np

from fmsjax.errors import FmsjaxError, check_choice, first_line
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import (
    Backend,
    backend_for,
    host_backend,
    on_one_device,
    start_fault,
)
from fmsjax.kernels.choices import arrays_for, resolve_objectives
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.padding import at_least
from fmsjax.search.algorithm import Problem, State
from fmsjax.search.algorithms.catalogue import algorithm_for
from fmsjax.search.engine import advance
from fmsjax.search.generations import Limits
from fmsjax.search.setup import first_state, prepare
from fmsjax.shop.generate import generate
from fmsjax.support.cores import DEVICES

_OBJECTIVES = ("makespan", "mean_flow_time", "mean_tardiness")
_CUDA13 = "cuda13 needs driver 580 and a GPU newer than a V100"
_CHECK = "check"
_CHECKED_POPULATION = 160  # so that ranking and thinning span several warps, with barriers
_LEAST_CAPABILITY = 8.0  # Triton compiles for no T4 and no V100
_TIMED_SECONDS = 0.1
_TIMED_JOBS = 15
_NARROWEST = 64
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
    if fault := known_fault(gpu):
        cache.warn_of_plain_xla(f"the GPU's kernels failed their check: {fault}")
        return backend_for(gpu.devices, wide=True)
    return gpu


def known_fault(gpu: Backend, anew: bool = False) -> str | None:
    """Only a check that passes is stored, as a failure may be passing, like a full memory."""
    one = on_one_device(gpu)
    if anew:
        cache.forget(_CHECK, one)
    fault = cache.remembered(_CHECK, one, lambda: kernel_fault(one), lambda fault: fault is None)
    return None if fault is None else str(fault)


def kernel_fault(gpu: Backend) -> str | None:
    """How a few generations in kernels differ from those in plain XLA, if they do."""
    device = gpu.devices[0]
    capability = str(getattr(device, "compute_capability", _LEAST_CAPABILITY))
    if capability[0].isdecimal() and float(capability) < _LEAST_CAPABILITY:
        return (
            f"they need compute capability {_LEAST_CAPABILITY}, as an A100 has, and the "
            f"{device.device_kind} has {capability}"
        )
    shop = generate(5, 3, kind="cell", shifts=2, operators=2)
    objectives = resolve_objectives(shop, ["expected_makespan", *_OBJECTIVES[1:]])
    arrays = arrays_for(shop, objectives, scenarios=2)

    def searched(backend: Backend) -> State:
        problem = Problem(arrays, backend, objectives, "jobs", dispatches=True)
        search = prepare(
            problem, algorithm_for("nsga2"), {"population": _CHECKED_POPULATION, "archive": 4}
        )
        return advance(search, first_state(search, 0), Limits(until=2))

    try:
        with cache.without_fallback():
            states = [searched(backend) for backend in (gpu, backend_for(gpu.devices, wide=True))]
    except Exception as error:
        return f"{type(error).__name__}: {first_line(error)}"
    is_same = all(map(np.array_equal, *map(jax.tree.leaves, states)))
    return None if is_same else "their results differ from plain XLA's"


def faster(gpu: Backend, cpu: Backend, width: int) -> Backend:
    """The one that scores about `width` schedules at once faster. The timing is stored."""
    if cpu.wide:  # there is none
        return gpu
    size = min(at_least(width, _NARROWEST, step=4), _WIDEST)  # few sizes, as each is compiled

    def rate(backend: Backend) -> float:
        return float(
            cache.remembered(f"rate {size}", backend, lambda: rate_of(backend, _TIMED_JOBS, size))
        )

    return max(cpu, gpu, key=rate)


def rate_of(backend: Backend, jobs: int, size: int) -> float:
    """Evaluations per second of `nsga2`, with a population of `size` on `jobs` x 10 and two
    vehicles. Breeding and ranking take most of that time, and suit a GPU less than decoding."""
    problem = Problem(to_arrays(generate(jobs, 10, vehicles=2)), backend, _OBJECTIVES, "operations")
    search = prepare(problem, algorithm_for("nsga2"), {"population": size})
    state = advance(search, first_state(search, 0), Limits(until=0))  # this compiles
    generations = 1
    while True:
        started = time.perf_counter()
        state = advance(search, state, Limits(until=int(state.generation) + generations))
        if (seconds := time.perf_counter() - started) > _TIMED_SECONDS:
            return size * generations / seconds
        generations *= 4


def why_no_gpu() -> str:
    """The likeliest reason why JAX finds no GPU, with its cure."""
    platforms = os.environ.get("JAX_PLATFORMS") or "cuda"
    if not (count := driver_gpus()):
        return "no NVIDIA driver reports one"
    seen = f"the driver reports {count}, but"
    if "cuda" not in platforms and "gpu" not in platforms:
        return f"{seen} JAX_PLATFORMS is {platforms}"
    if not any(
        package.name.replace("_", "-").startswith("jax-cuda") for package in distributions()
    ):
        return f"{seen} JAX has no CUDA plugin; install the extra cuda13 or cuda12. {_CUDA13}"
    seen += f" JAX says: {start_fault()};" if start_fault() else ""
    return f"{seen} the plugin must be of JAX's version. {_CUDA13}"


def driver_gpus() -> int:
    """As the NVIDIA driver's own library counts them, whatever JAX makes of them."""
    try:
        library = ctypes.CDLL("libnvidia-ml.so.1")
        count = ctypes.c_uint(0)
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
