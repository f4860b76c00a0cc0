"""The records that describe a shop. docs/model.md gives their meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Mode:
    """One way to run an operation. It takes `time * batch / speed`."""

    machine: str
    time: float
    cost: float = 0


@dataclass(frozen=True, slots=True)
class Operation:
    modes: Sequence[Mode]
    family: str | None = None


@dataclass(frozen=True, slots=True)
class Job:
    name: str
    operations: Sequence[Operation]
    release: float = 0
    due: float | None = None
    weight: float = 1
    batch: float = 1
    penalty: float = 0  # per unit and day late


@dataclass(frozen=True, slots=True)
class Machine:
    name: str
    speed: float = 1
    input_buffer: int | None = None  # None is unlimited
    output_buffer: int | None = None
    first_setup: Mapping[str, float] = field(default_factory=dict)
    setup: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # previous, then next


@dataclass(frozen=True, slots=True)
class Transport:
    stations: Sequence[str]  # the first is load/unload
    travel: Sequence[Sequence[float]]  # row = from, column = to
    vehicles: int = 2
    return_to_station: bool = False
    central_buffer: str | None = None  # None is load/unload


@dataclass(frozen=True, slots=True)
class Shop:
    """Machines, jobs and vehicles, with the objectives and encoding to use by default."""

    machines: Sequence[Machine]
    jobs: Sequence[Job]
    transport: Transport | None = None
    name: str = "shop"
    day: float = 1440
    objectives: Sequence[str] = ()
    encoding: str | None = None

    @property
    def operation_count(self) -> int:
        return sum(len(job.operations) for job in self.jobs)


ENCODINGS = ("operations", "jobs")
LOAD_UNLOAD = "LU"


def numbered_machines(count: int) -> tuple[Machine, ...]:
    return tuple(Machine(f"M{number}") for number in range(1, count + 1))
