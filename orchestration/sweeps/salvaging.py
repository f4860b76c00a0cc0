"""Makes the fronts that a driver did not live to write, from the checkpoints that it did."""

import signal
from pathlib import Path

from fmsjax.errors import FmsjaxError, warn
from fmsjax.results.result import CHECKPOINT
from fmsjax.run.loading import has_newer_checkpoint

from ..signals import caught_signal
from ..terminal import say
from .folders import locked


def store_missing_fronts(top: Path) -> None:
    """Of the run in `top`, or of a sweep's jobs. Ctrl-C leaves out the rest."""
    count = 0
    for folder in sorted(path.parent for path in top.rglob(CHECKPOINT)):
        try:
            if caught_signal() != signal.SIGINT and has_newer_checkpoint(folder):
                from .lifecycle import job_in, store_result  # only this needs JAX

                with locked(folder):
                    store_result(folder, *job_in(folder, {}).set_up())
                count += 1
        except FmsjaxError as error:
            warn(f"no front was made for {folder}: {error}")
    if count:
        say(f"made {count} front{'s' * (count > 1)} from the last checkpoints")
