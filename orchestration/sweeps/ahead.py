"""Shortens a small study's wait for the compiler.

The kernels of the next jobs are compiled while earlier jobs run, and those that have little
to do are optimised less.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf

from fmsjax.kernels.backends.native import Optimising
from fmsjax.run.share import compile_run
from fmsjax.run.spec import RunSpec, on_devices, operations_per_evaluation
from fmsjax.search.algorithms.catalogue import algorithm_for
from fmsjax.search.parameters import rate_names
from fmsjax.support.cores import core_count

from ..settings import Settings
from ..signals import in_thread, interruptibly

MOST_JOBS = 2000  # of a small study. In a larger one, compiling is a small share of the time
# Decoded operations, in all jobs of a kind. Unoptimised, they take about as long as optimising.
_BRIEF_WORK = 2**23
_BRIEF_SECONDS = 5  # likewise, of jobs that go by the clock
_MOST_AHEAD = 8  # kinds; more would push each other out of the memory's cache


def kind_of(settings: Settings) -> str:
    """Equal for jobs that differ only in seeds and rates."""
    rates: list[str] = []
    with suppress(Exception):  # the job will tell
        rates = rate_names(algorithm_for(settings.algorithm).value.parameters)
    others = {key: value for key, value in settings.parameters.items() if key not in rates}
    return repr(vars(settings) | {"seed": 0, "parameters": others})


@dataclass
class Ahead:
    """Of the jobs that run in this process, in their order."""

    jobs: Sequence[tuple[int, Settings]]
    spec_of: Callable[[int, Settings], RunSpec[Settings]]
    counts: Counter[str] = field(default_factory=Counter)
    firsts: dict[str, tuple[int, Settings]] = field(default_factory=dict)
    compiling: dict[str, Future[float] | None] = field(default_factory=dict)  # by kind

    def __post_init__(self) -> None:
        for number, settings in self.jobs:
            self.counts[kind := kind_of(settings)] += 1
            self.firsts.setdefault(kind, (number, settings))

    def prepare_for(self, settings: Settings) -> float:
        """Starts on this job's kernel and the next ones, and returns the seconds that this took.
        A job that goes by the clock gets the cores to itself, so it waits for all of them."""
        started = time.perf_counter()
        kinds = list(self.firsts)
        kind = kind_of(settings)
        is_counted = settings.stop.is_counted
        if kind in self.firsts and (is_counted or kind not in self.compiling):
            for upcoming in kinds[kinds.index(kind) :][: min(core_count() + 1, _MOST_AHEAD)]:
                if upcoming not in self.compiling:
                    self.compiling[upcoming] = self._start(*self.firsts[upcoming])
        if not is_counted:
            self.finish()
        return time.perf_counter() - started

    def finish(self) -> None:
        running = [future for future in self.compiling.values() if future and not future.done()]
        if running:
            interruptibly(partial(wait, running))

    def suited(self, spec: RunSpec[Settings], settings: Settings) -> RunSpec[Settings]:
        """With less optimising, if all jobs of its kind have little to do."""
        if spec.islands > 1:
            return spec
        optimising = _optimising_for(spec, self.counts[kind_of(settings)])
        return replace(spec, searches=(replace(spec.searches[0], optimising=optimising),))

    def _start(self, number: int, settings: Settings) -> Future[float] | None:
        try:
            spec = on_devices(self.suited(self.spec_of(number, settings), settings))
        except Exception:  # the job will tell
            return None
        return in_thread(partial(compile_run, spec))


def _optimising_for(spec: RunSpec[Settings], jobs: int) -> Optimising:
    stop = spec.settings.stop
    search = spec.searches[0]
    if not stop.is_counted:  # its kernel's speed decides its front, so it is always optimised
        is_brief = jobs * (stop.seconds or inf) <= _BRIEF_SECONDS
        return Optimising.LIGHT if is_brief else Optimising.FULL
    each = search.algorithm.evaluations(search.problem, search.parameters)
    by_generations = inf if stop.generations is None else each * (stop.generations + 1)
    evaluations = min(by_generations, stop.evaluations or inf)
    work = jobs * evaluations * operations_per_evaluation(search.problem)
    return Optimising.NONE if 0 < work <= _BRIEF_WORK else Optimising.FULL
