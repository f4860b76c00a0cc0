"""Ray actors that come and go with the work and the nodes. Each has one call at a time."""

import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple
from uuid import uuid4

import ray

from fmsjax import __version__
from fmsjax.errors import FmsjaxError, first_line, warn

from ..signals import in_thread, interruptibly
from .nodes import HEAD_SECONDS, NO_HEAD, Needs, Nodes, Room
from .worker import actor_class, environment_for

ATTEMPTS = 4  # of one piece of work
PATIENCE_SECONDS = 20.0
SILENCE_SECONDS = 60.0  # after which an actor at work counts as lost
_SIGN_SECONDS = 3.0  # between its signs of life
_ROUND_SECONDS = 0.25  # between the driver's looks at all actors
_CALLS_AT_ONCE = 3  # its work, a sign of life, and a message


@dataclass(eq=False)
class Actor:
    handle: Any
    name: str  # by which other actors address their messages
    needs: Needs
    gpus: float
    node: str | None = None  # None until Ray has placed it
    is_ready: bool = False
    work: Hashable = None  # what its call is about
    idle_since: float | None = None  # None while it is taken, or starts
    asked_at: float | None = None  # for a sign of life, which has not come yet

    @property
    def is_taken(self) -> bool:
        return self.is_ready and self.idle_since is None

    @property
    def silence(self) -> float:
        """The seconds by which its sign of life is late."""
        return 0 if self.asked_at is None else time.monotonic() - self.asked_at - _SIGN_SECONDS


class _Reply(NamedTuple):
    actor: Actor
    future: Future[Any]
    is_sign_of_life: bool


class Lost(NamedTuple):
    """In place of a result: the actor died, or something in it broke."""

    reason: str


