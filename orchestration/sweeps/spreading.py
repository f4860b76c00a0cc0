"""Spreads a sweep's jobs over Ray's actors. A thread writes their results meanwhile."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.results.result import CHECKPOINT
from fmsjax.shop.model import Shop
from fmsjax.support.files import write_files

from ..cluster.nodes import Needs
from ..cluster.pool import Actor, Lost, Pool
from ..settings import Settings
from ..signals import caught_signal, check_signals, shielded
from . import remote
from .ahead import kind_of
from .folders import locked
from .lifecycle import Job, store
from .sweep import Batch, Sweep, batches

_BACKLOG = 256  # writes, past which the dispatch waits for the disk
_CALL_SECONDS = 0.5  # shorter jobs share a call, which costs the driver more than a job does
_GRACE_SECONDS = 5.0  # after a signal, for the actors to send what they have


@dataclass(eq=False)
class _Work:
    """A batch on its way."""

    batch: Batch
    jobs: dict[int, Job] = field(default_factory=dict)  # opened and unfinished, as last stored
    locks: ExitStack = field(default_factory=ExitStack)
    failed_on: list[str | None] = field(default_factory=list)  # nodes, since it last got on
    share_done: float = 0.0
    held: set[Path] = field(default_factory=set)

    def lock(self, folder: Path) -> None:
        """Only a folder with an unfinished run needs it, as only that can be resumed."""
        if folder not in self.held:
            self.locks.enter_context(locked(folder))
            self.held.add(folder)


@dataclass
class _Dispatch:
    sweep: Sweep
    pool: Pool
    upcoming: Iterator[Batch]
    job_seconds: dict[str, float]  # lately, by kind
    disk: ThreadPoolExecutor
    waiting: dict[Needs, deque[_Work]] = field(default_factory=lambda: defaultdict(deque))
    active: dict[Actor, _Work] = field(default_factory=dict)
    busy: Counter[Needs] = field(default_factory=Counter)  # of `active`, which is slow to count
    writes: deque[Future[None]] = field(default_factory=deque)
    copies: dict[int, tuple[Shop, Any]] = field(default_factory=dict)  # in Ray's store, by id

    def run(self) -> None:
        shown = 0.0
        with suppress(KeyboardInterrupt):  # from a wait for Ray
            while not caught_signal() and (self._look_ahead() or self.active):
                for needs, queue in self.waiting.items():
                    self._hand_out(needs, queue)
                self._receive()
                if time.monotonic() > shown + 0.2:
                    self.sweep.show(sum(work.share_done for work in self.active.values()))
                    shown = time.monotonic()
        self._halt()

    def _look_ahead(self) -> int:
        """Keeps as many jobs in view as there are actors, and returns their count."""
        count = sum(map(len, self.waiting.values()))
        while count <= self.pool.size and (batch := next(self.upcoming, None)):
            settings = next(iter(batch.values()))
            with self.sweep.trying(*batch):
                self.sweep.workers.pool_for(settings)
                self.waiting[Needs(settings.ray, settings.device)].append(_Work(batch))
                count += 1
        return count

    def _hand_out(self, needs: Needs, queue: deque[_Work]) -> None:
        most = self.sweep.listing.most_at_once or inf
        try:
            self.pool.want(needs, int(min(self.busy[needs] + len(queue), most)))
        except FmsjaxError as error:
            while queue:
                self._give_up(queue.popleft(), error)
        passed = []
        while queue and self.pool.idle[needs] and len(self.active) < most:
            work = queue.popleft()
            if not (actor := self.pool.take(needs, work.failed_on)):
                passed.append(work)
            elif not self._begin(actor, work):
                self.pool.give_back(actor)
        queue.extendleft(passed)

    def _begin(self, actor: Actor, work: _Work) -> bool:
        for number, settings in work.batch.items() if not work.jobs else ():
            with self.sweep.trying(number):
                if (self.sweep.path(number) / "run.json").exists():
                    work.lock(self.sweep.path(number))
                work.jobs[number] = self.sweep.job(number, settings)
        if not (jobs := list(work.jobs.values())):
            work.locks.close()
            return False
        if id(shop := jobs[0].shop) not in self.copies:
            if len(self.copies) > len(self.sweep.shops):
                del self.copies[next(iter(self.copies))]
            self.copies[id(shop)] = shop, self.pool.shared(shop)
        bare = [job._replace(shop=None) if job.shop is shop else job for job in jobs]  # type: ignore[arg-type]
        self.pool.call(actor, work, remote.begin, self.copies[id(shop)][1], bare)
        self.active[actor] = work
        self.busy[actor.needs] += 1
        return True

    def _receive(self) -> None:
        for actor, outcome in self.pool.collect():
            work = self.active[actor]
            if isinstance(outcome, dict):
                self._note(work, outcome)
                if work.jobs and not caught_signal():
                    self.pool.call(actor, work, remote.go_on)
                    continue
            del self.active[actor]
            self.busy[actor.needs] -= 1
            self.pool.give_back(actor)
            if isinstance(outcome, dict) or caught_signal():
                self._later(work.locks.close)
            elif isinstance(outcome, Lost) and not (work.failed_on and len(work.jobs) > 1):
                self._retry(work, actor, outcome)
            elif len(work.jobs) > 1:  # one by one, to find out whose fault it is
                self.disk.submit(work.locks.close).result()
                self.waiting[actor.needs].extend(_Work({n: work.batch[n]}) for n in work.jobs)
            else:
                self._give_up(work, outcome)

    def _note(self, work: _Work, reports: dict[Path, remote.Report]) -> None:
        work.share_done = 0.0
        if reports:
            work.failed_on.clear()
        for number, job in list(work.jobs.items()):
            if report := reports.get(job.folder):
                self._later(self._write, work, number, report)
                if report.is_finished:
                    del work.jobs[number]
                else:
                    work.jobs[number] = job._replace(
                        checkpoint=report.files[job.folder / CHECKPOINT]
                    )
                    work.share_done += report.share_done
        if not work.jobs:
            seconds = max(report.seconds for report in reports.values())
            self.job_seconds[kind_of(next(iter(work.batch.values())))] = seconds

    def _write(self, work: _Work, number: int, report: remote.Report) -> None:
        folder = self.sweep.path(number)
        with self.sweep.trying(number):
            if not report.is_finished:
                work.lock(folder)
            store(folder, report.files, report.is_finished)
            if report.is_finished:
                self.sweep.errors.pop(number, None)  # over a checkpoint, which no longer matters
                self.sweep.ended.add(number)
                write_files(report.page)

    def _retry(self, work: _Work, actor: Actor, lost: Lost) -> None:
        work.failed_on.append(actor.node)
        try:
            self.pool.allow_retry(lost, work.failed_on)
        except FmsjaxError as error:
            self._give_up(work, error)
        else:
            self.waiting[actor.needs].append(work)

    def _give_up(self, work: _Work, error: FmsjaxError) -> None:
        for number in work.jobs or work.batch:
            self.sweep.fail(number, str(error))
        self._later(work.locks.close)

    def _later(self, *call: Any) -> None:
        self.writes.append(self.disk.submit(*call))
        while self.writes and (self.writes[0].done() or len(self.writes) > _BACKLOG):
            self.writes.popleft().result()

    def _halt(self) -> None:
        for actor in self.active:
            actor.handle.halt.remote()
        deadline = time.monotonic() + _GRACE_SECONDS
        while self.active and time.monotonic() < deadline:
            self._receive()


def spread(sweep: Sweep, pool: Pool, jobs: Iterator[tuple[int, Settings]]) -> None:
    """Runs the jobs on the pool's actors, until all have ended or a signal comes."""
    with shielded(), ExitStack() as cleanup, ThreadPoolExecutor(1) as disk:
        job_seconds: dict[str, float] = {}
        dispatch = _Dispatch(sweep, pool, _batched(pool, jobs, job_seconds), job_seconds, disk)
        try:
            dispatch.run()
        finally:
            for work in chain(dispatch.active.values(), *dispatch.waiting.values()):
                cleanup.push(work.locks)
    check_signals()


def _batched(
    pool: Pool, jobs: Iterator[tuple[int, Settings]], job_seconds: dict[str, float]
) -> Iterator[Batch]:
    filling: dict[str, Batch] = defaultdict(dict)
    for number, settings in jobs:
        room = pool.nodes.room_for(Needs(settings.ray, settings.device))
        if room.gpus or settings.device == "gpu-emulated":
            yield from batches(chain([(number, settings)], jobs), max(room.actors, 1))
            continue
        filling[kind := kind_of(settings)][number] = settings
        if (len(filling[kind]) + 1) * job_seconds.get(kind, inf) > _CALL_SECONDS:
            yield filling.pop(kind)
    yield from filling.values()
