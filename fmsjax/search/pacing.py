"""The host's side of a search: short calls to the device, so that it can watch the clock."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fmsjax.search.algorithm import State
from fmsjax.search.engine import Member, advance_all
from fmsjax.search.generations import NO_LIMIT, Limits, is_over
from fmsjax.search.setup import Search
from fmsjax.search.stop import Stop

_CALL_SECONDS = 0.25
_FEWEST_CALLS = 20  # within a time limit
_DONE_PER_CALL = 4  # a call makes at most one generation for so many that are done


class Island(NamedTuple):
    """One search, with its clock."""

    state: State
    seconds: float = 0.0  # of search so far
    generation_seconds: float = 0.0  # lately; 0 until it is measured


class Runner(NamedTuple):
    """An island on its way to generation `until`."""

    search: Search
    stop: Stop
    island: Island
    until: int = NO_LIMIT

    @property
    def is_there(self) -> bool:
        """Whether it has reached that generation, or its stop."""
        state, seconds, generation_seconds = self.island
        if state.generation >= self.until:
            return True
        is_ended = is_late(self.stop, seconds, generation_seconds) or is_over(state, self.limits)
        return bool(state.generation >= 0 and is_ended)

    @property
    def limits(self) -> Limits:
        return limits_of(self.search, self.stop)


def limits_of(search: Search, stop: Stop) -> Limits:
    """The counted limits of the stop, and the algorithm's own last generation."""
    ends = (stop.generations, search.algorithm.generations, NO_LIMIT)
    return Limits(
        until=NO_LIMIT,
        generations=int(min(end for end in ends if end is not None)),
        evaluations=int(stop.evaluations or NO_LIMIT),
        stagnation=int(stop.stagnation or NO_LIMIT),
        target=float("-inf") if stop.target is None else stop.target,
        is_timed=stop.seconds is not None and stop.stagnation is None,
    )


def is_late(stop: Stop, seconds: float, generation_seconds: Any) -> Any:
    """The last generation is the one that ends nearest to the limit."""
    return seconds + generation_seconds / 2 >= (stop.seconds or float("inf"))


def paced_calls(runners: Sequence[Runner]) -> Iterator[list[Island]]:
    """Runs a batch, and yields after each call. A counted result does not depend on where the
    calls end. The caller's time between calls counts as search."""
    ended = time.perf_counter()
    while not all(runner.is_there for runner in runners):
        started = time.perf_counter()
        states = advance_all([_next_call(runner, started - ended) for runner in runners])
        before = ended
        ended = time.perf_counter()
        pairs = list(zip(runners, states, strict=True))
        made = max(1, *(int(new.generation - old.island.state.generation) for old, new in pairs))
        runners = []
        for runner, state in pairs:
            generation_seconds = (
                (ended - started) / made if runner.island.state.generation >= 0 else 0.0
            )
            island = Island(state, runner.island.seconds + ended - before, generation_seconds)
            runners.append(runner if runner.is_there else runner._replace(island=island))
        yield [runner.island for runner in runners]


def _next_call(runner: Runner, waited: float) -> Member:
    state, spent, generation_seconds = runner.island
    stop = runner.stop
    limits = runner.limits
    done = int(state.generation)
    seconds = _CALL_SECONDS
    spent = spent + waited
    if stop.seconds is not None:
        seconds = min(seconds, stop.seconds / _FEWEST_CALLS, stop.seconds - spent)
        limits = limits._replace(
            time_spent=spent / stop.seconds, time_pace=generation_seconds / stop.seconds
        )
    # Early calls are short, which gives the history its detail where the front moves most.
    count = (
        max(1, min(round(seconds / generation_seconds), done // _DONE_PER_CALL))
        if generation_seconds
        else 1
    )
    until = done if runner.is_there else min(done + count, runner.until)
    return Member(runner.search, state, limits._replace(until=until))
