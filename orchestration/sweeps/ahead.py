"""Shortens a small study's wait for the compiler: the next jobs' kernels are compiled early."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial

from fmsjax.run.schedules import compile_tables
from fmsjax.run.share import compile_run
from fmsjax.run.spec import RunSpec, on_devices
from fmsjax.search.algorithms.catalogue import algorithm_for
from fmsjax.search.parameters import rate_names
from fmsjax.support.cores import core_count

from ..settings import Settings
from ..signals import in_thread, interruptibly
from .brief_work import suited_to_its_work

MOST_JOBS = 2000  # of a small study. In a larger one, compiling is a small share of the time
_MOST_AHEAD = 16  # kinds; more would push each other out of the memory's cache


def kind_of(settings: Settings) -> str:
    """Equal for jobs that differ only in seeds and rates."""
    rates: list[str] = []
    with suppress(Exception):  # the job will tell
        rates = rate_names(algorithm_for(settings.algorithm).value.parameters)
    others = {key: value for key, value in settings.parameters.items() if key not in rates}
    return repr(vars(settings) | {"seed": 0, "parameters": others})


class Ahead:
    """Compiles for the jobs that run in this process, in their order."""

    def __init__(
        self,
        jobs: Sequence[tuple[int, Settings]],
        spec_of: Callable[[int, Settings], RunSpec[Settings]],
    ) -> None:
        self._spec_of = spec_of
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, tuple[int, Settings]] = {}
        for number, settings in jobs:
            kind = kind_of(settings)
            self._counts[kind] += 1
            self._firsts.setdefault(kind, (number, settings))
        self._has_several_shops = len({repr(settings.reading) for _, settings in jobs}) > 1
        self._begun: set[str] = set()  # kinds
        self._compiling: list[Future[None]] = []
        # Tracing holds the GIL, so one thread more keeps all cores busy.
        self._threads = min(core_count() + 1, _MOST_AHEAD)
        self._free_threads = threading.Semaphore(self._threads)

    def prepare_for(self, settings: Settings) -> float:
        """Starts on this job's kernel and the next ones, and returns the seconds that this took.
        A job that goes by the clock gets the cores to itself, so it waits for all of them."""
        started = time.perf_counter()
        kind = kind_of(settings)
        if not self._begun and kind in self._firsts:
            self._begin_numba(kind)
        if settings.stop.is_counted:
            self._begin_from(kind, self._threads)
        else:
            if kind not in self._begun:
                self._begin_from(kind, _MOST_AHEAD)
            self.finish()
        return time.perf_counter() - started

    def finish(self) -> None:
        """Waits for all that is being compiled."""
        if running := [future for future in self._compiling if not future.done()]:
            interruptibly(partial(wait, running))

    def suited(self, spec: RunSpec[Settings], settings: Settings) -> RunSpec[Settings]:
        """The run with the kernel that is compiled for its kind."""
        return suited_to_its_work(spec, self._counts[kind_of(settings)], self._has_several_shops)

    def _begin_numba(self, kind: str) -> None:
        """It takes longest, so it goes first. Every result needs its step, which the local
        searches bring with them."""
        with suppress(Exception):  # the job will tell
            for other, (_, settings) in self._firsts.items():
                if algorithm_for(settings.algorithm).value.on_host:
                    self._begin_from(other, 1)
                    return
            self._queue(partial(compile_tables, self._spec(kind).problem.shop))

    def _begin_from(self, kind: str, count: int) -> None:
        if kind not in self._firsts:
            return
        kinds = list(self._firsts)
        for upcoming in kinds[kinds.index(kind) :][:count]:
            if upcoming not in self._begun:
                self._begun.add(upcoming)
                with suppress(Exception):  # the job will tell
                    self._queue(partial(compile_run, self._spec(upcoming)))

    def _spec(self, kind: str) -> RunSpec[Settings]:
        number, settings = self._firsts[kind]
        return on_devices(self.suited(self._spec_of(number, settings), settings))

    def _queue(self, work: Callable[[], object]) -> None:
        def when_a_thread_is_free() -> None:
            with self._free_threads:
                work()

        self._compiling.append(in_thread(when_a_thread_is_free))
