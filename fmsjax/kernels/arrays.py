"""A shop as the arrays that the kernels read. `tables.build` makes them.

A *task* is an operation, or a job's trip back to load/unload. Tasks are numbered job by job.
Kept operations are no tasks, and a job that is complete has only its task at load/unload.
A *row* is one mode of one task. Stations are the machines, then load/unload, then the central
buffer if it is a place of its own.

Tables are padded to a few sizes, so that shops of about one size share their compiled kernels.
`Shape` holds the padded sizes, and `Counts` the real ones, which loops run up to.
"""

from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

import jax

from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.codes import TIME_WORDS
from fmsjax.kernels.features import Features, Power, Previous
from fmsjax.kernels.programs import Custom
from fmsjax.kernels.types import Array, Int

UNLIMITED = -1
_CONSTRAINT_STEPS = 2.0**16  # per unit of violation
_MOST_EXCESS = 1e100  # so that those steps stay finite
Count = TypeVar("Count", bound=Int, covariant=True)


class Counts(NamedTuple, Generic[Count]):
    jobs: Count
    machines: Count  # also the station number of load/unload
    stations: Count
    tasks: Count
    rows: Count
    modes: Count  # of the task that has most
    vehicles: Count  # 0 without transport


@dataclass(frozen=True)
class Shape:
    """What is fixed at trace time: padded sizes, and the decoder's stages."""

    jobs: int
    stations: int
    tasks: int
    modes: int
    vehicles: int
    returns: bool
    setups: bool
    input_places: int | None  # of the largest limited buffer; None if none is limited
    output_places: int | None
    clock: str  # the dtype of times
    packs_durations: bool  # into `route`, which saves a load per gene
    has_features: bool  # whether `ShopArrays.features` holds anything
    calendar_steps: int  # of the binary search within a bucket; see `Calendars`
    timed: bool  # whether chromosomes hold an earliest start per task; see `genes`
    fixed_counts: Counts[int] | None = None  # see `for_backend`

    @property
    def has_buffers(self) -> bool:
        return self.input_places is not None or self.output_places is not None

    @property
    def overtakes(self) -> bool:
        """Whether a trip may be made ahead of its gene's turn."""
        return self.vehicles > 0 and not (self.has_buffers or self.has_features)

    @property
    def width(self) -> int:
        """Of a padded chromosome."""
        return self.tasks * (1 + TIME_WORDS * self.timed)

    @property
    def station_bits(self) -> int:
        return (self.stations - 1).bit_length()

    @property
    def route_bits(self) -> int:
        return (self.jobs - 1).bit_length() + self.station_bits


class Rows(NamedTuple):
    """Each field has an entry per row."""

    route: Array  # job << station_bits | machine, with a packed duration above them
    task: Array
    duration: Array  # ticks
    cost: Array  # float64, times Scales.cost
    remaining: Array  # ticks of work in the job's later tasks, in their fastest modes
    ahead: Array  # the number of the job's later tasks


class Jobs(NamedTuple):
    """Each field has an entry per job."""

    release: Array  # ticks
    due: Array  # float64 ticks, inf if there is none
    weight: Array  # float64, times Scales.weight
    penalty: Array  # float64 per batch and day, times Scales.penalty
    earliness_weight: Array  # float64, times Scales.weight


class Setups(NamedTuple):
    """The setup between two rows on a machine is `times[after[earlier] + column[later]]`."""

    times: Array  # every machine's table, flat, in ticks
    after: Array  # (rows,)
    column: Array  # (rows,)
    first: Array  # (stations,) stands for `after` on a machine that has not run yet


class Scales(NamedTuple):
    """Float64 scalars that make the shop's numbers whole."""

    time: Array  # ticks per time unit
    resolution: Array  # in time units; 0 if every time is exact
    cost: Array
    weight: Array
    penalty: Array  # includes the length of a day


class Scenarios(NamedTuple):
    """What it takes to decode a shop's chromosomes with other processing times."""

    shop: "ShopArrays"  # in finer ticks, and with room for longer work
    refinement: Array  # () float64: its ticks per tick of a chromosome's earliest starts
    operation: Array  # (tasks,) the number of each task's operation in the shop
    factors: Array  # (tasks, scenarios) int32; see FACTOR_BITS


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShopArrays:
    shape: Shape = field(metadata={"static": True})
    counts: Counts[Array]  # int32 scalars; read them as `count`
    rows: Rows
    jobs: Jobs
    setups: Setups
    scales: Scales
    first_row: Array  # (tasks + 1,)
    first_task: Array  # (jobs + 1,)
    row_mask: Array  # () the bits of a gene's row; see `genes`
    travel: Array  # ticks, at origin << station_bits | destination
    input_capacity: Array  # (stations,)
    output_capacity: Array  # (stations,)
    features: Features
    power: Power | None
    previous: Previous | None
    mode_numbers: Array | None  # (rows,) from 0; None if each task's rows are its modes in order
    scenarios: Scenarios | None = None
    constraints: tuple[Custom, ...] = field(default=(), metadata={"static": True})

    @property
    def can_break(self) -> bool:
        """Whether an order of operations can break a rule or a constraint."""
        rules = self.features.rules
        limits = (rules.start_by, rules.max_wait, rules.blocks)
        return bool(self.constraints) or any(each is not None for each in limits)

    def violation_steps(self, violation: Array) -> Array:
        """A violation in the whole steps by which it ranks: ticks, and finer for constraints."""
        xp = violation.__array_namespace__()
        if not self.constraints:
            return xp.rint(violation * self.scales.time)
        return xp.ceil(xp.minimum(violation, _MOST_EXCESS) * _CONSTRAINT_STEPS)

    @property
    def count(self) -> Counts[Int]:
        return self.shape.fixed_counts or self.counts

    @property
    def size(self) -> Counts[int]:
        """The counts as Python numbers, on the host."""
        return Counts(*map(int, self.counts))


def for_backend(shop: ShopArrays, backend: Backend) -> ShopArrays:
    """On a GPU the counts are fixed, as a loop with a traced bound waits for the host each turn."""
    shape = replace(shop.shape, fixed_counts=shop.size if backend.wide else None)
    if scenarios := shop.scenarios:
        scenarios = scenarios._replace(shop=for_backend(scenarios.shop, backend))
    return replace(shop, shape=shape, scenarios=scenarios)
