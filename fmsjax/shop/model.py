"""The records that describe a shop. docs/model.md gives their meaning, and `keys` that of `key`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from fmsjax.shop import limits
from fmsjax.shop.keys import NEEDED, Kind, key

Span = Sequence[float]  # a start, which it includes, and an end, which it does not


@dataclass(frozen=True, slots=True)
class Mode:
    """One way to run an operation. It takes `time * batch / speed`, or in a load `time / speed`."""

    machine: str = key(Kind.CHOICE, NEEDED)
    time: float = key(Kind.DURATION, NEEDED)
    cost: float = key(Kind.WEIGHT, 0)
    setup: float = key(Kind.DURATION, 0, since=2)  # per lot
    needs: Mapping[str, int] | None = key(Kind.NEEDS, since=2, most=limits.NEEDS)
    setup_needs: Mapping[str, int] | None = key(Kind.NEEDS, since=2, most=limits.NEEDS)


@dataclass(frozen=True, slots=True)
class Pin:
    """Fixes an operation's machine, the start of its processing, or both."""

    machine: str | None = key(Kind.CHOICE, column="pinned_machine")
    start: float | None = key(Kind.MOMENT, column="pinned_start")


@dataclass(frozen=True, slots=True)
class Operation:
    """One step of a job, which runs in any one of its `modes`."""

    modes: Sequence[Mode] = key(Kind.RECORDS, NEEDED, most=limits.MODES)
    family: str | None = key(Kind.NAME)
    lag: float = key(Kind.DURATION, 0, since=2)  # after its end, until its part is ready
    release: float = key(Kind.RELEASE, 0, since=2, column="operation_release")
    breaks: str = key(Kind.CHOICE, "pause", since=2)
    label: str | None = key(Kind.NAME, since=2, is_label=True)  # the planner's own number for it
    notes: Mapping[str, str] | None = key(Kind.NOTES, since=2, is_label=True)
    max_wait: float | None = key(Kind.DURATION, since=3)  # of its part, until the next one starts
    blocks: bool = key(Kind.FLAG, False, since=3)  # its part stays on the machine until it goes on
    size: float = key(Kind.AMOUNT, 1, since=3, column="load_size")  # in a load
    transfer: float | None = key(Kind.AMOUNT, since=3, column="transfer_qty")  # pieces per lot
    pin: Pin | None = key(Kind.PIN, since=3)
    spread: float | None = key(Kind.WEIGHT, since=3, column="time_spread")  # in scenarios


@dataclass(frozen=True, slots=True)
class Job:
    """An order: a `batch` of pieces that goes through its `operations` in turn, `after` the jobs
    that it names are complete. `due` is a soft limit, and `deadline` a hard one."""

    name: str = key(Kind.NAME, NEEDED, column="job")
    operations: Sequence[Operation] = key(Kind.RECORDS, NEEDED, most=limits.OPERATIONS)
    release: float = key(Kind.RELEASE, 0)
    due: float | None = key(Kind.MOMENT)
    weight: float = key(Kind.WEIGHT, 1)
    batch: float = key(Kind.AMOUNT, 1)
    penalty: float = key(Kind.WEIGHT, 0)  # per unit and day late
    after: Sequence[str] = key(Kind.NAMES, (), since=2, most=limits.PREDECESSORS)
    notes: Mapping[str, str] | None = key(Kind.NOTES, since=2, is_label=True)
    earliness_weight: float = key(Kind.WEIGHT, 1, since=3)
    deadline: float | None = key(Kind.MOMENT, since=3, column="hard_deadline")


@dataclass(frozen=True, slots=True)
class Machine:
    """It runs one operation at a time, or with a `capacity` one load."""

    name: str = key(Kind.NAME, NEEDED, column="machine")
    speed: float = key(Kind.AMOUNT, 1)
    input_buffer: int | None = key(Kind.COUNT)  # None is unlimited
    output_buffer: int | None = key(Kind.COUNT)
    first_setup: Mapping[str, float] = key(Kind.SETUPS, {})
    setup: Mapping[str, Mapping[str, float]] = key(Kind.CHANGEOVERS, {})
    calendar: str | None = key(Kind.CHOICE, since=2)
    down: Sequence[Span] = key(Kind.SPANS, (), since=2, most=limits.SPANS)
    power: float = key(Kind.WEIGHT, 0, since=2)
    idle_power: float = key(Kind.WEIGHT, 0, since=2)
    capacity: float | None = key(Kind.AMOUNT, since=3, column="batch_capacity")


@dataclass(frozen=True, slots=True)
class Transport:
    """The vehicles, and their travel times between the stations, of which the first is
    load/unload."""

    stations: Sequence[str] = key(Kind.NAMES, NEEDED)
    travel: Sequence[Sequence[float]] = key(Kind.MATRIX, NEEDED)  # row = from, column = to
    vehicles: int = key(Kind.COUNT, 2, least=1, most=limits.VEHICLES)
    return_to_station: bool = key(Kind.FLAG, False)
    central_buffer: str | None = key(Kind.CHOICE)  # None is load/unload
    power: float = key(Kind.WEIGHT, 0, since=2)


@dataclass(frozen=True, slots=True)
class Calendar:
    """When a machine or a resource can work.

    `open` repeats with `period`, and None is always. `closed` wins over it and over `extra`.
    """

    period: float | None = key(Kind.AMOUNT)
    open: Sequence[Span] | None = key(Kind.SHIFTS, most=limits.SPANS)
    extra: Sequence[Span] = key(Kind.SPANS, (), most=limits.SPANS)
    closed: Sequence[Span] = key(Kind.SPANS, (), most=limits.SPANS)


@dataclass(frozen=True, slots=True)
class Resource:
    """People, tools, fixtures or pallets, of which any unit serves as well as another."""

    name: str = key(Kind.NAME, NEEDED)
    count: int = key(Kind.COUNT, 1)
    calendar: str | None = key(Kind.CHOICE)
    skills: Sequence[str] = key(Kind.NAMES, (), since=3)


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

    job: str = key(Kind.NAME, NEEDED)
    operation: int = key(Kind.COUNT, NEEDED, least=1)
    resources: Sequence[str] = key(Kind.NAMES, ())
    setup_resources: Sequence[str] = key(Kind.NAMES, ())


@dataclass(frozen=True, slots=True)
class BegunSetup:
    """If the operation is the next on that machine, its setup takes only what is `left`."""

    job: str = key(Kind.NAME, NEEDED)
    operation: int = key(Kind.COUNT, NEEDED, least=1)
    machine: str = key(Kind.CHOICE, NEEDED)
    left: float = key(Kind.DURATION, NEEDED)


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
    """Machines, jobs and vehicles, with the objectives and encoding to use by default.

    Labels, notes and the date of time zero change no schedule, so shops compare equal without them.
    """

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
