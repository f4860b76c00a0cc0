"""A run's islands on Ray. They live in the actors, and only migrants travel.

Now and then the driver gathers all states, for the checkpoint and the history. When an actor is
lost, all go back to the last of these, so a counted run ends as if nothing had happened.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any
from uuid import uuid4

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.run.loop import Run, Tally, after, gathered, has_ended, next_slice, tally_of
from fmsjax.run.migration import NO_LOG, Migrants
from fmsjax.run.share import Done, Slice, run_slices, share_of
from fmsjax.run.spec import RunSpec, make_spec, on_devices
from fmsjax.search.pacing import Island
from fmsjax.shop.model import Shop

from ..settings import Settings
from ..signals import caught_signal, check_signals, shielded
from .nodes import Needs
from .pool import ATTEMPTS, PATIENCE_SECONDS, Actor, Lost, Pool

_GATHERING_SHARE = 0.005  # of the time, with the checkpoints that follow
_FEW = 32  # islands, which are cheap enough to gather more often early on, for the history
_GRACE_SECONDS = 4.0  # after a signal, beyond the slice that is under way
_held = SimpleNamespace(key=None, spec=None, share=None)  # in an actor


class _ActorLost(Exception):
    pass


@dataclass
class Crew:
    """The actors of one run."""

    pool: Pool
    spec: RunSpec[Settings]
    key: str = field(default_factory=lambda: uuid4().hex)
    shares: dict[Actor, list[int]] = field(default_factory=dict)  # each one's islands
    lost_on: list[str | None] = field(default_factory=list)  # the nodes of all lost actors
    costs: tuple[float, float] = (0.0, 0.0)  # of the last gatherings, in seconds

    @property
    def needs(self) -> Needs:
        return Needs(self.spec.settings.ray, self.spec.settings.device)

    def settle(self) -> RunSpec[Settings]:
        """The run with the migration interval that suits the actors' devices."""
        self._hire()
        actor, spec = next(iter(self.shares)), self.spec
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
        tally, failures, is_dealt = tally_of(self.spec, run), 0, False
        while not has_ended(self.spec, tally):
            is_dealt &= not self._hire()
            try:
                with shielded():
                    tally = self._stretch(run, tally, is_dealt)
                    started = time.perf_counter()
                    run = self._gathered(run, tally)
            except _ActorLost as loss:
                failures, is_dealt, [lost] = failures + 1, False, loss.args
                if failures >= ATTEMPTS:
                    raise lost.as_last() from None
                lost.announce()
                continue
            failures, is_dealt = 0, True
            yield run
            self.costs = self.costs[1], time.perf_counter() - started

    def dismiss(self) -> None:
        for actor in self.shares:
            self.pool.give_back(actor)
        self.shares = {}

    def _hire(self) -> bool:
        """Takes more actors where that shortens the longest share, and says whether it did."""
        pool, count, started = self.pool, self.spec.islands, time.monotonic()
        fitting, idle = pool.want(self.needs, count), pool.idle[self.needs]
        # It waits for all that fit, so that they compile at the same time.
        while not self.shares and (
            not idle or (len(idle) < fitting and time.monotonic() < started + PATIENCE_SECONDS)
        ):
            check_signals()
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

    def _stretch(self, run: Run, tally: Tally, is_dealt: bool) -> Tally:
        """Slices, until a gathering is due."""
        spec, deals, started = self.spec, dict[Actor, tuple[Any, ...]](), time.perf_counter()
        if not is_dealt:
            job = self.pool.shared((self.key, spec.shop, spec.settings))
            for actor, own in self.shares.items():
                deals[actor] = (job, own, run.islands[own[0] : own[-1] + 1])
        while True:
            begun, work = time.perf_counter(), next_slice(spec, tally)
            mail = self._mail(work.meeting, tally.leaving)
            calls = {actor: (work, mail.get(actor), *deals.pop(actor, ())) for actor in self.shares}
            tally = after(tally, work, self._ask(_run_share, calls), time.perf_counter() - begun)
            is_due = (time.perf_counter() - started) * _GATHERING_SHARE >= min(self.costs)
            is_due |= spec.islands <= _FEW and tally.seconds >= 2 * run.seconds
            if is_due or caught_signal() or has_ended(spec, tally):
                return tally

    def _gathered(self, run: Run, tally: Tally) -> Run:
        shares, logs = zip(*self._ask(_hand_over, dict.fromkeys(self.shares, ())), strict=True)
        tally = tally._replace(device=f"{len(shares)} Ray actors, each {tally.device}")
        return gathered(self.spec, run, tally, [island for own in shares for island in own], logs)

    def _mail(self, meeting: int | None, leaving: Migrants | None) -> dict[Actor, Any]:
        """Each actor's migrants. Where it gets most of them, it shares one copy of all."""
        if meeting is None or leaving is None:
            return {}
        mail, everyone = {}, None
        for actor, own in self.shares.items():
            if len(senders := self.spec.senders(meeting, own)) <= len(own):
                mail[actor] = leaving.sent_by(np.sort(senders))
            else:
                mail[actor] = everyone = everyone or self.pool.shared(leaving)
        return mail

    def _ask(self, function: Callable[..., Any], calls: dict[Actor, tuple[Any, ...]]) -> list[Any]:
        for actor, arguments in calls.items():
            self.pool.call(actor, (self.key, len(self.lost_on)), function, *arguments)
        replies, deadline = dict[Actor, Any](), float("inf")
        while len(replies) < len(calls):
            deadline = (
                min(deadline, time.monotonic() + _GRACE_SECONDS + self.spec.crowding)
                if caught_signal()
                else deadline
            )
            if time.monotonic() > deadline:
                raise KeyboardInterrupt
            replies.update(self.pool.collect())
        if lost := {actor.node: own for actor, own in replies.items() if isinstance(own, Lost)}:
            check_signals()  # Slurm ends the nodes together with the driver
            self.lost_on += lost
            self.dismiss()
            raise _ActorLost(lost.popitem()[1])
        for reply in replies.values():
            if isinstance(reply, FmsjaxError):
                raise reply
        return [replies[actor] for actor in calls]


def _settled(shop: Shop, settings: Settings) -> Settings:
    return on_devices(make_spec(shop, settings)).settings


def _run_share(
    work: Slice,
    migrants: Migrants | None,
    job: tuple[str, Shop, Settings] | None = None,
    numbers: Sequence[int] = (),
    islands: Sequence[Island] = (),
) -> Done:
    started = time.perf_counter()
    if job is not None:
        if _held.key != job[0]:
            _held.key, _held.spec = job[0], on_devices(make_spec(*job[1:]))
        _held.share = share_of(_held.spec, numbers, islands)
    setting_up = time.perf_counter() - started if job else 0.0
    if work.meeting is not None and migrants is not None:
        _held.share.meet(work.meeting, migrants)
    [done] = run_slices([(_held.share, work)])
    return done._replace(compile_seconds=done.compile_seconds + setting_up)


def _hand_over() -> tuple[list[Island], np.ndarray]:
    log, _held.share.log = np.concatenate(_held.share.log), [NO_LOG]
    return list(_held.share.islands.values()), log
