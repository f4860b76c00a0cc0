"""One run from the command line, new or resumed."""

from dataclasses import replace
from pathlib import Path

from fmsjax.api.reading import read
from fmsjax.errors import FmsjaxError
from fmsjax.results.breaches import none_found
from fmsjax.results.result import Result, check_unused, read_info
from fmsjax.run.loading import load
from fmsjax.run.loop import Run
from fmsjax.run.spec import RunSpec, make_spec
from fmsjax.support.files import write_files

from ..outcomes import NoneFoundError
from ..settings import Document, Settings
from ..supervisor import tell_supervisor
from ..sweeps.folders import claimed, locked, remove_drafts
from ..sweeps.lifecycle import Steps, add_missing_report, complete, first_files, job_in
from ..sweeps.workers import Workers
from ..terminal import progress_bar, resume_hint, said_aloud, say
from .console import print_result, show_progress


def run_single(settings: Settings) -> None:
    """Reads the shop, searches, and stores and prints the result."""
    settings = replace(settings, report=settings.report is not False)
    shop = said_aloud(read(**settings.reading))
    output = settings.output
    if output is not None and not (Path(str(output)).expanduser() / ".lock").exists():
        check_unused(Path(str(output)).expanduser())  # before Ray takes seconds to start
    with Workers() as workers:
        workers.start_before_user_code(settings)
        with (
            workers.equipped([make_spec(shop, settings)]) as ([spec], steps),
            claimed(output) as folder,
        ):
            write_files(first_files(folder, spec))
            _finish(folder, spec, Run(), steps)


def resume_single(folder: Path, changes: Document) -> None:
    """Goes on with the run in `folder` from its checkpoint, or from the start if it has none."""
    read_info(folder)
    with locked(folder), Workers() as workers:
        remove_drafts(folder)
        if read_info(folder)["status"] == "finished":
            say(f"{folder} is finished already")
            add_missing_report(folder, changes)
            _conclude(load(folder), folder)
            return
        job = job_in(folder, changes)
        workers.start_before_user_code(job.settings)
        spec, run = job.set_up()
        with workers.equipped([spec]) as ([spec], steps):
            _finish(folder, spec, run, steps)


def _finish(folder: Path, spec: RunSpec[Settings], run: Run, steps: Steps) -> None:
    tell_supervisor(folder=folder.absolute())
    try:
        with progress_bar(1, "starting") as bar:
            results = complete(
                {folder: spec}, [run], steps, lambda runs: show_progress(bar, spec, *runs)
            )
            bar.update(1 - bar.n)
    except KeyboardInterrupt:
        if (folder / "front.arrow").exists():
            print_result(load(folder), folder)
        say(f"interrupted; {resume_hint(folder)}")
        raise
    except FmsjaxError as error:
        raise FmsjaxError(f"{error}\n{resume_hint(folder)}") from None
    _conclude(results[folder], folder)


def _conclude(result: Result, folder: Path) -> None:
    print_result(result, folder)
    if not result.is_valid:
        advice = "Ease one of these rules, or search for longer with stop.seconds="
        raise NoneFoundError("\n".join([*none_found(result.shop, result.info), advice]))
