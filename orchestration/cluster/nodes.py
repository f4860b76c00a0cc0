"""The cluster's nodes: what fits on them, and which are set aside."""

import time
from collections.abc import Hashable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from fmsjax.errors import FmsjaxError, warn

from ..settings import Ray
from ..signals import caught_signal, in_thread, interruptibly

HEAD_SECONDS = 90.0  # Ray itself gives its head up after 60
NO_HEAD = "the head of the Ray cluster does not answer"
_ANSWER_SECONDS = 2.0
_FRESH_SECONDS = 1.0
_STRIKES = 3


class Needs(NamedTuple):
    """What a job asks of its actors."""

    ray: Ray
    device: str


class Room(NamedTuple):
    """What the cluster has for some needs."""

    gpus: float  # per actor
    actors: int
    barred: frozenset[str]  # nodes


@dataclass
class Nodes:
    """Nodes go by their ids."""

    broken: dict[str, str] = field(default_factory=dict)  # and why
    without_gpu: dict[str, str] = field(default_factory=dict)  # though Ray counts some; and why
    strikes: dict[str, set[Hashable]] = field(default_factory=dict)  # the work that each has lost
    proven: set[str] = field(default_factory=set)  # which have finished some
    alive: dict[str, Any] = field(default_factory=dict)
    rooms: dict[Needs, Room] = field(default_factory=dict)
    stale_at: float = 0.0
    asking: Future[Any] | None = None  # the head, for its nodes

    def room_for(self, needs: Needs) -> Room:
        """How many actors with these needs fit. With `device=auto`, GPUs go first."""
        self._refresh()
        if needs not in self.rooms:
            gpus = needs.ray.gpus
            barred = frozenset(self.broken)
            if needs.device == "gpu" or (gpus is None and needs.device == "auto"):
                room = self._room(needs, gpus or 1, barred.union(self.without_gpu))
                if room.actors or needs.device == "gpu":
                    return self.rooms.setdefault(needs, room)
            self.rooms[needs] = self._room(needs, gpus or 0, barred)
        return self.rooms[needs]

    def has_workers(self) -> bool:
        return any(node["Resources"].get("CPU") for node in self.alive.values())

    def is_only_barred(self, needs: Needs) -> bool:
        return bool(self._room(needs, self.room_for(needs).gpus, frozenset()).actors)

    def lack(self, needs: Needs) -> FmsjaxError:
        """Why nothing fits."""
        room = self.room_for(needs)
        for node, reason in (self.without_gpu | self.broken).items():
            if node in room.barred and self.is_only_barred(needs):
                return FmsjaxError(
                    f"no node is left that can do this; on {self.name(node)}, {reason}"
                )
        nodes = [node["Resources"] for node in self.alive.values()]
        most = [max((node.get(kind, 0) for node in nodes), default=0) for kind in ("CPU", "GPU")]
        return FmsjaxError(
            f"an actor needs {needs.ray.cpus} CPU and {room.gpus:g} GPU, but no node of the Ray "
            f"cluster has more than {most[0]:g} CPU and {most[1]:g} GPU; change device=, ray.cpus= "
            "or ray.gpus=, or give an autoscaler time with ray.wait=600"
        )

    def set_aside(self, node: str, reason: str) -> None:
        if node not in self.broken:
            warn(f"node {self.name(node)} is set aside: {reason}")
            self.broken[node] = reason
            self.stale_at = 0.0

    def note_useless_gpu(self, node: str, why: str) -> None:
        """Warns once, and keeps work for GPUs off that node."""
        if node not in self.without_gpu:
            reason = f"Ray counts a GPU that JAX cannot use: {why}"
            warn(f"on node {self.name(node)}, {reason}")
            self.without_gpu[node] = reason
            self.stale_at = 0.0

    def strike(self, node: str, work: Hashable, reason: str) -> None:
        """Sets a node aside that has lost several pieces of work, and has never finished one."""
        if node in self.proven:  # so the work may be at fault
            for other, lost in self.strikes.items():
                if work in lost and len(lost) == _STRIKES:
                    self.broken.pop(other, None)
                lost.discard(work)
        elif node not in self.broken:
            self.strikes.setdefault(node, set()).add(work)
            if len(self.strikes[node]) >= _STRIKES:
                self.set_aside(node, f"its actors keep failing ({reason})")

    def unexplained(self, failed_on: Iterable[str | None]) -> int:
        """How many of the failures on these nodes are not those of a node that is set aside."""
        return sum(node not in self.broken for node in failed_on)

    def pardon(self) -> bool:
        """When no other node comes, those that lost work get it again. Says if there were any."""
        struck = [node for node, lost in self.strikes.items() if len(lost) >= _STRIKES]
        for node in struck:
            del self.strikes[node], self.broken[node]
        self.proven.update(struck)
        self.stale_at = 0.0
        return bool(struck)

    def learn_of(self, node: str) -> None:
        """Asks the head at once about a node that has joined since it was last asked."""
        self._refresh(now=node not in self.alive)

    def name(self, node: str) -> str:
        """The node as a user knows it: by its host and its address."""
        self.learn_of(node)
        facts = self.alive.get(node)
        return (
            f"{facts['NodeManagerHostname']} ({facts['NodeManagerAddress']})" if facts else node[:8]
        )

    def _refresh(self, now: bool = False) -> None:
        """While the head does not answer, the last list stands, and the work goes on."""
        if caught_signal() or not (now or time.monotonic() >= self.stale_at):
            return
        if self.asking is None:
            asking = in_thread(ray.nodes)
            self.asking = asking
            interruptibly(lambda: wait([asking], _ANSWER_SECONDS if self.alive else HEAD_SECONDS))
        if self.asking.done():
            if self.asking.exception() is None:
                self.alive = {
                    node["NodeID"]: node for node in self.asking.result() if node["Alive"]
                }
            self.asking = None
        if not self.alive:
            raise FmsjaxError(NO_HEAD)
        self.rooms = {}
        self.stale_at = time.monotonic() + _FRESH_SECONDS

    def _room(self, needs: Needs, gpus: float, barred: frozenset[str]) -> Room:
        def fitting(resources: dict[str, float]) -> int:
            by_cpu = int(resources.get("CPU", 0) // needs.ray.cpus)
            present = resources.get("GPU", 0)
            if not gpus:
                return by_cpu
            return min(
                by_cpu, int(present // gpus if gpus >= 1 else present * int(1 / gpus + 1e-9))
            )

        nodes = (facts for node, facts in self.alive.items() if node not in barred)
        return Room(gpus, sum(fitting(facts["Resources"]) for facts in nodes), barred)
