"""The host's side of a search: short legs on the device, so that it can watch the clock."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from fmsjax.search.algorithm import State
from fmsjax.search.catalogue import ALGORITHMS
from fmsjax.search.engine import NO_LIMIT, Leg, Search, advance, is_over
from fmsjax.search.stop import Stop

_LEG_SECONDS = 0.25


class Progress(NamedTuple):
    state: State
    seconds: float = 0.0  # of search so far
    generation_seconds: float = 0.0  # lately; 0 until it is measured


def limits_of(search: Search, stop: Stop) -> Leg:
    ends = (stop.generations, ALGORITHMS[search.name].generations, NO_LIMIT)
    return Leg(
        until=NO_LIMIT,
        generations=min(end for end in ends if end is not None),
        evaluations=stop.evaluations or NO_LIMIT,
        stagnation=stop.stagnation or NO_LIMIT,
        target=float("-inf") if stop.target is None else stop.target,
    )


def is_finished(search: Search, stop: Stop, progress: Progress) -> bool:
    if progress.state.generation < 0:
        return False
    # The last generation is the one that ends nearest to the limit.
    late = (
        stop.seconds is not None
        and progress.seconds + progress.generation_seconds / 2 >= stop.seconds
    )
    return late or bool(is_over(progress.state, limits_of(search, stop)))


def compile_search(search: Search, state: State) -> float:
    """Compiles by a call that runs no generation, and returns the seconds that it took."""
    started = time.perf_counter()
    advance(search, state, Leg(until=-1))
    return time.perf_counter() - started


def legs(
    search: Search, stop: Stop, progress: Progress, until: int = NO_LIMIT
) -> Iterator[Progress]:
    """Yields after each leg, up to generation `until`. A counted result does not depend on where
    the legs end. The caller's time between legs counts as search."""
    limits, state = limits_of(search, stop), progress.state
    origin = time.perf_counter() - progress.seconds
    while progress.state.generation < until and not is_finished(search, stop, progress):
        done, each = int(progress.state.generation), progress.generation_seconds
        started = time.perf_counter()
        seconds, leg = _LEG_SECONDS, limits
        if stop.seconds is not None:
            seconds = min(seconds, stop.seconds / 20, stop.seconds - (started - origin))
            leg = leg._replace(
                time_spent=(started - origin) / stop.seconds, time_pace=each / stop.seconds
            )
        # Early legs are short, which gives the history its detail where the front moves most.
        count = max(1, min(round(seconds / each), done // 2)) if each else 1
        state = advance(search, state, leg._replace(until=min(done + count, until)))
        now = time.perf_counter()
        each = (now - started) / max(int(state.generation) - done, 1) if done >= 0 else 0.0
        progress = Progress(state, now - origin, each)
        yield progress
