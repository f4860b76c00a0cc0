"""The host's side of a search: short calls to the device, so that it can watch the clock."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from fmsjax.search.algorithm import State
from fmsjax.search.algorithms.catalogue import ALGORITHMS
from fmsjax.search.engine import NO_LIMIT, Limits, advance, is_over
from fmsjax.search.setup import Search
from fmsjax.search.stop import Stop

_CALL_SECONDS = 0.25


class Island(NamedTuple):
    """One search, with its clock."""

    state: State
    seconds: float = 0.0  # of search so far
    generation_seconds: float = 0.0  # lately; 0 until it is measured


def limits_of(search: Search, stop: Stop) -> Limits:
    ends = (stop.generations, ALGORITHMS[search.name].generations, NO_LIMIT)
    return Limits(
        until=NO_LIMIT,
        generations=min(end for end in ends if end is not None),
        evaluations=stop.evaluations or NO_LIMIT,
        stagnation=stop.stagnation or NO_LIMIT,
        target=float("-inf") if stop.target is None else stop.target,
        is_timed=stop.seconds is not None and stop.stagnation is None,
    )


def is_finished(search: Search, stop: Stop, island: Island) -> bool:
    if island.state.generation < 0:
        return False
    # The last generation is the one that ends nearest to the limit.
    late = (
        stop.seconds is not None and island.seconds + island.generation_seconds / 2 >= stop.seconds
    )
    return late or bool(is_over(island.state, limits_of(search, stop)))


def paced_calls(
    search: Search, stop: Stop, island: Island, until: int = NO_LIMIT
) -> Iterator[Island]:
    """Yields after each call, up to generation `until`. A counted result does not depend on where
    the calls end. The caller's time between calls counts as search."""
    limits, state = limits_of(search, stop), island.state
    origin = time.perf_counter() - island.seconds
    while island.state.generation < until and not is_finished(search, stop, island):
        done, each = int(island.state.generation), island.generation_seconds
        started = time.perf_counter()
        seconds = _CALL_SECONDS
        if stop.seconds is not None:
            seconds = min(seconds, stop.seconds / 20, stop.seconds - (started - origin))
            limits = limits._replace(
                time_spent=(started - origin) / stop.seconds, time_pace=each / stop.seconds
            )
        # Early calls are short, which gives the history its detail where the front moves most.
        count = max(1, min(round(seconds / each), done // 2)) if each else 1
        state = advance(search, state, limits._replace(until=min(done + count, until)))
        now = time.perf_counter()
        each = (now - started) / max(int(state.generation) - done, 1) if done >= 0 else 0.0
        island = Island(state, now - origin, each)
        yield island
