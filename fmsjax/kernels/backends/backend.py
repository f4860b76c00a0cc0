"""The devices that a kernel runs on, and the form that suits them. Results never depend on it.

A CPU runs small tiles of schedules in loops that are compiled whole. A wide device (a GPU)
runs all schedules side by side, in plain XLA.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax

from fmsjax.errors import FmsjaxError, check_choice

DEVICES = ("auto", "cpu", "gpu")


@dataclass(frozen=True)
class Backend:
    devices: tuple[Any, ...]  # JAX gives its devices no static type
    wide: bool
    tile: int  # schedules decoded side by side, at most
    unroll: int  # decoder steps per loop turn


def backend_for(devices: Sequence[Any], wide: bool) -> Backend:
    if wide:
        return Backend(tuple(devices), wide=True, tile=65_536, unroll=4)
    # LLVM turns a loop over fewer than 64 lanes into scalar code, and more overflow the L1 cache.
    return Backend(tuple(devices), wide=False, tile=64, unroll=1)


# Enough to check settings, without starting JAX: Ray forks, so it must start first.
NO_DEVICE = backend_for((), wide=False)


def local_backend(device: str = "auto") -> Backend:
    check_choice(device, "device", DEVICES)
    try:
        devices = jax.local_devices(backend=None if device == "auto" else device)
    except RuntimeError:
        raise FmsjaxError(
            f"device={device}, but JAX finds no {device.upper()} here; "
            "use device=auto, or install the `cuda` extra on a machine with a GPU"
        ) from None
    return backend_for(devices, wide=devices[0].platform != "cpu")


def on_one_device(backend: Backend) -> Backend:
    return replace(backend, devices=backend.devices[:1])


def device_name(backend: Backend) -> str:
    return f"{len(backend.devices)} x {backend.devices[0].device_kind}"
