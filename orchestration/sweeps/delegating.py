"""Hands a sweep's jobs to another of Hydra's launchers, such as submitit's for Slurm.

That launcher gets only the jobs' numbers. Each job finds the rest in the sweep's folder, so one
that is queued again, or resumed, goes on from its checkpoint.
"""

from collections.abc import Sequence
from functools import partial

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobStatus, setup_globals
from hydra.types import HydraContext, RunMode

from fmsjax.errors import FmsjaxError, first_line

from ..machine import for_other_machines
from ..terminal import say
from .handed import run_handed_job
from .sweep import Sweep

_QUIET = (
    *("hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"),
    *(
        "hydra.sweep.dir=.",
        "hydra.sweep.subdir=.",
        "hydra.job.chdir=false",
        "hydra.job.name=fmsjax",
    ),
)


def delegate(sweep: Sweep, numbers: Sequence[int]) -> None:
    """Hands the jobs that are due to the sweep's launcher, and waits for them."""
    due = [number for number, _ in sweep.due(numbers)]
    listing = sweep.listing
    setup_globals()
    loader = ConfigLoaderImpl(create_config_search_path(None))
    config = loader.load_configuration(None, list(_QUIET), RunMode.MULTIRUN)
    config.hydra.launcher = listing.launcher
    HydraConfig.instance().set_config(config)
    task = partial(run_handed_job, sweep.folder.absolute(), sweep.changes)
    try:
        launcher = Plugins.instance().instantiate_launcher(
            HydraContext(loader, Callbacks()), task, config
        )
    except (ImportError, RuntimeError) as error:
        raise FmsjaxError(f"cannot use the sweep's launcher: {first_line(error)}") from None
    size = listing.most_at_once or max(len(due), 1)
    for first in range(0, len(due), size):
        batch = due[first : first + size]
        reasons = dict[int, str]()
        say(f"handing {len(batch)} job{'s' * (len(batch) > 1)} to {type(launcher).__name__}")
        try:
            with for_other_machines():
                ends = launcher.launch([[f"+job={number}"] for number in batch], batch[0])
            for number, end in zip(batch, ends, strict=True):
                if end.status != JobStatus.COMPLETED:
                    reasons[number] = first_line(end._return_value)
        except Exception as error:  # it gives up at the first job that Slurm has ended
            reasons = dict.fromkeys(batch, f"{type(error).__name__}: {first_line(error)}")
        for number in batch:
            if number in reasons and not sweep.is_finished(number):
                sweep.fail(number, reasons[number])
        sweep.ended.update(batch)
        sweep.show()
