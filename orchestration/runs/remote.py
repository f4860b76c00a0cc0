"""A sweep's jobs in a Ray actor. It sends back finished files, so the driver has only to write."""

import time
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from fmsjax.run.loop import is_done, share_done, slices_together
from fmsjax.run.spec import on_devices
from fmsjax.shop.model import Shop

from ..cluster.worker import halted
from . import checkpoint
from .lifecycle import REPORT, Job, first_files, last_files, saved

_held = SimpleNamespace()


class Report(NamedTuple):
    """On one job."""

    files: dict[Path, bytes]
    page: dict[Path, bytes]  # written apart, so that a full disk costs the report alone
    share_done: float
    is_finished: bool


def begin(shop: Shop, jobs: Sequence[Job]) -> dict[Path, Report]:
    """The jobs of a batch come without their shop, which all actors fetch from one copy."""
    specs, runs = zip(*(job._replace(shop=shop).set_up() for job in jobs), strict=True)
    _held.specs = {
        job.folder: on_devices(spec, len(jobs)) for job, spec in zip(jobs, specs, strict=True)
    }
    _held.runs, _held.steps = runs, slices_together(list(_held.specs.values()), runs)
    _held.pause, _held.finished = checkpoint.pause_after(0), set()
    reports = go_on()
    for job in jobs:
        if job.checkpoint is None and (own := reports.get(job.folder)) and not own.is_finished:
            reports[job.folder] = own._replace(
                files=first_files(job.folder, _held.specs[job.folder]) | own.files
            )
    return reports


def go_on() -> dict[Path, Report]:
    """Until the next checkpoint. A job's islands take turns here, so it waits for nobody."""
    deadline = time.monotonic() + _held.pause
    for runs in _held.steps:
        _held.runs = runs
        if halted.is_set() or time.monotonic() > deadline:
            break
    started, reports = time.monotonic(), {}
    for (folder, spec), run in zip(_held.specs.items(), _held.runs, strict=True):
        if run.islands and folder not in _held.finished:
            is_finished, page = is_done(spec, run), {}
            if is_finished or halted.is_set():
                result, files = last_files(folder, spec, run)
            else:
                files = saved(folder, spec, run)
            if is_finished and spec.settings.report:
                from fmsjax.views.report import report_page

                page = {folder / REPORT: report_page(result)}
            _held.finished |= {folder} if is_finished else set()
            reports[folder] = Report(files, page, share_done(spec, run), is_finished)
    _held.pause = checkpoint.pause_after(time.monotonic() - started)
    return reports
