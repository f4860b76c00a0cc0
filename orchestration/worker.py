"""What a Ray actor does. It keeps only compiled kernels, so any other can take its place."""

import os
import time
from typing import Any

from fmsjax.errors import FmsjaxError

from .machine import set_up_process

_JOB_SLICE_SECONDS = 2.0


class Worker:
    """Nothing here imports JAX before `__init__` has set the environment."""

    def __init__(self, cpus: int, gpus: float) -> None:
        threads = dict.fromkeys(("JAX_NUM_CPU_DEVICES", "PJRT_NPROC", "OMP_NUM_THREADS"), str(cpus))
        os.environ.update(threads | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"})
        if not gpus:
            os.environ["JAX_PLATFORMS"] = "cpu"
        set_up_process()
        self.job: Any = None

    def ready(self) -> None:
        from . import islands  # noqa: F401 (slow, so it is done before any clock runs)

    def call(self, adopt: Any, method: str, argument: Any) -> Any:
        """`adopt` is a new job's shop and settings, or None. A user's error is returned."""
        from fmsjax.kernels.layout import local_layout

        from .job import make_job

        try:
            if adopt is not None:
                shop, settings = adopt
                self.job = make_job(shop, settings, local_layout(settings["device"]))
            return getattr(self, method)(argument)
        except FmsjaxError as error:
            return FmsjaxError(str(error))

    def run_islands(self, work: Any) -> Any:
        from .islands import run_slice

        return run_slice(self.job, work)

    def run_job(self, run: Any) -> Any:
        """Goes on with a sweep's job for a while. Its islands run here, so it waits for nobody."""
        from .islands import advance, is_done, result_of

        deadline = time.monotonic() + _JOB_SLICE_SECONDS
        while not is_done(self.job, run):
            if time.monotonic() > deadline:
                return run, None
            run = advance(self.job, run)
        return run, result_of(self.job, run)
