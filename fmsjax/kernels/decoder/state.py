"""The decoder's state: what each job, machine and vehicle is doing, for a tile of schedules.

A *lane* is one schedule of the tile. A job's or a vehicle's *cell* holds when it is next free and
where, in one word, which needs one load and one store.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Shape, ShopArrays
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.types import Array, Int

NOBODY = -1
_BLANKS = {
    **dict.fromkeys(
        ("open_by_last_end", "job_place", "output_owner", "blocked_in", "load_row"), NOBODY
    ),
    **dict.fromkeys(("wait_until", "taken_at"), UNBOUNDED),
}
# The horizon does not bound these, so they are floats.
_LARGE_TOTALS = ("cost", "energy", "shift", "moves", "violation")


class DecoderState(NamedTuple):
    memory: Array  # (rows * lanes,), laid out by `Blocks`; (rows, lanes) if lanes share genes
    fleet: Array  # (vehicles, lanes) cells
    totals: dict[str, Array]  # (lanes,) running sums, only those that are asked for
    units: Array | None  # (units, lanes); see `resources`


class Blocks(NamedTuple):
    """The row at which each block of the memory begins. The jobs' cells begin at 0."""

    machine_end: int
    machine_load: int
    open_by_last_end: int  # the open time up to its last end, or NOBODY before its first
    next_task: int  # per job, if the decoder `tracks_tasks`
    last_setup: int  # per machine, its entry of `Setups.after`
    arrivals: int  # per machine, the input place to use next
    input_free: int  # per input place, when its last part started
    job_place: int  # per job, the output place that holds its part
    output_time: int  # per output place, when its part came, or left if it has no owner
    output_owner: int
    wait_until: int  # per job, the latest start of its next operation
    batch_ready: int  # per job, when all pieces of its last operation are ready
    machine_clear: int  # when the parts that have left are all off it
    blocked_in: int  # per job, the load in which its part blocks a machine, or NOBODY
    blocked_on: int  # per job, that machine
    blocked_count: int  # per machine, the parts of its last load that are still on it
    last_load: int  # per machine. A load is named by its first task, or `tasks` + its machine
    taken_at: int  # per load, when the next one took its machine
    load_row: int  # per machine, the row whose needs its last load holds; NOBODY if none may join
    load_room: int  # of that load, as are the next four
    load_duration: int
    load_setup: int  # per lot
    load_start: int
    load_pending: int  # the members that it has waited for, and that are not placed yet
    spare: int  # takes the writes that a lane does not need
    total: int


class Variation(NamedTuple):
    """The scenarios of a tile's lanes."""

    factors_of: Callable[[Array], Array]  # from a task to its (lanes,) factors; see FACTOR_BITS
    refinement: Array  # see `Scenarios`


@dataclass(frozen=True)
class Decoder:
    shop: ShopArrays
    backend: Backend
    totals: frozenset[str] = frozenset()  # see `totals.amount`
    loads: bool = False  # whether to add up each machine's work
    leads: bool = False  # whether genes may have leads
    checks: bool = False  # whether to follow if the genes are a chromosome of this shop
    variation: Variation | None = None

    @property
    def tracks_tasks(self) -> bool:
        return self.checks or self.shop.features.rules.load_kind is not None

    @property
    def blocks(self) -> Blocks:
        """The layout of the memory. A block that this shop does not need is empty."""
        shape = self.shop.shape
        stations = shape.stations
        inputs = shape.input_places
        outputs = shape.output_places
        output_places = stations * (outputs + 1) if outputs else 0
        rules = self.shop.features.rules
        has_blocking = rules.blocks is not None
        has_loads = rules.load_kind is not None
        sizes = {
            "jobs": shape.jobs,
            "machine_end": stations,
            "machine_load": stations * self.loads,
            "open_by_last_end": stations * ("energy" in self.totals),
            "next_task": shape.jobs * self.tracks_tasks,
            "last_setup": stations * shape.setups,
            "arrivals": stations * bool(inputs),
            "input_free": stations * (inputs or 0),
            "job_place": shape.jobs * bool(outputs),
            "output_time": output_places,
            "output_owner": output_places,
            "wait_until": shape.jobs * (rules.max_wait is not None),
            "batch_ready": shape.jobs * (rules.last_lot is not None),
            "machine_clear": stations * (has_blocking or has_loads),
            "blocked_in": shape.jobs * has_blocking,
            "blocked_on": shape.jobs * has_blocking,
            "blocked_count": stations * has_blocking,
            "last_load": stations * has_blocking,
            "taken_at": (shape.tasks + stations) * has_blocking,
        }
        sizes |= {name: stations * has_loads for name in Blocks._fields if name.startswith("load_")}
        *starts, spare = accumulate(sizes[name] for name in ("jobs", *Blocks._fields[:-2]))
        # A power of two spares each load its check of the index; see `access._position`.
        return Blocks._make([*starts, spare, 2 ** spare.bit_length()])


def cell(shape: Shape, time: Array, station: Int) -> Array:
    return time << shape.station_bits | station if shape.vehicles else time


def time_of(shape: Shape, cell: Array) -> Array:
    return cell >> shape.station_bits if shape.vehicles else cell


def station_of(shape: Shape, cell: Array) -> Array:
    return (cell & (shape.stations - 1)).astype(np.int32)


def initial_state(decoder: Decoder, lanes: int) -> DecoderState:
    """Every part and vehicle at load/unload and every machine free, or what kept work leaves."""
    shop = decoder.shop
    blocks = decoder.blocks
    shape = shop.shape
    home = shop.count.machines
    start = shop.features.start
    given = {
        "jobs": cell(shape, shop.jobs.release, home),
        "next_task": shop.first_task,
        "last_setup": shop.setups.first,
        "last_load": shape.tasks + np.arange(shape.stations),
    } | (start.blocks if start else {})
    parts = []
    for name, first, stop in zip(("jobs", *Blocks._fields), (0, *blocks), blocks, strict=False):
        blank = np.full(stop - first, _BLANKS.get(name, 0))
        if stop > first:
            parts.append(given.get(name, blank)[: stop - first])
    column = jnp.concatenate([part.astype(shape.clock) for part in parts])
    fleet = start.fleet if start else jnp.full(max(shape.vehicles, 1), home, shape.clock)

    def in_lanes(column: Array) -> Array:
        return jnp.broadcast_to(column[:, None], (len(column), lanes))

    def total(name: str) -> Array:
        dtype = np.float64 if name in _LARGE_TOTALS else shape.clock
        return jnp.full(lanes, start.totals.get(name, 0) if start else 0, dtype)

    return DecoderState(
        memory=in_lanes(column).ravel(),
        fleet=in_lanes(fleet),
        totals={name: total(name) for name in decoder.totals},
        units=None if shop.features.units is None else in_lanes(shop.features.units),
    )
