"""Takes one job from its folder's state to a stored result, whatever happens on the way."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fmsjax.errors import FmsjaxError
from fmsjax.files import write_files
from fmsjax.kernels.layout import local_layout
from fmsjax.results.result import Result, contents_of, description_of, read_info, read_shop

from .checkpoint import Checkpoints
from .cluster import connected
from .islands import Run, Stepper, advance, info_of, is_done, result_of, run_slice
from .job import Job, make_job
from .settings import Settings, changed, uses_ray
from .signals import check_signals, shielded

if TYPE_CHECKING:
    from .pool import Pool


class Workers(ExitStack):
    """One connection to Ray, made when first needed, and actors that last from job to job."""

    address: str | None = None
    is_connected = False
    pool: "Pool | None" = None

    def connect(self, settings: Settings) -> None:
        if not self.is_connected:
            self.address = settings["ray"]["address"]
            self.enter_context(connected(self.address))
            self.is_connected = True
        if self.address != settings["ray"]["address"]:
            raise FmsjaxError("ray.address differs between the jobs; expected one for the sweep")

    def pool_for(self, settings: Settings, wanted: int) -> "Pool":
        self.connect(settings)
        from .pool import Pool, needs_of

        needs = needs_of(settings, wanted)
        if self.pool is not None and self.pool.needs != needs:
            self.pool.close()
            self.pool = None
        self.pool = self.pool or Pool(needs)
        return self.pool

    def equip(self, job: Job) -> tuple[Job, Stepper]:
        """The job with the devices that it will run on, and what runs its slices."""
        if uses_ray(job.settings):
            return job, self.pool_for(job.settings, job.islands).run_slice
        return make_job(job.shop, job.settings, local_layout(job.settings["device"])), run_slice


def begin(folder: Path, job: Job) -> None:
    """From here on, the folder alone is enough to run the job."""
    write_files(description_of(job.shop, info_of(job), folder))


def job_in(folder: Path, changes: Settings) -> Job:
    return make_job(read_shop(folder), changed(read_info(folder)["settings"], changes))


def complete(folder: Path, job: Job, stepper: Stepper, watch: Callable[[Run], None]) -> Result:
    """If it is interrupted or fails, it stores what it has and passes the exception on."""
    checkpoints = Checkpoints(folder, job)
    run = checkpoints.load()
    try:
        while not is_done(job, run):
            check_signals()
            run = advance(job, run, stepper)
            checkpoints.save_if_due(run)
            watch(run)
    except KeyboardInterrupt:
        suspend(checkpoints, run)
        raise
    except FmsjaxError:
        with suppress(FmsjaxError):  # the first fault is the one to tell
            suspend(checkpoints, run)
        raise
    with shielded():
        return store(checkpoints, result_of(job, run))


def suspend(checkpoints: Checkpoints, run: Run) -> None:
    if run.islands:
        with shielded():
            checkpoints.save(run)
            store(checkpoints, result_of(checkpoints.job, run))


def store(checkpoints: Checkpoints, result: Result) -> Result:
    folder = checkpoints.path.parent
    write_files(contents_of(result, folder))
    if result.info["status"] == "finished":
        checkpoints.path.unlink(missing_ok=True)
        if result.info["settings"]["report"]:
            from fmsjax.results.report import write_report

            write_report(result, folder / "report.html")
    return result
