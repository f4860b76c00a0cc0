"""A sweep from its start to its summary, wherever its jobs run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from fmsjax.errors import FmsjaxError, warn

from ..outcomes import NoneFoundError
from ..settings import NO_PRIVATE_RAY, Document
from ..supervisor import tell_supervisor
from ..terminal import progress_bar, resume_hint, say
from .folders import drafts_in, locked, remove_drafts
from .listing import Listing, read_listing
from .summary import summarise
from .sweep import Sweep, run_here
from .workers import Workers


@contextmanager
def sweeping(folder: Path, listing: Listing, changes: Document) -> Iterator[Sweep]:
    """The folder must be locked. Raises at the end if any job has failed."""
    tell_supervisor(folder=folder.absolute())
    try:
        with Workers() as workers, progress_bar(len(listing.jobs), "sweep") as bar:
            yield (sweep := Sweep(folder, listing, changes, workers, bar))
            sweep.show()
    except KeyboardInterrupt:
        say(f"interrupted; {resume_hint(folder)}")
        raise
    broken = summarise(sweep)
    if sweep.errors:
        raise FmsjaxError(
            f"{len(sweep.errors)} of {len(listing.jobs)} jobs failed; {resume_hint(folder)}"
        )
    if broken:
        raise NoneFoundError(
            f"no valid schedule in {broken} of {len(listing.jobs)} jobs: none found; "
            f"`fmsjax verify` lists the broken rules"
        )


def resume_sweep(folder: Path, changes: Document) -> None:
    """Runs the jobs of the sweep in `folder` that are not finished."""
    listing = read_listing(folder)
    with locked(folder), sweeping(folder, listing, changes) as sweep:
        remove_drafts(folder)
        for job_folder in map(sweep.path, range(len(listing.jobs))):
            if drafts_in(job_folder):
                with suppress(FmsjaxError), locked(job_folder):  # a launcher's job may be running
                    remove_drafts(job_folder)
        run_jobs(sweep, range(len(listing.jobs)))


def run_jobs(sweep: Sweep, numbers: Sequence[int]) -> None:
    """Runs those of these jobs that are due: by another launcher, on Ray, or in this process."""
    if sweep.listing.launcher and not sweep.changes.get("ray", {}).get("address"):
        from .delegating import delegate

        delegate(sweep, numbers)
        return
    if not (first := next(jobs := sweep.due(numbers), None)):
        return
    number, settings = first
    has_islands = settings.uses_ray and settings.islands.count > 1  # which then fill the cluster
    on_ray = sweep.listing.on_ray and settings.ray.is_available
    if sweep.listing.on_ray and not on_ray:
        warn(f"{NO_PRIVATE_RAY}; the jobs run one after another")
    if on_ray or (settings.ray.cluster and not has_islands):
        pool = sweep.workers.pool_for(settings)  # before anything imports Ray
        from .spreading import spread

        spread(sweep, pool, chain([first], jobs))
        return
    rest = numbers[numbers.index(number) :]
    # Ray forks, so it starts before any job has started JAX.
    for number in {str(sweep.listing.words_on("islands", n)): n for n in rest}.values():
        with suppress(FmsjaxError):  # the job will tell
            settings = settings if settings.uses_ray else sweep.settings(number)
    if settings.uses_ray:
        sweep.workers.pool_for(settings)
    run_here(sweep, rest)
