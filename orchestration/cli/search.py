"""One run from the command line, new or resumed."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from fmsjax.errors import FmsjaxError
from fmsjax.reading import read
from fmsjax.results.result import check_unused, load, read_info
from fmsjax.run.loop import Stepper
from fmsjax.run.spec import RunSpec, make_spec

from ..runs.checkpoint import Checkpoints
from ..runs.folders import claimed, locked
from ..runs.lifecycle import Workers, add_missing_report, begin, complete, spec_in
from ..settings import Document, Settings
from ..terminal import progress_bar, resume_hint, said_aloud, say
from .console import print_result, show_progress


def run_single(settings: Settings) -> None:
    settings = replace(settings, report=settings.report is not False)
    spec = make_spec(said_aloud(read(**settings.reading)), settings)
    output = settings.output
    if output is not None and not (Path(str(output)).expanduser() / ".lock").exists():
        check_unused(Path(str(output)).expanduser())  # before Ray takes seconds to start
    with Workers() as workers:
        spec, stepper = workers.equip(spec)
        with claimed(output) as folder:
            begin(folder, spec)
            _finish(folder, spec, stepper)


def resume_single(folder: Path, changes: Document) -> None:
    read_info(folder)
    with locked(folder), Workers() as workers:
        if read_info(folder)["status"] == "finished":
            say(f"{folder} is finished already")
            add_missing_report(folder, changes)
            print_result(load(folder), folder)
            return
        spec = spec_in(folder, changes)
        Checkpoints(folder, spec).load()  # a damaged one is refused before anything starts
        _finish(folder, *workers.equip(spec))


def _finish(folder: Path, spec: RunSpec[Settings], stepper: Stepper) -> None:
    try:
        with progress_bar(1, "starting") as bar:
            result = complete(folder, spec, stepper, partial(show_progress, bar, spec))
            bar.update(1 - bar.n)
    except KeyboardInterrupt:
        if (folder / "front.arrow").exists():
            print_result(load(folder), folder)
        say(f"interrupted; {resume_hint(folder)}")
        raise
    except FmsjaxError as error:
        raise FmsjaxError(f"{error}\n{resume_hint(folder)}") from None
    print_result(result, folder)
