"""A queue of calls over Ray actors. A call whose actor is lost goes to another."""

import time
from collections import Counter, deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import ray

from fmsjax.errors import FmsjaxError, warn
from fmsjax.run.loop import Done, Slice
from fmsjax.run.spec import RunSpec

from ..settings import Settings
from ..signals import check_signals
from .worker import Worker

_ATTEMPTS = 4
_PATIENCE_SECONDS = 20.0


class Needs(NamedTuple):
    """What the actors of a pool get."""

    actors: int
    cpus: int
    gpus: float


class _Call(NamedTuple):
    tag: Hashable
    spec: RunSpec[Settings]
    method: str
    argument: Any


@dataclass(eq=False)
class _Actor:
    handle: Any
    last: _Call | None = None
    call: _Call | None = None  # None while it starts or is idle


def needs_of(settings: Settings, wanted: int) -> Needs:
    """As many actors as are wanted and fit. If none can ever fit, that is an error."""
    cpus, gpus = settings.ray.cpus, settings.ray.gpus
    if gpus is None:
        has_gpus = settings.device == "auto" and ray.cluster_resources().get("GPU")
        gpus = int(bool(has_gpus) or settings.device == "gpu")
    return Needs(min(wanted, settings.ray.actors or wanted, _capacity(cpus, gpus)), cpus, gpus)


class Pool:
    def __init__(self, needs: Needs) -> None:
        self.needs = needs
        self.queue: deque[_Call] = deque()
        self.pending: dict[Any, _Actor] = {}  # by the result that each is working on
        self.idle: list[_Actor] = []
        self.attempts: Counter[Hashable] = Counter()
        self.losses = 0
        for _ in range(needs.actors):
            self._spawn()

    def submit(self, tag: Hashable, spec: RunSpec[Settings], method: str, argument: Any) -> None:
        self.queue.append(_Call(tag, spec, method, argument))

    def next_result(self) -> tuple[Hashable, Any]:
        """A call's tag and its result, which is a FmsjaxError if the call failed for good."""
        started = time.monotonic()
        while True:
            self._dispatch()
            if outcome := self._collect():
                return outcome
            is_stuck = not any(actor.call for actor in self.pending.values())
            if is_stuck and time.monotonic() > started + _PATIENCE_SECONDS:
                _capacity(self.needs.cpus, self.needs.gpus)
                warn("waiting for the Ray cluster, whose resources are in use")
                started = time.monotonic()

    def run_slice(self, spec: RunSpec[Settings], work: Slice) -> Done:
        """Shares the islands among the actors, which run theirs in turn."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.pending and not spec.warm and time.monotonic() < deadline:
            self._collect()  # so that all actors compile at once, in the first slice
        spec.warm.add("ray")
        shares: dict[int, dict[int, Any]] = {}
        for index, progress in work.islands.items():
            shares.setdefault(index % self.needs.actors, {})[index] = progress
        for tag, islands in shares.items():
            self.submit(tag, spec, "run_islands", work._replace(islands=islands))
        losses, parts = self.losses, [self.next_result()[1] for _ in shares]
        for part in parts:
            if isinstance(part, FmsjaxError):
                raise part
        return Done(
            islands={index: end for part in parts for index, end in part.islands.items()},
            compile_seconds=max(part.compile_seconds for part in parts),
            device=f"{self.needs.actors} Ray actors, each {parts[0].device}",
            delayed=self.losses > losses,
        )

    def close(self) -> None:
        for actor in (*self.idle, *self.pending.values()):
            ray.kill(actor.handle)

    def _spawn(self) -> None:
        _, cpus, gpus = self.needs
        handle: Any = ray.remote(Worker).options(num_cpus=cpus, num_gpus=gpus).remote(cpus, gpus)
        self.pending[handle.ready.remote()] = _Actor(handle)

    def _dispatch(self) -> None:
        while self.queue and self.idle:
            call = self.queue.popleft()
            actor = max(self.idle, key=lambda a: a.last is not None and a.last.tag == call.tag)
            self.idle.remove(actor)
            knows_job = actor.last is not None and actor.last.spec is call.spec
            adopt = None if knows_job else (call.spec.shop, call.spec.settings)
            actor.call = actor.last = call
            self.pending[actor.handle.call.remote(adopt, call.method, call.argument)] = actor

    def _collect(self) -> tuple[Hashable, Any] | None:
        check_signals()
        for reference in ray.wait(list(self.pending), timeout=0.1)[0]:
            actor = self.pending.pop(reference)
            call, actor.call = actor.call, None
            try:
                result = ray.get(reference)
            except ray.exceptions.RayError as error:
                return self._replace(actor, call, error)
            self.idle.append(actor)
            del self.attempts[call and call.tag]
            if isinstance(result, FmsjaxError):
                actor.last = None
            if call:
                return call.tag, result
        return None

    def _replace(self, actor: _Actor, call: _Call | None, error: Exception) -> Any:
        ray.kill(actor.handle)
        self.losses += 1
        self.attempts[tag := call and call.tag] += 1
        cause = getattr(error, "cause", None)
        reason = f"{type(cause).__name__}: {cause}" if cause else type(error).__name__
        failure = FmsjaxError(
            f"a Ray actor failed {self.attempts[tag]} times in a row ({reason[:300]})"
        )
        if call is None and self.attempts[tag] >= _ATTEMPTS * self.needs.actors:
            raise FmsjaxError(f"{failure}; is this fmsjax installed on every node?")
        self._spawn()
        if call and self.attempts[tag] >= _ATTEMPTS:
            del self.attempts[tag]
            return tag, failure
        warn(f"a Ray actor was lost ({reason[:300]}); another goes on from its last state")
        self.queue.extendleft([call] if call else [])
        return None


def _capacity(cpus: int, gpus: float) -> int:
    def on_node(resources: dict[str, float]) -> int:
        by_cpu, present = int(resources.get("CPU", 0) // cpus), resources.get("GPU", 0)
        if not gpus:
            return by_cpu
        return min(by_cpu, int(present // gpus if gpus >= 1 else present * int(1 / gpus + 1e-9)))

    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    if not (capacity := sum(map(on_node, nodes))):
        most = [max((node.get(kind, 0) for node in nodes), default=0) for kind in ("CPU", "GPU")]
        raise FmsjaxError(
            f"an actor needs {cpus} CPU and {gpus:g} GPU, but no node of the Ray cluster has more "
            f"than {most[0]:g} CPU and {most[1]:g} GPU; change device=, ray.cpus= or ray.gpus="
        )
    return capacity
