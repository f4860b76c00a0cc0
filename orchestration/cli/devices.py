"""`fmsjax devices`: what JAX finds here, whether it can be trusted, and how fast it is."""

import platform
from importlib.metadata import distributions

import jax

from fmsjax import __version__
from fmsjax.errors import FmsjaxError, check_choice, first_line
from fmsjax.kernels.backends.backend import Backend, backend_for, device_name
from fmsjax.kernels.backends.memory import room_of
from fmsjax.search.devices import known_fault, local_backend, local_gpus, rate_of, why_no_gpu
from fmsjax.support.text import text_table

_SIZES = ((15, 256), (15, 16_384), (100, 4096))  # jobs on ten machines, and schedules
_EMULATED_SIZES = ((15, 256),)


def print_devices(device: str | None) -> None:
    """`device=gpu-emulated` shows a GPU's part on any machine."""
    check_choice(device or "gpu-emulated", "device", ["gpu-emulated"])
    packages = {
        package.name: package.version
        for package in distributions()
        if package.name.startswith("jax")
    }
    versions = ", ".join(f"{name} {number}" for name, number in sorted(packages.items()))
    print(f"fmsjax {__version__}, Python {platform.python_version()}, {versions}")
    backends = [local_backend("cpu")]
    gpus = local_gpus()
    for found in (*backends[0].devices, *gpus):
        print(
            f"{found}: {found.device_kind}, {room_of(backend_for([found], False)) / 2**30:.1f} GiB"
        )
    if gpus or device:
        gpu = local_backend(device) if device else backend_for(gpus, True, "compiled")
        fault = known_fault(gpu, anew=True)
        print(f"the kernels' check against plain XLA: {f'failed; {fault}' if fault else 'passed'}")
        backends += [gpu] * (not fault) + [backend_for(gpu.devices, wide=True)]
    else:
        print(f"no GPU can be used: {why_no_gpu()}")
    sizes = _EMULATED_SIZES if device else _SIZES
    header = [f"{count:,} of {jobs} x 10" for jobs, count in sizes]
    rows = [
        [device_name(backend), *(_rate(backend, *size) for size in sizes)] for backend in backends
    ]
    print("\n" + text_table(["nsga2's evaluations per second", *header], rows))


def _rate(backend: Backend, jobs: int, count: int) -> str:
    try:
        return f"{rate_of(backend, jobs, count):,.0f}"
    except (FmsjaxError, jax.errors.JaxRuntimeError) as error:
        return first_line(error)[:40]