class Pool:
    def __init__(self, may_grow: bool) -> None:
        self.may_grow = may_grow
        self.nodes = Nodes()
        self.kind: Any = ray.remote(actor_class())
        self.actors: dict[Needs, set[Actor]] = defaultdict(set)
        self.idle: dict[Needs, list[Actor]] = defaultdict(list)
        self.rooms: dict[Needs, Room] = {}  # as the actors were last held to them
        self.waiting_since: dict[Needs, float] = {}  # without a ready actor
        self.replies: SimpleQueue[_Reply] = SimpleQueue()
        self.by_name: dict[str, Actor] = {}
        self.next_round = 0.0
        self.false_starts: list[str | None] = []  # in a row: the node of each, if known

    @property
    def size(self) -> int:
        return sum(map(len, self.actors.values()))

    def want(self, needs: Needs, count: int) -> int:
        """Starts or ends actors, and returns how many fit now. Raises if none ever can."""
        room = self.nodes.room_for(needs)
        actors = self.actors[needs]
        if self.rooms.get(needs) != room:
            self.rooms[needs] = room
            self.waiting_since |= {needs: time.monotonic()} if needs in self.waiting_since else {}
            for actor in [*self.idle[needs], *(one for one in actors if not one.is_ready)]:
                is_gone = actor.node in room.barred or actor.node not in self.nodes.alive
                if is_gone if actor.node else actor.gpus != room.gpus:
                    self.end(actor)
        count = min(count, needs.ray.actors or count)
        if count and not actors:
            self.waiting_since.setdefault(needs, time.monotonic())
        if count and needs in self.waiting_since:
            self._check_waiting(needs, room)
        # Actors that do not fit are what an autoscaler sees, and they take any node that joins.
        most = min(count, max(2 * room.actors, 1) if self.may_grow else room.actors or 1)
        for _ in range(most - len(actors)):
            self._start(needs, room)
        if len(actors) > most:
            self._shrink(needs, most)
        return min(count, room.actors)

    def clear(self, needs: Needs) -> None:
        for actor in list(self.actors[needs]):
            self.end(actor)
        self.waiting_since.pop(needs, None)

    def take(self, needs: Needs, avoid: Collection[str | None] = ()) -> Actor | None:
        """An idle actor: on one of the nodes to avoid only if there is no other node."""
        idle = self.idle[needs]
        if avoid and any(other.node and other.node not in avoid for other in self.actors[needs]):
            idle = [other for other in idle if other.node not in avoid]
        if not idle:
            return None
        self.idle[needs].remove(actor := idle[-1])
        actor.idle_since = None
        return actor

    def allow_retry(self, lost: Lost, failed_on: Sequence[str | None]) -> None:
        """Says that the work goes on, or raises if it has failed too often. `failed_on` has the
        nodes of its failures since it last got on."""
        if self.nodes.unexplained(failed_on) >= ATTEMPTS:
            raise FmsjaxError(f"a Ray actor failed {ATTEMPTS} times in a row ({lost.reason})")
        warn(f"a Ray actor was lost ({lost.reason}); another goes on from the last stored state")

    def give_back(self, actor: Actor) -> None:
        """Makes a taken actor idle, or ends it if its node has been set aside."""
        if actor.node in self.nodes.room_for(actor.needs).barred:
            self.end(actor)
        elif actor in self.actors[actor.needs]:
            actor.idle_since = time.monotonic()
            self.idle[actor.needs].append(actor)

    def call(self, actor: Actor, work: Hashable, function: Callable[..., Any], *given: Any) -> None:
        """Starts `function(*given)` in the actor. `collect` returns the outcome."""
        actor.work = work
        # Ray's own serialisation takes several times as long as that of plain bytes.
        shared = [argument for argument in given if isinstance(argument, ray.ObjectRef)]
        rest = [... if isinstance(argument, ray.ObjectRef) else argument for argument in given]
        packed = pickle.dumps((function, rest), pickle.HIGHEST_PROTOCOL)
        self._await(actor, actor.handle.call.remote(packed, *shared))

    def shared(self, value: object) -> Any:
        """One copy in Ray's store, for any number of calls."""
        return ray.put(value)

    def post(self, actor: Actor, message: bytes) -> None:
        """Ray sends it again until it arrives, or the actor is dead."""
        actor.handle.post.options(max_task_retries=-1).remote(message)

    def collect(self, patience: float = SILENCE_SECONDS) -> list[tuple[Actor, Any]]:
        """Waits a moment for calls to end: each with its result, a FmsjaxError, or as `Lost`.
        A taken actor is lost between calls too, and when it is silent for `patience` seconds."""
        ended: list[tuple[Actor, Any]] = []
        with suppress(Empty):
            reply = self.replies.get(timeout=0.1)
            while True:
                actor, future, is_sign_of_life = reply
                if actor.name not in self.by_name:
                    pass
                elif is_sign_of_life:
                    ended += self._after_sign_of_life(actor, future)
                elif actor.is_ready:
                    ended.append((actor, self._outcome(actor, future)))
                else:
                    self._go_on_starting(actor, future)
                reply = self.replies.get_nowait()
        if time.monotonic() >= self.next_round:
            self.next_round = time.monotonic() + _ROUND_SECONDS
            for actor in [each for each in self.by_name.values() if each.is_taken]:
                if actor.asked_at is None:
                    self._ask_for_sign_of_life(actor)
                elif actor.silence > patience:
                    ended.append((actor, self._lose(actor, f"silent for {patience:g} s")))
        return list(dict(ended).items())  # of an actor's result and its loss, the later counts

    def end(self, actor: Actor) -> None:
        """Kills the actor, and forgets it."""
        alike = self.actors[actor.needs]
        alike.discard(actor)
        self.by_name.pop(actor.name, None)
        with suppress(ValueError):
            self.idle[actor.needs].remove(actor)
        if not any(other.is_ready for other in alike):
            self.waiting_since.setdefault(actor.needs, time.monotonic())
        in_thread(lambda: ray.kill(actor.handle))  # this blocks while the cluster's head is gone

    def _start(self, needs: Needs, room: Room) -> None:
        barred = {"ray.io/node-id": f"!in({','.join(room.barred)})"} if room.barred else None
        kind = self.kind.options(
            num_cpus=needs.ray.cpus,
            num_gpus=room.gpus,
            label_selector=barred,
            max_concurrency=_CALLS_AT_ONCE,
        )
        environment = environment_for(needs.ray.cpus, room.gpus)
        try:
            handle = interruptibly(lambda: kind.remote(environment), HEAD_SECONDS)
        except (TimeoutError, ray.exceptions.RayError):
            raise FmsjaxError(NO_HEAD) from None
        actor = Actor(handle, uuid4().hex, needs, room.gpus)
        self.actors[needs].add(actor)
        self.by_name[actor.name] = actor
        self._await(actor, actor.handle.where.remote())

    def _shrink(self, needs: Needs, most: int) -> None:
        """Idle actors hold compiled code, so they stay a while unless other work needs the room."""
        actors = self.actors[needs]
        late = time.monotonic() - PATIENCE_SECONDS
        others = (actor for key, kind in self.actors.items() if key != needs for actor in kind)
        is_crowded = any(not actor.node for actor in others)
        spare = [actor for actor in actors if not actor.node]
        spare += [
            actor for actor in self.idle[needs] if is_crowded or (actor.idle_since or 0) < late
        ]
        for actor in spare[: len(actors) - most]:
            self.end(actor)

    def _check_waiting(self, needs: Needs, room: Room) -> None:
        waited = time.monotonic() - self.waiting_since[needs]
        limit = needs.ray.wait
        if self.nodes.unexplained(self.false_starts) >= ATTEMPTS * max(room.actors, 1):
            raise FmsjaxError("Ray's actors die as they start; see Ray's logs on the nodes")
        if limit is None and not room.actors:
            may_be_replaced = self.may_grow and self.nodes.is_only_barred(needs)
            limit = may_be_replaced * 2 * PATIENCE_SECONDS if self.nodes.has_workers() else inf
        if not room.actors and waited >= (limit or 0) and not self.nodes.pardon():
            raise self.nodes.lack(needs)
        if not self.nodes.has_workers():
            warn("waiting for the Ray cluster to get a node with CPUs")
        elif waited > PATIENCE_SECONDS and not any(actor.node for actor in self.actors[needs]):
            warn("waiting for the Ray cluster to have room")

    def _await(self, actor: Actor, result: Any, is_sign_of_life: bool = False) -> None:
        result.future().add_done_callback(
            lambda future: self.replies.put(_Reply(actor, future, is_sign_of_life))
        )

    def _ask_for_sign_of_life(self, actor: Actor) -> None:
        actor.asked_at = time.monotonic()
        self._await(actor, actor.handle.sign_of_life.remote(_SIGN_SECONDS), is_sign_of_life=True)

    def _after_sign_of_life(self, actor: Actor, future: Future[Any]) -> list[tuple[Actor, Lost]]:
        """It brings the messages that the actor could not deliver."""
        actor.asked_at = None
        if error := future.exception():
            lost = self._lose(actor, _reason(error))
            return [(actor, lost)] if actor.is_taken else []
        for recipient, message in future.result():
            if recipient in self.by_name:
                self.post(self.by_name[recipient], message)
        if actor.is_taken:
            self._ask_for_sign_of_life(actor)
        return []

    def _lose(self, actor: Actor, reason: str) -> Lost:
        assert actor.node is not None
        self.nodes.strike(actor.node, actor.work, reason)
        self.end(actor)
        return Lost(reason)

    def _go_on_starting(self, actor: Actor, future: Future[Any]) -> None:
        if error := future.exception():
            self.false_starts.append(actor.node)
            if actor.node and isinstance(error, ray.exceptions.RayTaskError):
                self.nodes.set_aside(actor.node, f"fmsjax does not start ({_reason(error)})")
            elif actor.node:
                self.nodes.strike(actor.node, actor, _reason(error))
            self.end(actor)
        elif not actor.node:
            actor.node = future.result()
            self.nodes.learn_of(actor.node)
            if actor.gpus != self.nodes.room_for(actor.needs).gpus:
                self.end(actor)  # asked for before its node brought the first GPU
                return
            self._await(actor, actor.handle.ready.remote(__version__, bool(actor.gpus)))
        else:
            if why := future.result():
                self.nodes.note_useless_gpu(actor.node, why)
            room = self.nodes.room_for(actor.needs)
            if actor.node in room.barred or (why and not room.gpus):
                self.end(actor)
                return
            actor.is_ready = True
            self.false_starts.clear()
            self.waiting_since.pop(actor.needs, None)
            self.give_back(actor)

    def _outcome(self, actor: Actor, future: Future[Any]) -> Any:
        assert actor.node is not None
        if error := future.exception():
            return self._lose(actor, _reason(error))
        self.nodes.proven.add(actor.node)
        result, warnings = pickle.loads(future.result())
        for message in warnings:
            warn(message)
        return result


def _reason(error: BaseException) -> str:
    cause = getattr(error, "cause", None)
    return f"{type(cause).__name__}: {first_line(cause)}" if cause else type(error).__name__
