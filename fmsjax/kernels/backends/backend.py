"""The devices that a kernel runs on, and the form that suits them. Results never depend on it.

A CPU runs small tiles of schedules in loops that are compiled whole. A *wide* device, a GPU, runs
all schedules side by side: in kernels with a thread for each, or else in plain XLA.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import jax

from fmsjax.errors import FmsjaxError, first_line

Kernels = Literal["", "compiled", "emulated"]


@dataclass(frozen=True)
class Backend:
    devices: tuple[Any, ...]  # JAX gives its devices no static type
    wide: bool
    tile: int  # schedules decoded side by side, at most
    unroll: int  # decoder steps per loop turn
    kernels: Kernels = ""

    @property
    def is_plain(self) -> bool:
        """Whether each schedule's sequential work must be wide operations too."""
        return self.wide and not self.kernels

    @property
    def is_emulated(self) -> bool:
        return self.kernels == "emulated"


def backend_for(devices: Sequence[Any], wide: bool, kernels: Kernels = "") -> Backend:
    if wide:
        return Backend(tuple(devices), wide=True, tile=65_536, unroll=4, kernels=kernels)
    # LLVM turns a loop over fewer than 64 lanes into scalar code, and more overflow the L1 cache.
    return Backend(tuple(devices), wide=False, tile=64, unroll=1)


# Enough to check settings, without starting JAX: Ray forks, so it must start first.
NO_DEVICE = backend_for((), wide=False)


def host_backend(backend: Backend = NO_DEVICE) -> Backend:
    """For narrow work: the CPU, unless JAX_PLATFORMS leaves none."""
    if backend.devices and not backend.wide:
        return backend
    fault = start_fault()
    try:
        return backend_for(jax.local_devices(backend="cpu"), wide=False)
    except (RuntimeError, AssertionError):
        if fault:
            raise FmsjaxError(f"JAX cannot start: {fault}") from None
        return backend if backend.devices else backend_for(jax.local_devices(), True, "compiled")


@cache
def start_fault() -> str | None:
    """Starts JAX. A platform that fails raises only once, and leaves those that came before it."""
    try:
        jax.devices()
    except (RuntimeError, AssertionError) as error:
        return first_line(error)
    return None


def on_one_device(backend: Backend) -> Backend:
    return replace(backend, devices=backend.devices[:1])


def device_name(backend: Backend) -> str:
    """As run.json and `fmsjax devices` show it, like `2 x cpu`."""
    form = ""
    if backend.is_emulated:
        form = ", emulating a GPU"
    elif backend.is_plain:
        form = ", in plain XLA"
    return f"{len(backend.devices)} x {backend.devices[0].device_kind}{form}"
