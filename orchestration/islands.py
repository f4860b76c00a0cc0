"""A run as a series of short slices. Between slices all its state is with the driver.

A run without islands is a run with one. What the islands compute depends only on their states
and on the generations at which they migrate, so it is the same wherever the slices run.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fmsjax.kernels.layout import for_items, local_layout
from fmsjax.results.collect import collect, describe, device_name
from fmsjax.results.indicators import History, record
from fmsjax.results.result import Result
from fmsjax.search.engine import first_state
from fmsjax.search.loop import Progress, compile_search, is_finished, legs

from .job import Job
from .migration import LOG_COLUMNS, migrate
from .signals import interruptibly
from .topology import senders

_SLICE_SECONDS = 1.0


class Run(NamedTuple):
    islands: tuple[Progress, ...] = ()  # none until the first slice
    seconds: float = 0.0
    compile_seconds: float = 0.0
    migrated: int = 0  # the generation of the last migration
    device: str = ""
    history: History | None = None
    migrations: np.ndarray = np.zeros((0, len(LOG_COLUMNS)), np.int64)


class Slice(NamedTuple):
    """Work for some islands: up to generation `until`, but only for a short while."""

    islands: dict[int, Progress | None]
    until: int
    seconds: float  # of the run so far


class Done(NamedTuple):
    islands: dict[int, Progress]
    compile_seconds: float
    device: str
    delayed: bool = False  # by something that is not search, such as a lost worker


Stepper = Callable[[Job, Slice], Done]


def run_slice(job: Job, work: Slice) -> Done:
    """Runs the islands in turn, in this process."""
    starts = {index: progress or _start(job, index) for index, progress in work.islands.items()}
    compile_seconds = 0.0
    for index, progress in starts.items():
        if (search := job.search(index)).name not in job.warm:
            compile_seconds += interruptibly(partial(compile_search, search, progress.state))
            job.warm.add(search.name)
    origin, ends = time.perf_counter() - work.seconds, {}
    share = _SLICE_SECONDS / len(starts) if job.islands > 1 else 0
    for index, progress in starts.items():
        start = end = progress._replace(seconds=time.perf_counter() - origin)
        for end in legs(job.search(index), job.island_stop, start, work.until):
            if end.seconds - start.seconds >= share:
                break
        ends[index] = end
    return Done(ends, compile_seconds, device_name(job.search(0).problem.layout))


def advance(job: Job, run: Run, stepper: Stepper = run_slice) -> Run:
    """One more slice, after a migration if that is due."""
    started = time.perf_counter()
    if not run.islands:
        work = Slice(dict.fromkeys(range(job.islands)), 0, 0.0)
    else:
        run = run if _busy(job, run) else _migrated(job, run)
        busy: dict[int, Progress | None] = {index: run.islands[index] for index in _busy(job, run)}
        work = Slice(busy, run.migrated + job.interval, run.seconds)
        if not busy:
            return run
    done = stepper(job, work)
    islands = tuple(done.islands.get(index) or run.islands[index] for index in range(job.islands))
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
        history=record(run.history, (*counts(islands), seconds), archive, population),
    )


def is_done(job: Job, run: Run) -> bool:
    """A target or stagnation ends several islands at their next meeting."""
    if not run.islands or _busy(job, run):
        return False
    states, stop = [island.state for island in run.islands], job.stop
    best = min(state.archive.values[:, 0].min() for state in states)
    idle = counts(run.islands)[0] - max(state.improved for state in states)
    return bool(
        all(_is_finished(job, run, index) for index in range(job.islands))
        or (stop.target is not None and best <= stop.target)
        or (stop.stagnation is not None and idle >= stop.stagnation)
    )


def counts(islands: Sequence[Progress]) -> tuple[int, int]:
    """The generations of the island that is furthest, and the evaluations of all."""
    generations = max(int(island.state.generation) for island in islands)
    return generations, sum(int(island.state.evaluations) for island in islands)


def info_of(job: Job) -> dict[str, Any]:
    return describe(job.shop, job.search(0).problem, job.settings)


def result_of(job: Job, run: Run) -> Result:
    assert run.history is not None
    info = info_of(job) | {"search_seconds": run.seconds, "compile_seconds": run.compile_seconds}
    info |= {"status": "finished" if is_done(job, run) else "interrupted", "device": run.device}
    problem = job.search(0).problem
    problem = problem if problem.layout.devices else replace(problem, layout=local_layout("cpu"))
    result = collect(job.shop, problem, [island.state for island in run.islands], run.history, info)
    log = pa.table(list(run.migrations.T), LOG_COLUMNS) if job.islands > 1 else None
    return replace(result, migrations=log)


def _start(job: Job, island: int) -> Progress:
    search = job.search(island)
    if job.islands > 1:  # sized for one device, so that it is the same on an actor and here
        layout = for_items(search.problem.layout, 1)
        search = replace(search, problem=replace(search.problem, layout=layout))
    return Progress(first_state(search, job.settings["seed"], island))


def _is_finished(job: Job, run: Run, island: int) -> bool:
    progress = run.islands[island]._replace(seconds=run.seconds)
    return is_finished(job.search(island), job.island_stop, progress)


def _busy(job: Job, run: Run) -> list[int]:
    """The islands that have generations left before the next migration."""
    until = run.migrated + job.interval
    behind = (index for index, island in enumerate(run.islands) if island.state.generation < until)
    return [index for index in behind if not _is_finished(job, run, index)]


def _migrated(job: Job, run: Run) -> Run:
    settings, generation = job.settings["islands"], run.migrated + job.interval
    if not settings["migrants"]:
        return run._replace(migrated=generation)
    routes = senders(settings["topology"], job.islands, job.settings["seed"], generation)
    states, log = migrate([i.state for i in run.islands], routes, settings["migrants"], generation)
    islands = (old._replace(state=state) for old, state in zip(run.islands, states, strict=True))
    return run._replace(
        islands=tuple(islands), migrated=generation, migrations=np.vstack([run.migrations, log])
    )
