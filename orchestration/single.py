"""One run from the command line, new or resumed."""

from functools import partial
from pathlib import Path

from fmsjax.errors import FmsjaxError
from fmsjax.formats.read import read
from fmsjax.results.result import check_unused, load, read_info

from .checkpoint import Checkpoints
from .console import print_result, progress_bar, resume_hint, show_progress
from .folders import claimed, locked
from .islands import Stepper
from .job import Job, make_job
from .main import say
from .runner import Workers, begin, complete, job_in
from .settings import Settings, reading_options


def run_single(settings: Settings) -> None:
    settings = settings | {"report": settings["report"] is not False}
    job = make_job(read(**reading_options(settings)), settings)
    output = settings["output"]
    if output is not None and not (Path(str(output)).expanduser() / ".lock").exists():
        check_unused(Path(str(output)).expanduser())  # before Ray takes seconds to start
    with Workers() as workers:
        job, stepper = workers.equip(job)
        with claimed(output) as folder:
            begin(folder, job)
            _finish(folder, job, stepper)


def resume_single(folder: Path, changes: Settings) -> None:
    read_info(folder)
    with locked(folder), Workers() as workers:
        if read_info(folder)["status"] == "finished":
            say(f"{folder} is finished already")
            print_result(load(folder), folder)
            return
        job = job_in(folder, changes)
        Checkpoints(folder, job).load()  # a damaged one is refused before anything starts
        _finish(folder, *workers.equip(job))


def _finish(folder: Path, job: Job, stepper: Stepper) -> None:
    try:
        with progress_bar(1, "compiling") as bar:
            result = complete(folder, job, stepper, partial(show_progress, bar, job))
            bar.update(1 - bar.n)
    except KeyboardInterrupt:
        if (folder / "front.arrow").exists():
            print_result(load(folder), folder)
        say(f"interrupted; {resume_hint(folder)}")
        raise
    except FmsjaxError as error:
        raise FmsjaxError(f"{error}\n{resume_hint(folder)}") from None
    print_result(result, folder)
