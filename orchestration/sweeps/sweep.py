"""Many jobs in one folder. A failing job does not stop the others."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fmsjax.api.reading import FILES, read
from fmsjax.errors import FmsjaxError
from fmsjax.results.result import read_info
from fmsjax.run.loop import Run, share_done
from fmsjax.search.devices import local_gpus
from fmsjax.shop import bundled
from fmsjax.shop.model import Shop
from fmsjax.support.files import write_files

from ..settings import Document, Settings, checked
from ..signals import check_signals
from ..terminal import said_aloud, say
from .ahead import MOST_JOBS, Ahead, kind_of
from .folders import locked
from .lifecycle import Job, add_missing_report, complete, first_files, job_in
from .listing import Listing
from .workers import Workers

_KEPT_SHOPS = 16
_REPEATS = 3  # of one reason for failing, before the rest are only counted
_WIDEST_BATCH = 64


@dataclass
class Sweep:
    """Jobs go by their numbers."""

    folder: Path
    listing: Listing
    changes: Document
    workers: Workers
    bar: tqdm
    errors: dict[int, str] = field(default_factory=dict)
    reasons: Counter[str] = field(default_factory=Counter)
    ended: set[int] = field(default_factory=set)
    shops: dict[str, Shop] = field(default_factory=dict)  # by how they were read

    @cached_property
    def labels(self) -> list[str]:
        return list(self.listing.labels())

    def path(self, number: int) -> Path:
        return self.folder / str(self.listing.jobs[number]["folder"])

    def info(self, number: int) -> dict[str, Any]:
        try:
            return read_info(self.path(number))
        except FmsjaxError:
            return {}

    def is_finished(self, number: int) -> bool:
        return bool(self.info(number).get("status") == "finished")

    def settings(self, number: int) -> Settings:
        return checked(self.listing.document(number), self.changes)

    def due(self, numbers: Sequence[int]) -> Iterator[tuple[int, Settings]]:
        """Those that are left to run."""
        for number in numbers:
            settings = None
            with self.trying(number):
                if not self.is_finished(number):
                    settings = self.settings(number)
                else:
                    add_missing_report(self.path(number), self.changes)
                    self.ended.add(number)
            if settings:
                yield number, settings

    def job(self, number: int, settings: Settings) -> Job:
        """A job that has begun keeps the shop that it began with."""
        if ((folder := self.path(number)) / "run.json").exists():
            return job_in(folder, self.changes)
        if (key := json.dumps(settings.reading)) not in self.shops:
            if len(self.shops) >= _KEPT_SHOPS:
                del self.shops[next(iter(self.shops))]
            self.shops[key] = said_aloud(read(**self._located(dict(settings.reading))))
        return Job(folder, self.shops[key], settings)

    @contextmanager
    def trying(self, *numbers: int) -> Iterator[None]:
        """An error within this fails the jobs with these numbers, and goes no further."""
        try:
            yield
        except Exception as error:  # even a fault of ours must not cost the other jobs
            for number in numbers:
                self.fail(number, str(error) if isinstance(error, FmsjaxError) else repr(error))

    def fail(self, number: int, reason: str) -> None:
        """Notes the job as failed, and says why, unless that reason has been said often enough."""
        self.errors[number] = reason
        self.ended.add(number)
        self.reasons[reason] += 1
        if self.reasons[reason] <= _REPEATS:
            folder = self.listing.jobs[number]["folder"]
            is_last = self.reasons[reason] == _REPEATS
            more = "; further jobs that fail like this are only counted" * is_last
            say(f"job {folder} ({self.labels[number]}) failed: {reason}{more}")

    def show(self, under_way: float = 0.0) -> None:
        self.bar.set_postfix_str(f"{len(self.ended)} of {self.bar.total} jobs", refresh=False)
        self.bar.update(min(len(self.ended) + 0.99 * under_way, self.bar.total) - self.bar.n)

    def _located(self, options: dict[str, Any]) -> dict[str, Any]:
        if (directory := Path(self.listing.directory)) != Path.cwd():  # resumed from elsewhere
            for key in options.keys() & FILES:
                path = directory / Path(str(options[key])).expanduser()
                if options[key] not in (*bundled.SHOPS, *bundled.LAYOUTS) and path.exists():
                    options[key] = str(path)
        return options


Batch = dict[int, Settings]


def batches(jobs: Iterator[tuple[int, Settings]], hands: int = 1) -> list[Batch]:
    """For GPUs: jobs of one kind, in shares for so many `hands`. A job with a time limit comes
    alone, as it would get less done in a batch."""
    kinds: dict[object, Batch] = {}
    for number, settings in jobs:
        kind = (
            kind_of(settings) if settings.stop.is_counted and settings.device != "cpu" else number
        )
        kinds.setdefault(kind, {})[number] = settings
    found: list[Batch] = []
    for alike in (list(same_kind.items()) for same_kind in kinds.values()):
        size = min(-(-len(alike) // hands), _WIDEST_BATCH)
        found += [dict(alike[first : first + size]) for first in range(0, len(alike), size)]
    return found


def run_here(sweep: Sweep, numbers: Sequence[int]) -> None:
    """Runs the jobs in this process: in turn on a CPU, and in batches on a GPU."""
    jobs = sweep.due(numbers)
    known = list(jobs) if len(numbers) <= MOST_JOBS else []
    jobs = chain(known, jobs)
    local = [job for job in known if not (job[1].uses_ray or _has_gpu(job[1]))]
    ahead = Ahead(local, lambda number, settings: sweep.job(number, settings).spec())
    for number, settings in jobs:
        queue = [{number: settings}]
        if not settings.uses_ray and _has_gpu(settings):
            rest = [(number, settings), *jobs]
            queue = batches(job for job in rest if not job[1].uses_ray)
            queue += [dict([job]) for job in rest if job[1].uses_ray]
        for batch in queue:
            _run_batch(sweep, batch, ahead)
    ahead.finish()


def _has_gpu(settings: Settings) -> bool:
    return settings.device == "gpu-emulated" or (settings.device != "cpu" and bool(local_gpus()))


def _run_batch(sweep: Sweep, batch: Batch, ahead: Ahead) -> None:
    check_signals()
    with sweep.trying(*batch):
        try:
            _complete(sweep, batch, ahead)
        except FmsjaxError:
            if len(batch) == 1:
                raise
            for number, settings in sweep.due(list(batch)):  # to find out whose fault it is
                _run_batch(sweep, {number: settings}, ahead)
    sweep.ended.update(batch)
    sweep.show()


def _complete(sweep: Sweep, batch: Batch, ahead: Ahead) -> None:
    settings = next(iter(batch.values()))
    waited = ahead.prepare_for(settings)
    with ExitStack() as stack:
        folders = [stack.enter_context(locked(sweep.path(number))) for number in batch]
        specs, runs = zip(
            *(sweep.job(*numbered).set_up() for numbered in batch.items()), strict=True
        )
        specs = tuple(ahead.suited(spec, settings) for spec in specs)
        runs = tuple(run._replace(compile_seconds=run.compile_seconds + waited) for run in runs)
        equipped, steps = stack.enter_context(sweep.workers.equipped(specs))
        for folder, spec in zip(folders, equipped, strict=True):
            if not (folder / "run.json").exists():
                write_files(first_files(folder, spec))

        def watch(runs: Sequence[Run]) -> None:
            sweep.show(sum(map(share_done, equipped, runs)))

        complete(dict(zip(folders, equipped, strict=True)), runs, steps, watch)
