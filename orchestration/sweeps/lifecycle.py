"""Takes jobs from their folders' state to stored results, whatever happens on the way."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fmsjax.errors import FmsjaxError
from fmsjax.results.result import (
    CHECKPOINT,
    Result,
    contents_of,
    description_of,
    read_info,
    read_shop,
)
from fmsjax.run import checkpoint
from fmsjax.run.collect import info_of, result_of
from fmsjax.run.loading import load
from fmsjax.run.loop import Run, is_done
from fmsjax.run.spec import RunSpec, make_spec
from fmsjax.shop.model import Shop
from fmsjax.support.files import write_files

from ..settings import Document, Settings, checked
from ..signals import check_signals, shielded
from .reporting import REPORT, risk_to_show

Steps = Callable[[Sequence[Run]], Iterator[Sequence[Run]]]  # the runs of a batch after each slice


class Job(NamedTuple):
    """All that it takes to go on with a run, on any machine."""

    folder: Path
    shop: Shop
    settings: Settings
    checkpoint: bytes | None = None

    def spec(self) -> RunSpec[Settings]:
        return make_spec(self.shop, self.settings)

    def set_up(self) -> tuple[RunSpec[Settings], Run]:
        return checkpoint.unpacked(self.spec(), self.checkpoint, self.folder)


def job_in(folder: Path, changes: Document) -> Job:
    """The job that a run folder holds, with `changes` to its settings."""
    info = read_info(folder)
    path = folder / CHECKPOINT
    shop = replace(read_shop(folder), reading=tuple(info.get("reading") or ()))
    saved = path.read_bytes() if path.exists() else None
    return Job(folder, shop, checked(info["settings"], changes), saved)


def first_files(folder: Path, spec: RunSpec[Settings]) -> dict[Path, bytes]:
    """With these, the folder alone is enough to run the job."""
    return description_of(spec.shop, info_of(spec), folder)


def saved(folder: Path, spec: RunSpec[Settings], run: Run) -> dict[Path, bytes]:
    return {folder / CHECKPOINT: checkpoint.packed(spec, run)}


def store(folder: Path, files: Mapping[Path, bytes], is_finished: bool) -> None:
    write_files(files)
    if is_finished:
        (folder / CHECKPOINT).unlink(missing_ok=True)


def store_result(folder: Path, spec: RunSpec[Settings], run: Run) -> Result:
    result = result_of(spec, run)
    store(folder, contents_of(result, folder), is_done(spec, run))
    return result


def complete(
    specs: Mapping[Path, RunSpec[Settings]],
    runs: Sequence[Run],
    steps: Steps,
    watch: Callable[[Sequence[Run]], None],
) -> dict[Path, Result]:
    """If it is interrupted or fails, it stores what it has and passes the exception on."""
    results: dict[Path, Result] = {}
    due = dict.fromkeys(specs, 1.0)  # in the runs' seconds

    def going() -> list[tuple[Path, RunSpec[Settings], Run]]:
        jobs = zip(specs, specs.values(), runs, strict=True)
        return [
            (folder, spec, run)
            for folder, spec, run in jobs
            if run.islands and folder not in results
        ]

    def store_progress() -> None:
        for folder, spec, run in going():
            if is_done(spec, run):
                with shielded():
                    results[folder] = store_result(folder, spec, run)
                if spec.settings.report:  # `resume` makes up for one that is interrupted
                    check_signals()
                    _report(results[folder], folder)
                    check_signals()
            elif run.seconds >= due[folder]:
                started = time.perf_counter()
                write_files(saved(folder, spec, run))
                due[folder] = run.seconds + checkpoint.pause_after(time.perf_counter() - started)

    try:
        store_progress()
        for runs in steps(runs):  # noqa: B020 (the last ones are what gets stored)
            watch(runs)
            store_progress()
            if len(results) < len(specs):
                check_signals()
    except (FmsjaxError, KeyboardInterrupt, SystemExit) as fault:
        untold = (FmsjaxError,) if isinstance(fault, FmsjaxError) else ()  # the first is told
        with shielded(), suppress(*untold):
            for job in going():  # these first: a kill may follow
                write_files(saved(*job))
            for job in going():
                store_result(*job)
        raise
    return results


def add_missing_report(folder: Path, changes: Document) -> None:
    """A finished run lacks it if the disk filled, or the process was killed, just then."""
    if checked(read_info(folder)["settings"], changes).report and not (folder / REPORT).exists():
        _report(load(folder), folder)


def _report(result: Result, folder: Path) -> None:
    from fmsjax.views.report import write_report

    write_report(result, folder / REPORT, risk=risk_to_show(result))
