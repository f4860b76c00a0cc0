"""The decoder's state: what each job, machine and vehicle is doing, for a tile of schedules."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Array, Shape, ShopArrays

NOBODY = -1


class Floor(NamedTuple):
    memory: Array  # (rows * lanes,), laid out by `Rows`
    fleet: tuple[Array, ...]  # a (lanes,) cell per vehicle
    totals: dict[str, Array]  # (lanes,) running sums, only those that an objective reads


class Rows(NamedTuple):
    """Where each block of the memory begins. The jobs' cells begin at 0."""

    machine_end: int
    machine_load: int
    setup_row: int
    arrivals: int  # per machine, the input place to use next
    input_free: int  # per input place, when its last part started
    job_place: int  # per job, the output place that holds its part
    output_time: int  # per output place, when its part came, or left if it has no owner
    output_owner: int
    spare: int  # takes the writes that a lane does not need
    total: int


def rows_of(shape: Shape, loads: bool) -> Rows:
    machines = shape.machines + 1  # load/unload takes the return trips
    has_inputs, has_outputs = shape.input_places is not None, shape.output_places is not None
    output_places = machines * ((shape.output_places or 0) + 1) * has_outputs
    sizes = [
        shape.jobs,
        machines,
        machines * loads,
        machines * shape.setups,
        machines * has_inputs,
        machines * max(shape.input_places or 0, 1) * has_inputs,
        shape.jobs * has_outputs,
        output_places,
        output_places,
        1,
    ]
    return Rows(*np.cumsum(sizes).tolist())


def cell(shape: Shape, time: Array, station: Array) -> Array:
    """When a job or vehicle is next free, and where. One word needs one load and one store."""
    return time << shape.place_bits | station if shape.vehicles else time


def time_of(shape: Shape, cell: Array) -> Array:
    return cell >> shape.place_bits if shape.vehicles else cell


def station_of(shape: Shape, cell: Array) -> Array:
    return (cell & (2**shape.place_bits - 1)).astype(np.int32)


def empty_floor(shop: ShopArrays, rows: Rows, totals: frozenset[str], lanes: int) -> Floor:
    shape = shop.shape
    home = shape.machines
    blocks = [cell(shape, shop.release, home), np.zeros(rows.setup_row - rows.machine_end)]
    blocks += [shop.first_setup_row] if shape.setups else []
    blocks += [
        np.zeros(rows.job_place - rows.arrivals),
        np.full(rows.output_time - rows.job_place, NOBODY),
        np.zeros(rows.output_owner - rows.output_time),
        np.full(rows.total - rows.output_owner, NOBODY),
    ]
    column = jnp.concatenate([block.astype(shape.clock) for block in blocks])
    return Floor(
        memory=jnp.broadcast_to(column[:, None], (rows.total, lanes)).ravel(),
        fleet=(jnp.full(lanes, home, shape.clock),) * shape.vehicles,
        totals={
            name: jnp.zeros(lanes, np.float64 if name == "cost" else shape.clock) for name in totals
        },
    )
