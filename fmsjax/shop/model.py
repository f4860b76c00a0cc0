"""The records that describe a shop. docs/model.md gives their meaning.

Labels, notes and the date of time zero change no schedule, so records compare equal without them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from fmsjax.shop.keys import Kind, key

Span = Sequence[float]  # a start, which it includes, and an end, which it does not


@dataclass(frozen=True, slots=True)
class Mode:
    """One way to run an operation. It takes `time * batch / speed`, or in a load `time / speed`."""

    machine: str
    time: float
    cost: float = 0
    setup: float = 0  # per lot
    needs: Mapping[str, int] | None = field(default=None, hash=False)  # by resource or skill
    setup_needs: Mapping[str, int] | None = field(default=None, hash=False)


@dataclass(frozen=True, slots=True)
class Pin:
    """Fixes an operation's machine, the start of its processing, or both."""

    machine: str | None = None
    start: float | None = None


@dataclass(frozen=True, slots=True)
class Operation:
    """One step of a job, which runs in any one of its `modes`."""

    modes: Sequence[Mode]
    family: str | None = None
    lag: float = 0  # after its end, until its part is ready
    release: float = 0
    breaks: str = "pause"
    label: str | None = field(default=None, compare=False)  # the planner's own number for it
    notes: Mapping[str, str] | None = field(default=None, compare=False)
    max_wait: float | None = key(Kind.DURATION)  # of its part, until the next operation starts
    blocks: bool = key(Kind.FLAG, False)  # its part stays on the machine until it goes on
    size: float = key(Kind.AMOUNT, 1, column="load_size")  # in a load
    transfer: float | None = key(Kind.AMOUNT, column="transfer_qty")  # pieces per lot
    pin: Pin | None = key(Kind.PIN)
    spread: float | None = key(Kind.WEIGHT, column="time_spread")  # of its time, in scenarios


@dataclass(frozen=True, slots=True)
class Job:
    """An order: a `batch` of pieces that goes through its `operations` in turn."""

    name: str
    operations: Sequence[Operation]
    release: float = 0
    due: float | None = None
    weight: float = 1
    batch: float = 1
    penalty: float = 0  # per unit and day late
    after: Sequence[str] = ()  # jobs that must be complete first
    notes: Mapping[str, str] | None = field(default=None, compare=False)
    earliness_weight: float = key(Kind.WEIGHT, 1)
    deadline: float | None = key(Kind.MOMENT, column="hard_deadline")  # `due` is the soft one


@dataclass(frozen=True, slots=True)
class Machine:
    """It runs one operation at a time, or with a `capacity` one load."""

    name: str
    speed: float = 1
    input_buffer: int | None = None  # None is unlimited
    output_buffer: int | None = None
    first_setup: Mapping[str, float] = field(default_factory=dict)
    setup: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # previous, then next
    calendar: str | None = None
    down: Sequence[Span] = ()
    power: float = 0
    idle_power: float = 0
    capacity: float | None = key(Kind.AMOUNT, column="batch_capacity")  # it works in loads


@dataclass(frozen=True, slots=True)
class Transport:
    """The vehicles, and their travel times between the stations."""

    stations: Sequence[str]  # the first is load/unload
    travel: Sequence[Sequence[float]]  # row = from, column = to
    vehicles: int = 2
    return_to_station: bool = False
    central_buffer: str | None = None  # None is load/unload
    power: float = 0


@dataclass(frozen=True, slots=True)
class Calendar:
    """When a machine or a resource can work.

    `open` repeats with `period`, and None is always. `closed` wins over it and over `extra`.
    """

    period: float | None = None
    open: Sequence[Span] | None = None
    extra: Sequence[Span] = ()
    closed: Sequence[Span] = ()


@dataclass(frozen=True, slots=True)
class Resource:
    """People, tools, fixtures or pallets, of which any unit serves as well as another."""

    name: str
    count: int = 1
    calendar: str | None = None
    skills: Sequence[str] = key(Kind.NAMES, ())


class Visit(NamedTuple):
    """An operation as it is planned."""

    job: str
    operation: int  # from 1
    machine: str
    mode: int  # from 1; 0 in an earlier plan, if the operation has no such mode now
    setup_start: float
    setup_end: float
    start: float
    end: float
    leave: float


class Trip(NamedTuple):
    vehicle: int
    job: str
    operation: int  # the one that it leads to; one past the last for the way home
    origin: str
    destination: str
    depart: float
    pickup: float
    drop: float


@dataclass(frozen=True, slots=True)
class Crew:
    """The resources that a planned operation holds, with a name for each unit."""

    job: str
    operation: int  # from 1
    resources: Sequence[str] = ()
    setup_resources: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class BegunSetup:
    """If the operation is the next on that machine, its setup takes only what is `left`."""

    job: str
    operation: int  # from 1
    machine: str
    left: float


@dataclass(frozen=True, slots=True)
class Plan:
    """An earlier schedule, matched to today's jobs. What began before `now` is kept."""

    operations: Sequence[Visit]
    trips: Sequence[Trip] = ()
    now: float | None = None
    crews: Sequence[Crew] = ()  # of the operations that need a skill
    begun_setups: Sequence[BegunSetup] = ()  # at most one per machine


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
    calendars: Mapping[str, Calendar] = field(default_factory=dict)
    resources: Sequence[Resource] = ()
    previous: Plan | None = None
    start: datetime | None = field(default=None, compare=False)  # time zero, on the wall clock
    reading: Sequence[str] = field(default=(), compare=False, repr=False)  # how its file was read

    @property
    def operation_count(self) -> int:
        return sum(len(job.operations) for job in self.jobs)


ENCODINGS = ("operations", "jobs", "dispatch")
BREAKS = ("pause", "avoid", "run_on")
LOAD_UNLOAD = "LU"
THEN_OUTSIDE = "then outside"  # an operation's note on the outside work that its lag stands for


def numbered_machines(count: int) -> tuple[Machine, ...]:
    return tuple(Machine(f"M{number}") for number in range(1, count + 1))


def label_of(job: Job, number: int) -> str | int:
    """What the planner calls the job's operation `number`, which counts from 1."""
    label = job.operations[number - 1].label if number <= len(job.operations) else None
    if label is None:
        return "home" if number > len(job.operations) and job.operations[-1].label else number
    return int(label) if label.isdecimal() and label == str(int(label[:15])) else label


def pinned_start(op: Operation) -> float | None:
    return op.pin.start if op.pin else None


def eligible_modes(op: Operation, machines: Mapping[str, Machine]) -> list[int]:
    """The indices of the modes that the operation's pin and its size allow."""
    pinned = op.pin.machine if op.pin else None

    def is_eligible(mode: Mode) -> bool:
        capacity = machines[mode.machine].capacity
        return pinned in (None, mode.machine) and (capacity is None or op.size <= capacity)

    return [index for index, mode in enumerate(op.modes) if is_eligible(mode)]


def pieces_of(job: Job, machine: Machine) -> float:
    """What a mode's time is multiplied by on that machine."""
    return job.batch if machine.capacity is None else 1
