"""Searches that go on after the board has answered. Each yields often, so that it can be ended."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fmsjax.planning.pick import pick
from fmsjax.planning.quick_replans import only, result_with
from fmsjax.results.result import Result
from fmsjax.run.collect import front_of
from fmsjax.run.loop import Run, is_done, slices
from fmsjax.run.spec import AnySpec
from fmsjax.search.dispatching import scored
from fmsjax.search.stop import Stop
from fmsjax.shop.objectives import TARDINESS
from fmsjax.support.fronts import front_rows, thin_evenly

_PAUSE = 2.0  # seconds between two plans that are shown
_CANDIDATES = 6  # of a front, which are made into schedules for `pick`


def better_plans(spec: AnySpec, shown: np.ndarray, seconds: float) -> Iterator[Result | None]:
    """After each generation None, and now and then the front's default pick."""
    settings = replace(spec.settings, stop=Stop(seconds=seconds))
    spec = replace(spec, settings=settings, initial=scored(spec.problem, shown[None]))
    due = time.perf_counter() + _PAUSE
    for run in slices(spec, Run(), by_generation=True):
        yield None
        if time.perf_counter() >= due or is_done(spec, run):
            yield picked(spec, run)
            due = time.perf_counter() + _PAUSE


def picked(spec: AnySpec, run: Run) -> Result:
    """The one schedule that the board shows of a search that is under way."""
    genes, values = map(np.asarray, front_of(spec, run))
    names = spec.problem.objectives
    tardiness = [column for column, name in enumerate(names) if name in TARDINESS][:1]
    if tardiness:
        columns = tardiness + [column for column, name in enumerate(names) if name == "start_shift"]
        rows = front_rows(values[:, columns])
        near = rows[:: -(-len(rows) // (2 * _CANDIDATES))][: _CANDIDATES - 1]
        rows = np.append(near, rows[-1])
    else:
        rows = thin_evenly(values, min(_CANDIDATES, len(values)))
    result = result_with(spec, genes[rows], "memetic", run.seconds)
    return only(result, pick(result, anyway=True))
