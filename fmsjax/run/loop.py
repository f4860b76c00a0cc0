"""The one run loop: a series of short slices, between which all state is with the driver.

A run without islands is a run with one. What the islands compute depends only on their states
and on the generations at which they migrate, so it is the same wherever the slices run.
"""

import operator
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.backends.backend import device_name, on_one_device
from fmsjax.run.history import History, record
from fmsjax.run.migration import LOG_COLUMNS, migrate
from fmsjax.run.spec import AnySpec
from fmsjax.run.topology import senders
from fmsjax.search.engine import NO_LIMIT, compile_search
from fmsjax.search.pacing import Island, is_finished, paced_calls
from fmsjax.search.setup import first_state
from fmsjax.search.stop import share_spent

_SLICE_SECONDS = 1.0


class Run(NamedTuple):
    islands: tuple[Island, ...] = ()  # none until the first slice
    seconds: float = 0.0
    compile_seconds: float = 0.0
    migrated: int = 0  # the generation of the last migration
    device: str = ""
    history: History | None = None
    migrations: np.ndarray = np.zeros((0, len(LOG_COLUMNS)), np.int64)


class Slice(NamedTuple):
    """Work for some islands: up to generation `until`, but only for a short while."""

    islands: dict[int, Island | None]
    until: int
    seconds: float  # of the run so far


class Done(NamedTuple):
    islands: dict[int, Island]
    compile_seconds: float
    device: str
    delayed: bool = False  # by something that is not search, such as a lost worker


Stepper = Callable[[Slice], Done]
Waiter = Callable[[Callable[[], float]], float]  # runs a compilation


def run_slice(spec: AnySpec, work: Slice, wait: Waiter = operator.call) -> Done:
    """Runs the islands in turn, in this process."""
    starts = {index: progress or _start(spec, index) for index, progress in work.islands.items()}
    compile_seconds = 0.0
    for index, progress in starts.items():
        if (search := spec.search(index)).name not in spec.warm:
            compile_seconds += wait(partial(compile_search, search, progress.state))
            spec.warm.add(search.name)
    origin, ends = time.perf_counter() - work.seconds, {}
    share = _SLICE_SECONDS / len(starts) if spec.islands > 1 else 0
    for index, progress in starts.items():
        start = end = progress._replace(seconds=time.perf_counter() - origin)
        for end in paced_calls(spec.search(index), spec.island_stop, start, work.until):
            if end.seconds - start.seconds >= share:
                break
        ends[index] = end
    return Done(ends, compile_seconds, device_name(spec.problem.backend))


def slices(
    spec: AnySpec, run: Run, stepper: Stepper | None = None, by_generation: bool = False
) -> Iterator[Run]:
    """The run after each slice, until it is done. Time between slices does not count as search."""
    while not is_done(spec, run):
        run = _advance(spec, run, stepper or partial(run_slice, spec), by_generation)
        yield run


def _advance(spec: AnySpec, run: Run, stepper: Stepper, by_generation: bool) -> Run:
    """One more slice, after a migration if that is due."""
    started = time.perf_counter()
    if not run.islands:
        work = Slice(dict.fromkeys(range(spec.islands)), 0, 0.0)
    else:
        run = run if _busy(spec, run) else _migrated(spec, run)
        busy: dict[int, Island | None] = {index: run.islands[index] for index in _busy(spec, run)}
        until = counts(run.islands)[0] + 1 if by_generation else NO_LIMIT
        work = Slice(busy, min(until, run.migrated + spec.interval), run.seconds)
        if not busy:
            return run
    done = stepper(work)
    islands = tuple(done.islands.get(index) or run.islands[index] for index in range(spec.islands))
    seconds = max(progress.seconds for progress in done.islands.values())
    if not (done.compile_seconds or done.delayed):
        seconds = max(seconds, run.seconds + time.perf_counter() - started)
    states = [island.state for island in islands]
    archive = np.concatenate([state.archive.values for state in states])
    population = np.concatenate([state.population.values for state in states])
    return run._replace(
        islands=islands,
        seconds=seconds,
        compile_seconds=run.compile_seconds + done.compile_seconds,
        device=done.device,
        history=record(run.history, (*counts(islands), seconds), archive, population, spec.bounds),
    )


def is_done(spec: AnySpec, run: Run) -> bool:
    """A target or stagnation ends several islands at their next meeting."""
    if not run.islands or _busy(spec, run):
        return False
    states, stop = [island.state for island in run.islands], spec.stop
    best = min(state.archive.values[:, 0].min() for state in states)
    idle = counts(run.islands)[0] - max(state.improved for state in states)
    return bool(
        all(_is_finished(spec, run, index) for index in range(spec.islands))
        or (stop.target is not None and best <= stop.target)
        or (stop.stagnation is not None and idle >= stop.stagnation)
    )


def share_done(spec: AnySpec, run: Run) -> float:
    return share_spent(spec.settings.stop, run.seconds, *counts(run.islands)) if run.islands else 0


def counts(islands: Sequence[Island]) -> tuple[int, int]:
    """The generations of the island that is furthest, and the evaluations of all."""
    generations = max(int(island.state.generation) for island in islands)
    return generations, sum(int(island.state.evaluations) for island in islands)


def _start(spec: AnySpec, island: int) -> Island:
    search = spec.search(island)
    if spec.islands > 1:  # sized for one device, so that it is the same on an actor and here
        backend = on_one_device(search.problem.backend)
        search = replace(search, problem=replace(search.problem, backend=backend))
    return Island(first_state(search, spec.settings.seed, island, spec.initial))


def _is_finished(spec: AnySpec, run: Run, island: int) -> bool:
    progress = run.islands[island]._replace(seconds=run.seconds)
    return is_finished(spec.search(island), spec.island_stop, progress)


def _busy(spec: AnySpec, run: Run) -> list[int]:
    """The islands that have generations left before the next migration."""
    until = run.migrated + spec.interval
    behind = (index for index, island in enumerate(run.islands) if island.state.generation < until)
    return [index for index in behind if not _is_finished(spec, run, index)]


def _migrated(spec: AnySpec, run: Run) -> Run:
    settings, generation = spec.settings.islands, run.migrated + spec.interval
    if not settings.migrants:
        return run._replace(migrated=generation)
    routes = senders(settings.topology, spec.islands, spec.settings.seed, generation)
    states, log = migrate([i.state for i in run.islands], routes, settings.migrants, generation)
    islands = (old._replace(state=state) for old, state in zip(run.islands, states, strict=True))
    return run._replace(
        islands=tuple(islands), migrated=generation, migrations=np.vstack([run.migrations, log])
    )
