"""A sweep's jobs in a Ray actor. It sends back finished files, so the driver has only to write."""

import time
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from fmsjax.results.result import contents_of
from fmsjax.run import checkpoint
from fmsjax.run.collect import result_of
from fmsjax.run.loop import Run, is_done, share_done, slices_together
from fmsjax.run.spec import RunSpec, on_devices
from fmsjax.shop.model import Shop

from ..cluster.worker import halted
from ..settings import Settings
from .lifecycle import Job, first_files, saved
from .reporting import REPORT, risk_to_show

_held = SimpleNamespace()


class Report(NamedTuple):
    """On one job."""

    files: dict[Path, bytes]
    page: dict[Path, bytes]  # written apart, so that a full disk costs the report alone
    share_done: float
    is_finished: bool
    seconds: float  # its part of the actor's time so far


def begin(shop: Shop, jobs: Sequence[Job]) -> dict[Path, Report]:
    """Jobs on `shop` come without it, as all actors fetch it from one copy."""
    _held.began = time.monotonic()
    specs, runs = zip(*(job._replace(shop=job.shop or shop).set_up() for job in jobs), strict=True)
    _held.specs = {
        job.folder: on_devices(spec, len(jobs)) for job, spec in zip(jobs, specs, strict=True)
    }
    _held.runs, _held.steps = runs, slices_together(list(_held.specs.values()), runs)
    _held.pause = checkpoint.pause_after(0)
    _held.finished = set()
    _held.new = {job.folder for job in jobs if job.checkpoint is None}
    return go_on()


def go_on() -> dict[Path, Report]:
    """Until the next checkpoint. A job's islands take turns here, so it waits for nobody."""
    deadline = time.monotonic() + _held.pause
    for runs in _held.steps:
        _held.runs = runs
        if halted.is_set() or time.monotonic() > deadline:
            break
    started = time.monotonic()
    reports = {
        folder: _report(folder, spec, run)
        for (folder, spec), run in zip(_held.specs.items(), _held.runs, strict=True)
        if run.islands and folder not in _held.finished
    }
    _held.new -= reports.keys()
    _held.finished |= {folder for folder, report in reports.items() if report.is_finished}
    _held.pause = checkpoint.pause_after(time.monotonic() - started)
    return reports


def _report(folder: Path, spec: RunSpec[Settings], run: Run) -> Report:
    is_finished = is_done(spec, run)
    page = {}
    files = {} if is_finished else saved(folder, spec, run)
    if is_finished or halted.is_set():
        files |= contents_of(result := result_of(spec, run), folder)
        if is_finished and spec.settings.report:
            from fmsjax.views.report import report_page

            page = {folder / REPORT: report_page(result, risk=risk_to_show(result))}
    elif folder in _held.new:
        files = first_files(folder, spec) | files
    seconds = (time.monotonic() - _held.began) / len(_held.runs)
    return Report(files, page, share_done(spec, run), is_finished, seconds)
