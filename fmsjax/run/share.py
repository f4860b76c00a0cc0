"""Some of a run's islands, in the process where they live, and a slice of their work."""

import operator
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.backends.backend import device_name, on_one_device
from fmsjax.run.migration import NO_LOG, Migrants, emigrants, pooled, welcome
from fmsjax.run.spec import AnySpec
from fmsjax.search.engine import Member, batch_key, compile_batch
from fmsjax.search.focus import FOCUS, first_focus, focus_of
from fmsjax.search.generations import is_over
from fmsjax.search.pacing import Island, Runner, limits_of, paced_calls
from fmsjax.search.setup import first_state

_SLICE_SECONDS = 1.0
Waiter = Callable[[Callable[[], float]], float]  # runs a compilation


class Standing(NamedTuple):
    """The columns of a table with a row per island: all that the driver must know of them."""

    generation: np.ndarray
    evaluations: np.ndarray
    improved: np.ndarray
    generation_seconds: np.ndarray
    best: np.ndarray  # in the first objective
    is_over: np.ndarray  # by a counted limit


class Slice(NamedTuple):
    """Work up to generation `until`, but only for a short while."""

    until: int
    seconds: float  # of the run so far
    meeting: int | None = None  # the generation whose migration comes first


class Done(NamedTuple):
    standing: np.ndarray
    seconds: float
    compile_seconds: float
    device: str


@dataclass
class Share:
    spec: AnySpec
    islands: dict[int, Island]
    log: list[np.ndarray] = field(default_factory=lambda: [NO_LOG])

    def standing(self) -> np.ndarray:
        """A row per island, with the fields of `Standing`."""
        rows = []
        stop = self.spec.island_stop
        for number, (state, _, each) in self.islands.items():
            ended = is_over(state, limits_of(self.spec.search(number), stop))
            best = state.archive.values[:, 0].min()
            rows.append([state.generation, state.evaluations, state.improved, each, best, ended])
        return np.array(rows, np.float64)

    def leaving(self) -> Migrants:
        count = self.spec.settings.islands.migrants
        return pooled(
            [emigrants(n, island.state.archive, count) for n, island in self.islands.items()]
        )

    def meet(self, generation: int, migrants: Migrants) -> None:
        """Lets each island take in the migrants that are meant for it."""
        for number, island in self.islands.items():
            arrivals = migrants.sent_by(self.spec.senders(generation, [number]))
            state, rows = welcome(island.state, number, generation, arrivals)
            if FOCUS in state.extra:  # the migrants have shown how far the whole front reaches
                focus = focus_of(number, self.spec.islands, np.asarray(state.archive.values))
                state = state._replace(extra=state.extra | {FOCUS: focus})
            self.islands[number] = island._replace(state=state)
            self.log.append(rows)

    def runner(self, number: int, until: int) -> Runner:
        return Runner(self.spec.search(number), self.spec.island_stop, self.islands[number], until)


def share_of(spec: AnySpec, numbers: Sequence[int], islands: Sequence[Island]) -> Share:
    """Without `islands`, they are new."""
    return Share(
        spec, dict(zip(numbers, islands or [_start(spec, n) for n in numbers], strict=True))
    )


def run_slices(works: Sequence[tuple[Share, Slice]], wait: Waiter = operator.call) -> list[Done]:
    """Runs the islands of all shares in this process: in turn, or on a GPU in batches.
    The shares must be of one shop and one backend."""
    batches = _batches(works)
    compile_seconds = 0.0
    spec = works[0][0].spec
    for batch in batches:
        runners = [share.runner(number, work.until) for share, work, number in batch]
        if (key := (runners[0].search.plugin.path, len(batch))) not in spec.warm:
            members = [
                Member(runner.search, runner.island.state, runner.limits) for runner in runners
            ]
            compile_seconds += wait(partial(compile_batch, members))
            spec.warm.add(key)
    started = time.perf_counter()
    turn = _SLICE_SECONDS / len(batches) if spec.islands > 1 else 0
    for batch in batches:
        begun = time.perf_counter()
        for share, work, number in batch:
            seconds = work.seconds + begun - started
            share.islands[number] = share.islands[number]._replace(seconds=seconds)
        for ends in paced_calls(
            [share.runner(number, work.until) for share, work, number in batch]
        ):
            for (share, _, number), end in zip(batch, ends, strict=True):
                share.islands[number] = end
            if time.perf_counter() - begun >= turn:
                break
    spent = time.perf_counter() - started
    device = device_name(spec.problem.backend)
    return [
        Done(share.standing(), work.seconds + spent, compile_seconds, device)
        for share, work in works
    ]


def compile_run(spec: AnySpec) -> float:
    """Compiles for the first island on a CPU, and returns the seconds that it took."""
    runner = share_of(spec, [0], ()).runner(0, 0)
    return compile_batch([Member(runner.search, runner.island.state, runner.limits)])


def _batches(works: Sequence[tuple[Share, Slice]]) -> list[list[tuple[Share, Slice, int]]]:
    """Islands that have ended stay in their batch, whose size is compiled in."""
    kinds: dict[Hashable, list[list[tuple[Share, Slice, int]]]] = {}
    for share, work in works:
        for number in share.islands:
            search = share.spec.search(number)
            batches = kinds.setdefault(batch_key(search) or object(), [[]])
            batches += [[]] if len(batches[-1]) == search.most_at_once else []
            batches[-1].append((share, work, number))
    return [batch for batches in kinds.values() for batch in batches]


def _start(spec: AnySpec, island: int) -> Island:
    search = spec.search(island)
    if spec.islands > 1:  # sized for one device, so that it is the same on an actor and here
        backend = on_one_device(search.problem.backend)
        search = replace(search, problem=replace(search.problem, backend=backend))
    state = first_state(search, spec.settings.seed, island, spec.initial)
    objectives = len(search.problem.objectives)
    if min(spec.islands, objectives) > 1 and spec.settings.islands.migrants:
        state = state._replace(extra=state.extra | first_focus(island, spec.islands, objectives))
    return Island(state)
