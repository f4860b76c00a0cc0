"""One job of a sweep, in a process that another launcher has started."""

from pathlib import Path
from typing import Any

from fmsjax.errors import FmsjaxError

from ..machine import set_up_process
from ..signals import catching_signals


def run_handed_job(folder: Path, changes: dict[str, Any], config: Any) -> None:
    """Runs the job whose number `config` gives. It raises if that job fails."""
    set_up_process()  # before JAX is imported
    from ..terminal import progress_bar
    from .listing import read_listing
    from .sweep import Sweep, run_here
    from .workers import Workers

    with catching_signals(), Workers() as workers, progress_bar(1, "job") as bar:
        run_here(sweep := Sweep(folder, read_listing(folder), changes, workers, bar), [config.job])
    for reason in sweep.errors.values():
        raise FmsjaxError(reason)
