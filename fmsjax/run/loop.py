"""The one run loop: a series of short slices. A run without islands is a run with one.

What the islands compute depends only on their states and on the generations at which they migrate,
so it is the same wherever the slices run. Between slices the driver needs only a `Tally`.
"""

import operator
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.run.history import History, record
from fmsjax.run.migration import NO_LOG
from fmsjax.run.share import Done, Share, Slice, Standing, Waiter, run_slices, share_of
from fmsjax.run.spec import AnySpec
from fmsjax.search.engine import batch_key
from fmsjax.search.generations import NO_LIMIT
from fmsjax.search.pacing import Island, is_late
from fmsjax.search.stop import share_spent


class Run(NamedTuple):
    """All of a run's state."""

    islands: tuple[Island, ...] = ()  # none until the first slice
    seconds: float = 0.0
    compile_seconds: float = 0.0
    migrated: int = 0  # the generation of the last migration
    device: str = ""
    history: History | None = None
    migrations: np.ndarray = NO_LOG


class Tally(NamedTuple):
    standing: Standing | None  # None until the first slice
    seconds: float
    compile_seconds: float
    migrated: int
    device: str


def slices(
    spec: AnySpec, run: Run, wait: Waiter = operator.call, by_generation: bool = False
) -> Iterator[Run]:
    """The run after each slice, until it is done. Time between slices does not count as search."""
    return (current for [current] in _in_step([spec], [run], wait, by_generation))


def slices_together(
    specs: Sequence[AnySpec], runs: Sequence[Run], wait: Waiter = operator.call
) -> Iterator[Sequence[Run]]:
    """`slices` for runs that differ in seeds and rates: as a batch on a GPU, and else in turn."""
    if all(map(batch_key, specs[0].searches)):
        yield from _in_step(specs, runs, wait, False)
        return
    for number, spec in enumerate(specs):
        for run in slices(spec, runs[number], wait):
            yield (runs := [*runs[:number], run, *runs[number + 1 :]])


def _in_step(
    specs: Sequence[AnySpec], runs: Sequence[Run], wait: Waiter, by_generation: bool
) -> Iterator[Sequence[Run]]:
    tallies = list(map(tally_of, specs, runs))
    while any(going := [not has_ended(*pair) for pair in zip(specs, tallies, strict=True)]):
        started = time.perf_counter()
        works = []
        for spec, run, tally, goes in zip(specs, runs, tallies, going, strict=True):
            share = share_of(spec, range(spec.islands), run.islands)
            work = next_slice(spec, tally, by_generation) if goes else Slice(-1, run.seconds)
            if work.meeting is not None and spec.settings.islands.migrants:
                share.meet(work.meeting, share.leaving())
            works.append((share, work))
        dones = run_slices(works, wait)
        runs = list(runs)
        for n in np.flatnonzero(going).tolist():
            share, work = works[n]
            elapsed = time.perf_counter() - started
            tallies[n] = after(tallies[n], work, dones[n : n + 1], elapsed)
            runs[n] = gathered(specs[n], runs[n], tallies[n], [*share.islands.values()], share.log)
        yield runs


def tally_of(spec: AnySpec, run: Run) -> Tally:
    share = Share(spec, dict(enumerate(run.islands)))
    standing = Standing(*share.standing().T) if run.islands else None
    return Tally(standing, run.seconds, run.compile_seconds, run.migrated, run.device)


def next_slice(spec: AnySpec, tally: Tally, by_generation: bool = False) -> Slice:
    """How far the islands go next, and whether they first trade migrants."""
    if tally.standing is None:
        return Slice(0, 0.0)
    meeting = None if _is_busy(spec, tally) else tally.migrated + spec.interval
    until = int(tally.standing.generation.max()) + 1 if by_generation else NO_LIMIT
    return Slice(min(until, (meeting or tally.migrated) + spec.interval), tally.seconds, meeting)


def after(tally: Tally, work: Slice, parts: Sequence[Done], elapsed: float) -> Tally:
    """`parts` come from the shares, in the order of their islands."""
    compile_seconds = max(part.compile_seconds for part in parts)
    seconds = max(part.seconds for part in parts)
    return Tally(
        Standing(*np.concatenate([part.standing for part in parts]).T),
        seconds if compile_seconds else max(seconds, tally.seconds + elapsed),
        tally.compile_seconds + compile_seconds,
        work.meeting or tally.migrated,
        parts[0].device,
    )


def gathered(
    spec: AnySpec, run: Run, tally: Tally, islands: Sequence[Island], logs: Sequence[np.ndarray]
) -> Run:
    """`run` brought up to `tally`. `logs` hold the migrations since."""
    archive = np.concatenate([island.state.archive.values for island in islands])
    population = np.concatenate([island.state.population.values for island in islands])
    figures = (*counts(islands), tally.seconds)
    log = np.concatenate(logs)
    history = record(run.history, figures, spec.shown(archive), spec.shown(population), spec.bounds)
    log = (
        np.vstack([run.migrations, log[log[:, 0].argsort(kind="stable")]])
        if len(log)
        else run.migrations
    )
    return Run(tuple(islands), *tally[1:], history, log)


def has_ended(spec: AnySpec, tally: Tally) -> bool:
    """A target or stagnation ends several islands at their next meeting."""
    if (standing := tally.standing) is None or _is_busy(spec, tally):
        return False
    stop = spec.stop
    idle = standing.generation.max() - standing.improved.max()
    return bool(
        _finished(spec, standing, tally.seconds).all()
        or (stop.target is not None and standing.best.min() <= stop.target)
        or (stop.stagnation is not None and idle >= stop.stagnation)
    )


def is_done(spec: AnySpec, run: Run) -> bool:
    return has_ended(spec, tally_of(spec, run))


def share_done(spec: AnySpec, run: Run) -> float:
    return share_spent(spec.settings.stop, run.seconds, *counts(run.islands)) if run.islands else 0


def counts(islands: Sequence[Island]) -> tuple[int, int]:
    """The generations of the island that is furthest, and the evaluations of all."""
    generations = max(int(island.state.generation) for island in islands)
    return generations, sum(int(island.state.evaluations) for island in islands)


def _finished(spec: AnySpec, standing: Standing, seconds: float) -> np.ndarray:
    late = is_late(spec.stop, seconds, standing.generation_seconds)
    return (standing.generation >= 0) & (late | (standing.is_over > 0))


def _is_busy(spec: AnySpec, tally: Tally) -> bool:
    """Whether any island has generations left before the next migration."""
    assert tally.standing is not None
    behind = tally.standing.generation < tally.migrated + spec.interval
    return bool((behind & ~_finished(spec, tally.standing, tally.seconds)).any())
