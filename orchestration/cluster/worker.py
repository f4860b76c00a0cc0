"""What a Ray actor does. It keeps only compiled kernels, so any other can take its place."""

import os
import time
from typing import TYPE_CHECKING, Any

from fmsjax.errors import FmsjaxError

from ..machine import set_up_process

if TYPE_CHECKING:
    from fmsjax.results.result import Result
    from fmsjax.run.loop import Done, Run, Slice

_JOB_SLICE_SECONDS = 2.0


class Worker:
    """Nothing here imports JAX before `__init__` has set the environment."""

    def __init__(self, cpus: int, gpus: float) -> None:
        threads = dict.fromkeys(("JAX_NUM_CPU_DEVICES", "PJRT_NPROC", "OMP_NUM_THREADS"), str(cpus))
        os.environ.update(threads | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"})
        if not gpus:
            os.environ["JAX_PLATFORMS"] = "cpu"
        set_up_process()
        self.spec: Any = None

    def ready(self) -> None:
        from fmsjax.run import collect  # noqa: F401 (slow, so it is done before any clock runs)

    def call(self, adopt: Any, method: str, argument: Any) -> Any:
        """`adopt` is a new job's shop and settings, or None. A user's error is returned."""
        from fmsjax.kernels.backends.backend import local_backend
        from fmsjax.run.spec import make_spec

        try:
            if adopt is not None:
                shop, settings = adopt
                self.spec = make_spec(shop, settings, local_backend(settings.device))
            return getattr(self, method)(argument)
        except FmsjaxError as error:
            return FmsjaxError(str(error))

    def run_islands(self, work: "Slice") -> "Done":
        from fmsjax.run.loop import run_slice

        return run_slice(self.spec, work)

    def run_job(self, run: "Run") -> "tuple[Run, Result | None]":
        """Goes on with a sweep's job for a while. Its islands run here, so it waits for nobody."""
        from fmsjax.run.collect import result_of
        from fmsjax.run.loop import is_done, slices

        deadline = time.monotonic() + _JOB_SLICE_SECONDS
        for run in slices(self.spec, run):  # noqa: B020
            if time.monotonic() > deadline and not is_done(self.spec, run):
                return run, None
        return run, result_of(self.spec, run)
