"""A run's islands on Ray. They live in the actors, to which the driver hands rounds of epochs.

Now and then the driver gathers all states, for the checkpoint and the history. When an actor is
lost, all go back to the last of these, so a counted run ends as if nothing had happened.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import Any
from uuid import uuid4

import numpy as np

from fmsjax.errors import FmsjaxError, warn
from fmsjax.run.loop import Run, Tally, after, gathered, has_ended, next_slice, tally_of
from fmsjax.run.share import Done
from fmsjax.run.spec import RunSpec, make_spec, on_devices
from fmsjax.shop.model import Shop

from ..settings import Settings
from ..signals import caught_signal, check_signals, shielded
from . import epochs, messages
from .nodes import Needs
from .pool import PATIENCE_SECONDS, SILENCE_SECONDS, Actor, Lost, Pool

_GATHERING_SHARE = 0.005  # of the time, with the checkpoints that follow
_FEW = 32  # islands, which are cheap enough to gather more often early on, for the history
_GRACE_SECONDS = 5.0  # after a signal, for the slice that is under way
_LATE_SILENCE_SECONDS = 5.0  # after which an actor counts as lost, once the run's time is over
_MOST_EPOCHS = 256  # in a round
_REMEMBERED_BYTES = 2**27  # of an actor's states in a round
_round_numbers = itertools.count()


class _ActorLost(Exception):
    pass


@dataclass
class IslandActors:
    """The actors of one run."""

    pool: Pool
    spec: RunSpec[Settings]
    key: str = field(default_factory=lambda: uuid4().hex)
    shares: dict[Actor, list[int]] = field(default_factory=dict)  # each one's islands
    lost_on: list[str | None] = field(default_factory=list)  # the nodes of all lost actors
    costs: tuple[float, float] = (0.0, 0.0)  # of the last gatherings, in seconds
    epoch_seconds: float = inf  # lately
    kept: int = 0  # epochs of the last round
    time_up_at: float = inf  # by `time.monotonic`, once a run with a time limit has a front

    @property
    def needs(self) -> Needs:
        return Needs(self.spec.settings.ray, self.spec.settings.device)

    def settle(self) -> RunSpec[Settings]:
        """The run with the migration interval that suits the actors' devices."""
        self._take_actors()
        actor = next(iter(self.shares))
        spec = self.spec
        if not spec.has_own_interval and (actor.gpus or spec.settings.device == "gpu-emulated"):
            unsettled = replace(
                spec.settings, islands=replace(spec.settings.islands, interval=None)
            )
            try:
                [settings] = self._ask(_settled, {actor: (spec.shop, unsettled)})
                self.spec = replace(spec, settings=settings)
            except _ActorLost:
                pass  # a CPU's interval does no harm
        return self.spec

    def slices(self, run: Run) -> Iterator[Run]:
        """As `run.loop.slices`, but only after those that end with a gathering."""
        tally = tally_of(self.spec, run)
        failed_on: list[str | None] = []
        is_assigned = False
        while not has_ended(self.spec, tally):
            self._set_time_up(run, tally)
            is_assigned &= not self._take_actors()
            if self.lost_on and not is_assigned:  # it may have waited for them
                run = self._with_lost_time(run)
                if has_ended(self.spec, tally_of(self.spec, run)):
                    yield run
                    return
            try:
                with shielded():
                    tally = self._until_due(run, tally if is_assigned else self._assign(run))
                    if tally.seconds == run.seconds:  # a signal came before any work
                        check_signals()
                    started = time.perf_counter()
                    run = self._gathered(run, tally)
            except _ActorLost as loss:
                is_assigned = False
                node, lost = loss.args
                failed_on.append(node)
                run = self._with_lost_time(run)
                tally = tally_of(self.spec, run)
                if has_ended(self.spec, tally):
                    warn(f"a Ray actor was lost ({lost.reason}); the run's time is over")
                    yield run
                else:
                    self.pool.allow_retry(lost, failed_on)
                continue
            failed_on.clear()
            is_assigned = True
            yield run
            self.costs = self.costs[1], time.perf_counter() - started

    def give_back(self) -> None:
        for actor in self.shares:
            self.pool.give_back(actor)
        self.shares = {}

    def _set_time_up(self, run: Run, tally: Tally) -> None:
        if run.islands and self.spec.stop.seconds is not None:
            self.time_up_at = time.monotonic() + self.spec.stop.seconds - tally.seconds

    def _with_lost_time(self, run: Run) -> Run:
        """A time limit holds, whatever the time was spent on."""
        if self.spec.stop.seconds is None or self.time_up_at == inf:
            return run
        left = max(self.time_up_at - time.monotonic(), 0)
        return run._replace(seconds=max(run.seconds, self.spec.stop.seconds - left))

    def _take_actors(self) -> bool:
        """Takes more actors where that shortens the longest share, and says whether it did."""
        pool = self.pool
        count = self.spec.islands
        started = time.monotonic()
        fitting = pool.want(self.needs, count)
        idle = pool.idle[self.needs]
        # It waits for all that fit, so that they compile at the same time.
        while not self.shares and (
            not idle or (len(idle) < fitting and time.monotonic() < started + PATIENCE_SECONDS)
        ):
            check_signals()
            if self.lost_on and time.monotonic() > self.time_up_at:
                return False
            pool.collect()
            fitting = pool.want(self.needs, count)
        avoid = {node for node in self.lost_on if self.lost_on.count(node) > 1}
        actors = list(self.shares)
        while len(actors) < count and (actor := pool.take(self.needs, avoid)):
            actors.append(actor)
        actors = actors or [actor for actor in [pool.take(self.needs)] if actor]
        useful = -(-count // -(-count // len(actors)))
        for actor in actors[useful:]:
            pool.give_back(actor)
        if useful == len(self.shares):
            return False
        parts = np.array_split(np.arange(count), useful)
        self.shares = {actor: part.tolist() for actor, part in zip(actors, parts, strict=False)}
        return True

    def _assign(self, run: Run) -> Tally:
        shares = {actor.name: islands for actor, islands in self.shares.items()}
        spec = self.spec
        handles = {actor.name: actor.handle for actor in self.shares}
        assignment = self.pool.shared(
            epochs.Assignment(self.key, spec.shop, spec.settings, shares, handles, spec.code)
        )
        calls = {
            actor: (assignment, actor.name, run.islands[islands[0] : islands[-1] + 1])
            for actor, islands in self.shares.items()
        }
        seconds = max(self._ask(epochs.take_assignment, calls))
        self.epoch_seconds = inf
        self.kept = 0
        tally = tally_of(self.spec, run)
        return tally._replace(compile_seconds=tally.compile_seconds + seconds)

    def _until_due(self, run: Run, tally: Tally) -> Tally:
        """Rounds, until a gathering is due."""
        length = min(self.costs) / _GATHERING_SHARE
        due = time.perf_counter() + (
            min(length, run.seconds) if self.spec.islands <= _FEW else length
        )
        while True:
            self._set_time_up(run, tally)
            # After an assignment the actors may compile, which one short slice keeps off the clock.
            left = due - time.perf_counter() if self.epoch_seconds < inf else 0
            tally = self._round(tally, self._epochs_in(left, run, tally), left)
            if time.perf_counter() >= due or caught_signal() or has_ended(self.spec, tally):
                return tally

    def _epochs_in(self, seconds: float, run: Run, tally: Tally) -> int:
        """Few enough that little is computed past the run's end."""
        if not run.islands or tally.standing is None or tally.standing.is_over.any():
            return 1
        state = run.islands[0].state
        longest = max(map(len, self.shares.values()))
        size = longest * (state.population.genes.nbytes + state.archive.genes.nbytes)
        most = min(seconds / self.epoch_seconds, _REMEMBERED_BYTES // size, _MOST_EPOCHS)
        if patience := self.spec.stop.stagnation:
            idle = tally.standing.generation.max() - tally.standing.improved.max()
            most = min(most, (patience - idle) / self.spec.interval)
        return max(ceil(most), 1)

    def _round(self, tally: Tally, count: int, seconds: float) -> Tally:
        """Takes the actors' epochs through the steps of `run.loop`, as far as the run goes."""
        spec = self.spec
        before = tally
        started = time.perf_counter()
        work = next_slice(spec, tally)
        this_round = epochs.Round(next(_round_numbers), self.kept, work, count, seconds)
        by_epoch: list[tuple[Done, ...]] = list(zip(*self._run(this_round), strict=False))
        elapsed = time.perf_counter() - started
        self.kept = 0
        for parts in by_epoch:
            self.kept += 1
            rest = before.seconds + elapsed - tally.seconds if self.kept == len(by_epoch) else 0
            tally = after(tally, work, parts, rest)
            if has_ended(spec, tally) or (work := next_slice(spec, tally)).meeting is None:
                break
        if before.standing and tally.standing:
            made = (tally.standing.generation - before.standing.generation).min()
            self.epoch_seconds = elapsed * spec.interval / max(made, 1)
        return tally

    def _run(self, this_round: epochs.Round) -> list[list[Done]]:
        """Where one actor ends early, the others are told, as they would wait for its migrants."""
        limit = this_round.epochs + 1

        def watch(replies: dict[Actor, Any]) -> None:
            nonlocal limit
            counts = (len(reply) if isinstance(reply, list) else 0 for reply in replies.values())
            if (least := 0 if caught_signal() else min(counts, default=limit)) < limit:
                limit = least
                for actor in self.shares.keys() - replies if least < this_round.epochs else ():
                    self.pool.post(
                        actor, messages.message(this_round.number, (epochs.LIMIT, limit), None)
                    )

        return self._ask(epochs.run_round, dict.fromkeys(self.shares, (this_round,)), watch)

    def _gathered(self, run: Run, tally: Tally) -> Run:
        calls = dict.fromkeys(self.shares, (self.kept,))
        self.kept = 0
        shares, logs = zip(*self._ask(epochs.hand_over, calls), strict=True)
        tally = tally._replace(device=f"{len(shares)} Ray actors, each {tally.device}")
        return gathered(
            self.spec, run, tally, [island for share in shares for island in share], logs
        )

    def _ask(
        self,
        function: Callable[..., Any],
        calls: dict[Actor, tuple[Any, ...]],
        watch: Callable[[dict[Actor, Any]], None] = lambda _: None,
    ) -> list[Any]:
        for actor, arguments in calls.items():
            self.pool.call(actor, (self.key, len(self.lost_on)), function, *arguments)
        replies = dict[Actor, Any]()
        deadline = inf
        while calls.keys() - replies.keys():
            watch(replies)
            deadline = min(deadline, time.monotonic() + _GRACE_SECONDS) if caught_signal() else inf
            if time.monotonic() > deadline:
                raise KeyboardInterrupt
            is_time_up = time.monotonic() > self.time_up_at
            replies.update(
                self.pool.collect(_LATE_SILENCE_SECONDS if is_time_up else SILENCE_SECONDS)
            )
        if lost := {
            actor.node: reply for actor, reply in replies.items() if isinstance(reply, Lost)
        }:
            check_signals()  # Slurm ends the nodes together with the driver
            self.lost_on += lost
            self.give_back()
            raise _ActorLost(*lost.popitem())
        for reply in replies.values():
            if isinstance(reply, FmsjaxError):
                raise reply
        return [replies[actor] for actor in calls]


def _settled(shop: Shop, settings: Settings) -> Settings:
    return on_devices(make_spec(shop, settings)).settings
