"""The decoder's state: what each job, machine and vehicle is doing, for a tile of schedules.

A *lane* is one schedule of the tile. A job's or a vehicle's *cell* holds when it is next free and
where, in one word, which needs one load and one store.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Shape, ShopArrays
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.types import Array, Int

NOBODY = -1


class DecoderState(NamedTuple):
    memory: Array  # (rows * lanes,), laid out by `Blocks`
    fleet: Array  # (vehicles, lanes) cells
    totals: dict[str, Array]  # (lanes,) running sums, only those that are asked for


class Blocks(NamedTuple):
    """The row at which each block of the memory begins. The jobs' cells begin at 0."""

    machine_end: int
    machine_load: int
    next_task: int  # per job, if the genes are checked
    last_setup: int  # per machine, its entry of `Setups.after`
    arrivals: int  # per machine, the input place to use next
    input_free: int  # per input place, when its last part started
    job_place: int  # per job, the output place that holds its part
    output_time: int  # per output place, when its part came, or left if it has no owner
    output_owner: int
    spare: int  # takes the writes that a lane does not need
    total: int


@dataclass(frozen=True)
class Decoder:
    shop: ShopArrays
    backend: Backend
    totals: frozenset[str] = frozenset()  # of work, cost, setup, travel and loaded travel
    loads: bool = False  # whether to add up each machine's work
    leads: bool = False  # whether genes may have leads
    checks: bool = False  # whether to follow if the genes are a chromosome of this shop

    @property
    def blocks(self) -> Blocks:
        shape = self.shop.shape
        stations, inputs, outputs = shape.stations, shape.input_places, shape.output_places
        output_places = stations * (outputs + 1) if outputs else 0
        sizes = [
            shape.jobs,
            stations,
            stations * self.loads,
            shape.jobs * self.checks,
            stations * shape.setups,
            stations * bool(inputs),
            stations * (inputs or 0),
            shape.jobs * bool(outputs),
            output_places,
            output_places,
        ]
        *starts, spare = accumulate(sizes)
        return Blocks._make([*starts, spare, 2 ** spare.bit_length()])


def cell(shape: Shape, time: Array, station: Int) -> Array:
    return time << shape.station_bits | station if shape.vehicles else time


def time_of(shape: Shape, cell: Array) -> Array:
    return cell >> shape.station_bits if shape.vehicles else cell


def station_of(shape: Shape, cell: Array) -> Array:
    return (cell & shape.stations - 1).astype(np.int32)


def initial_state(decoder: Decoder, lanes: int) -> DecoderState:
    """Every part and vehicle at load/unload, and every machine free."""
    shop, blocks = decoder.shop, decoder.blocks
    shape, home = shop.shape, shop.count.machines
    parts = [
        cell(shape, shop.jobs.release, home),
        np.zeros(blocks.next_task - blocks.machine_end),
        shop.first_task[: blocks.last_setup - blocks.next_task],
        shop.setups.first[: blocks.arrivals - blocks.last_setup],
        np.zeros(blocks.job_place - blocks.arrivals),
        np.full(blocks.output_time - blocks.job_place, NOBODY),
        np.zeros(blocks.output_owner - blocks.output_time),
        np.full(blocks.total - blocks.output_owner, NOBODY),
    ]
    column = jnp.concatenate([part.astype(shape.clock) for part in parts if len(part)])
    return DecoderState(
        memory=jnp.broadcast_to(column[:, None], (blocks.total, lanes)).ravel(),
        fleet=jnp.full((max(shape.vehicles, 1), lanes), home, shape.clock),
        totals={
            name: jnp.zeros(lanes, np.float64 if name == "cost" else shape.clock)
            for name in decoder.totals
        },
    )
