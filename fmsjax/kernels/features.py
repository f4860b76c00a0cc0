"""The arrays of calendars, resources, assemblies and replanning. Times are ticks.

What a shop does not use is None, which switches its stage of the decoder off at trace time.
"""

from typing import NamedTuple

from fmsjax.kernels.types import Array

UNIT_BITS = 13  # enough for the units of all scarce resources


class Calendars(NamedTuple):
    """The open stretches of every kind of *hours*: a set of calendars, downtime and a rule for
    breaks. After `settled` all repeat with `period`, so a later time is folded back.

    A lookup takes a bucket's first stretch, and searches on from there in a few fixed steps. So
    its cost does not grow with the calendar. Hours are named by their first bucket.
    """

    by_time: Array  # (buckets,) the first stretch that ends after the bucket begins
    by_work: Array  # (buckets,) the same, on the scale of open time
    begin: Array  # (stretches,), as are the next four
    end: Array
    worked: Array  # the open time up to its end; endless for work that does not pause
    closed: Array  # the closed time before it; 0 for work that does not pause
    limit: Array | None  # by when work that starts in it must end
    machine_hours: Array  # (stations,)
    open_per_period: Array  # (stations,) the open time in a period
    shift: Array  # () a bucket spans 2**shift ticks
    settled: Array  # ()
    period: Array  # ()
    reach: Array  # () no work takes longer, with its pauses, once the calendars have settled


class Demand(NamedTuple):
    """What a row's setup, or its processing, needs besides its machine."""

    hours: Array | None = None  # (rows,)
    units: Array | None = None  # (needs, rows): a resource's first unit << UNIT_BITS | its end
    amounts: Array | None = None  # (needs, rows); None if every need is one unit


class Links(NamedTuple):
    """Which tasks must be placed before which."""

    ranked: Array  # (tasks,) in an order that respects every link
    leading: Array  # () how many of those go before all others
    earlier: Array  # (links,) tasks, in the order of `later` in `ranked`
    later: Array
    link_count: Array  # ()
    first: Array  # (rows,) the row's job waits for `awaited[first:stop]`
    stop: Array
    awaited: Array  # jobs
    level: Array  # (jobs,) the longest chain of jobs that it waits for


class Start(NamedTuple):
    """The state that kept work leaves, laid out as the decoder's is."""

    now: Array  # ()
    blocks: dict[str, Array]  # by their names in `Blocks`, and `jobs`
    fleet: Array  # (vehicles,) cells
    totals: dict[str, Array]
    waits: Array  # (rows,) its part is in the machine's input buffer already
    done: Array  # (jobs,) kept operations
    offset: Array  # (jobs,) the operations of the jobs before it
    kept: Array  # (6, operations) float64: job, machine, mode, setup, start and end


class Rules(NamedTuple):
    """Time limits, blocking, overlap and loads. Each field has an int64 entry per row."""

    latest_start: Array | None = None
    latest_end: Array | None = None
    max_wait: Array | None = None
    start_by: Array | None = None  # about the latest start within its limits; it only guides
    blocks: Array | None = None  # 1 or 0
    first_lot: Array | None = None  # the time for its first transfer lot; NOBODY without one
    last_lot: Array | None = None  # its own time for a lot of the operation before, likewise
    load_kind: Array | None = None  # rows of one kind may share a load; NOBODY shares none
    size: Array | None = None
    capacity: Array | None = None  # of its machine, on the scale of the sizes
    needs_kind: Array | None = None  # see `Features.covers`
    joins: Array | None = None  # 1 or 0; see `tables.options.Option`
    twin: Array | None = None  # the row that differs only in `joins`, or else itself


class Features(NamedTuple):
    lot_setup: Array | None = None  # (rows,), as are the next two
    lag: Array | None = None
    release: Array | None = None
    calendars: Calendars | None = None
    units: Array | None = None  # when each is first free; an endless one follows each resource's
    unit_count: Array | None = None  # () up to the last of those
    setup: Demand = Demand()
    work: Demand = Demand()
    links: Links | None = None
    start: Start | None = None
    rules: Rules = Rules()
    covers: Array | None = None  # (kinds, kinds) whether one kind of needs includes another
    longest: Array | None = None  # (rows,) in a scenario, work that avoids breaks must still fit


class Power(NamedTuple):
    """Float64, times `scale`."""

    processing: Array  # (stations,)
    idle: Array  # (stations,)
    driving: Array  # ()
    scale: Array  # ()


class Previous(NamedTuple):
    """An earlier plan. Fields have an entry per row, which is -1 if the plan lacks its task."""

    start: Array
    moves: Array  # 1 if the row's machine is another than the plan's, else 0
    shared: Array  # () float64: the tasks of both plans, and at least 1
    genes: Array  # (few, tasks) chromosomes that come close to it
    events: Array  # (2 * tasks,) in its order: a task, or for its trip the count of tasks plus that


def units_in(span: Array) -> tuple[Array, Array]:
    """A resource's first unit and the one past its last, from an entry of `Demand.units`."""
    return span >> UNIT_BITS, span & (2**UNIT_BITS - 1)
