"""A share of the islands in its actor. It runs many epochs per call, and trades migrants with the
other actors directly, so it waits only for those that send to it.

Only the driver sees whether the run has ended. So the actor remembers its islands after each epoch,
and the next call says which of these count.
"""

import platform
import time
from collections.abc import Callable, Hashable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.run.migration import NO_LOG, Migrants, pooled
from fmsjax.run.share import Done, Share, Slice, run_slices, share_of
from fmsjax.run.spec import make_spec, on_devices
from fmsjax.run.topology import RINGS
from fmsjax.search.generations import NO_LIMIT
from fmsjax.search.pacing import Island
from fmsjax.shop.model import Shop

from ..settings import Settings
from . import messages

LIMIT = "limit"  # with a number, the subject of the driver's message: no more epochs can count
_held = SimpleNamespace(key=None)


class Assignment(NamedTuple):
    """The same for all actors of a run."""

    key: str
    shop: Shop
    settings: Settings
    shares: dict[str, list[int]]  # the islands of each actor, by its name
    handles: dict[str, Any]  # Ray's, by the same names
    code: dict[str, str]  # as the driver has it; see `RunSpec.code`


class Round(NamedTuple):
    number: int
    kept: int  # epochs of the one before
    first: Slice
    epochs: int
    seconds: float  # after which a lone epoch is left unfinished


def take_assignment(assignment: Assignment, name: str, islands: Sequence[Island]) -> float:
    """Returns the seconds that it took."""
    started = time.perf_counter()
    if _held.key != assignment.key:
        _held.spec = on_devices(make_spec(assignment.shop, assignment.settings))
        for path, digest in _held.spec.code.items():
            if not assignment.code[path].endswith(digest):
                raise FmsjaxError(
                    f"{platform.node()} has other code for {path} than the driver; copy it there"
                )
        _held.key = assignment.key
    share = share_of(_held.spec, assignment.shares[name], islands)
    _held.share = share
    _held.name = name
    _held.shares = assignment.shares
    _held.snapshots = [_snapshot(share)]
    _held.handles = assignment.handles
    _held.hosts = np.repeat(list(assignment.shares), list(map(len, assignment.shares.values())))
    return time.perf_counter() - started


def run_round(this_round: Round) -> list[Done]:
    """Each epoch's end. It stops early with an epoch in which one of its islands ends."""
    share = _rewound(this_round.kept)
    box = messages.box_of(this_round.number)
    work = this_round.first
    dones = list[Done]()
    started = time.perf_counter()

    def is_halted() -> bool:
        return len(dones) == this_round.epochs or any(
            (LIMIT, n) in box for n in range(len(dones) + 1)
        )

    def has_reached(until: int) -> list[bool]:
        return [share.runner(number, until).is_there for number in share.islands]

    while not is_halted():
        if work.meeting is not None and share.spec.settings.islands.migrants:
            if (arrivals := _traded(share, this_round.number, work.meeting, is_halted)) is None:
                break
            share.meet(work.meeting, arrivals)
        while True:
            spent = time.perf_counter() - started
            [done] = run_slices([(share, work._replace(seconds=this_round.first.seconds + spent))])
            is_late = this_round.epochs == 1 and time.perf_counter() - started >= this_round.seconds
            if is_late or is_halted() or all(has_reached(work.until)):
                break
        dones.append(done)
        _held.snapshots.append(_snapshot(share))
        if any(has_reached(NO_LIMIT)):
            break
        work = Slice(work.until + share.spec.interval, done.seconds, work.until)
    return dones


def hand_over(kept: int) -> tuple[list[Island], np.ndarray]:
    """The islands after `kept` epochs of the last round, and the migrations that they logged."""
    share = _rewound(kept)
    log = np.concatenate(share.log)
    share.log = [NO_LOG]
    _held.snapshots = [_snapshot(share)]
    return list(share.islands.values()), log


def _snapshot(share: Share) -> tuple[dict[int, Island], int]:
    return dict(share.islands), len(share.log)


def _rewound(kept: int) -> Share:
    share: Share = _held.share
    share.islands, logged = _held.snapshots[kept]
    del share.log[logged:]
    _held.snapshots = [_snapshot(share)]
    return share


def _traded(
    share: Share, this_round: int, meeting: int, is_halted: Callable[[], bool]
) -> Migrants | None:
    """At least the migrants that are meant for this share, unless it is halted first."""
    spec = share.spec
    me = _held.name
    box = messages.box_of(this_round)
    known = share.leaving()

    def trade(outgoing: dict[str, Migrants], senders: set[str]) -> Migrants | None:
        for name, migrants in outgoing.items():
            messages.send(
                name, _held.handles[name], messages.message(this_round, (meeting, me), migrants)
            )
        subjects: list[Hashable] = [(meeting, name) for name in senders]
        messages.wait_until(lambda: is_halted() or all(subject in box for subject in subjects))
        return None if is_halted() else pooled([known, *map(box.pop, subjects)])

    if spec.settings.islands.topology in RINGS:
        sender_of = spec.senders(meeting, list(range(spec.islands)))
        sources = _held.hosts[sender_of]
        hosts = _held.hosts
        outgoing = {
            name: known.sent_by(sender_of[(sources == me) & (hosts == name)])
            for name in set(hosts[sources == me].tolist()) - {me}
        }
        return trade(outgoing, set(sources[hosts == me].tolist()) - {me})

    # All learn all in log2(actors) rounds, each twice as far as the last (Bruck and others, 1997).
    names = list(_held.shares)
    step = 1
    place = names.index(me)
    while step < len(names):
        lacking = (names[place - back] for back in range(min(step, len(names) - step)))
        message = known.sent_by(np.concatenate([_held.shares[name] for name in lacking]))
        if not (
            more := trade({names[(place + step) % len(names)]: message}, {names[place - step]})
        ):
            return None
        known = more
        step = 2 * step
    return known
