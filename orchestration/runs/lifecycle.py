"""Takes one job from its folder's state to a stored result, whatever happens on the way."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from fmsjax.errors import FmsjaxError
from fmsjax.files import write_files
from fmsjax.kernels.backends.backend import local_backend
from fmsjax.results.result import Result, contents_of, description_of, load, read_info, read_shop
from fmsjax.run.collect import info_of, result_of
from fmsjax.run.loop import Run, Stepper, run_slice, slices
from fmsjax.run.spec import RunSpec, make_spec, on_backend

from ..cluster.connection import connected
from ..settings import Document, Settings, checked
from ..signals import check_signals, interruptibly, shielded
from .checkpoint import Checkpoints

if TYPE_CHECKING:
    from ..cluster.pool import Pool

_REPORT = "report.html"


class Workers(ExitStack):
    """One connection to Ray, made when first needed, and actors that last from job to job."""

    address: str | None = None
    is_connected = False
    pool: "Pool | None" = None

    def connect(self, settings: Settings) -> None:
        if not self.is_connected:
            self.address = settings.ray.address
            self.enter_context(connected(self.address))
            self.is_connected = True
        if self.address != settings.ray.address:
            raise FmsjaxError("ray.address differs between the jobs; expected one for the sweep")

    def pool_for(self, settings: Settings, wanted: int) -> "Pool":
        self.connect(settings)
        from ..cluster.pool import Pool, needs_of

        needs = needs_of(settings, wanted)
        if self.pool is not None and self.pool.needs != needs:
            self.pool.close()
            self.pool = None
        self.pool = self.pool or Pool(needs)
        return self.pool

    def equip(self, spec: RunSpec[Settings]) -> tuple[RunSpec[Settings], Stepper]:
        """The job with the devices that it will run on, and what runs its slices."""
        if spec.settings.uses_ray:
            return spec, partial(self.pool_for(spec.settings, spec.islands).run_slice, spec)
        spec = on_backend(spec, local_backend(spec.settings.device))
        return spec, partial(run_slice, spec, wait=interruptibly)


def begin(folder: Path, spec: RunSpec[Settings]) -> None:
    """From here on, the folder alone is enough to run the job."""
    write_files(description_of(spec.shop, info_of(spec), folder))


def spec_in(folder: Path, changes: Document) -> RunSpec[Settings]:
    info = read_info(folder)
    shop = replace(read_shop(folder), reading=tuple(info.get("reading") or ()))
    return make_spec(shop, checked(info["settings"], changes))


def complete(
    folder: Path, spec: RunSpec[Settings], stepper: Stepper, watch: Callable[[Run], None]
) -> Result:
    """If it is interrupted or fails, it stores what it has and passes the exception on."""
    checkpoints = Checkpoints(folder, spec)
    run = checkpoints.load()
    try:
        check_signals()
        for run in slices(spec, run, stepper):  # noqa: B020 (the last one is what gets stored)
            checkpoints.save_if_due(run)
            watch(run)
            check_signals()
    except KeyboardInterrupt:
        suspend(checkpoints, run)
        raise
    except FmsjaxError:
        with suppress(FmsjaxError):  # the first fault is the one to tell
            suspend(checkpoints, run)
        raise
    with shielded():
        return store(checkpoints, result_of(spec, run))


def suspend(checkpoints: Checkpoints, run: Run) -> None:
    if run.islands:
        with shielded():
            checkpoints.save(run)
            store(checkpoints, result_of(checkpoints.spec, run))


def store(checkpoints: Checkpoints, result: Result) -> Result:
    folder = checkpoints.path.parent
    write_files(contents_of(result, folder))
    if result.info["status"] == "finished":
        checkpoints.path.unlink(missing_ok=True)
        if checkpoints.spec.settings.report:
            _report(result, folder)
    return result


def add_missing_report(folder: Path, changes: Document) -> None:
    """A finished run lacks it if the disk filled, or the process was killed, just then."""
    if checked(read_info(folder)["settings"], changes).report and not (folder / _REPORT).exists():
        _report(load(folder), folder)


def _report(result: Result, folder: Path) -> None:
    from fmsjax.views.report import write_report

    write_report(result, folder / _REPORT)
