"""The environment that JAX must find when it starts."""

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

from fmsjax.support.cache_folder import usual_cache
from fmsjax.support.cores import machine_cores

_guessed: list[str] = []  # variables that hold for this machine alone


def set_up_process() -> None:
    """The user's own settings stay as they are."""
    cores = "JAX_NUM_CPU_DEVICES"
    if cores not in os.environ and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        os.environ[cores] = str(machine_cores())
        _guessed.append(cores)
    # The CPU searches deep and writes the results. It comes last, so it is not JAX's default.
    if "cpu" not in (platforms := os.environ.get("JAX_PLATFORMS") or "cpu").split(","):
        os.environ["JAX_PLATFORMS"] = f"{platforms},cpu"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on our cores
    if cache := usual_cache():
        os.environ.setdefault("FMSJAX_CACHE", cache)


def for_other_machines() -> AbstractContextManager[None]:
    """Slurm hands the environment on to its jobs."""
    return environment(dict.fromkeys(_guessed))


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Sets these variables for a while. None removes one."""
    before = {name: os.environ.get(name) for name in values}
    _update(values)
    try:
        yield
    finally:
        _update(before)


def _update(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        os.environ.pop(name, None) if value is None else os.environ.update({name: value})
