"""Chromosomes as the tables of operations and trips that a run stores."""

import heapq
from collections.abc import Sequence
from functools import partial

import jax
import numpy as np
import pyarrow as pa

from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend, on_one_device
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.decoder.overtaking import is_trip_only
from fmsjax.kernels.decoder.state import NOBODY, Decoder
from fmsjax.kernels.decoder.step import Placement, decode_in_full
from fmsjax.kernels.genes import padded_genes, row_of
from fmsjax.kernels.tables import station_names
from fmsjax.kernels.types import Array
from fmsjax.shop.model import Shop

_LANES = 8
Columns = dict[str, Array]


def schedule_tables(
    shop: Shop, arrays: ShopArrays, backend: Backend, genes: Array
) -> tuple[pa.Table, pa.Table | None]:
    """The operations and the trips of each row of `genes`. Solutions count from 0."""
    backend = on_one_device(backend)
    tables, operations, trips = for_backend(arrays, backend), [], []
    for first in range(0, len(genes), _LANES):
        tile = np.take(genes, range(first, first + _LANES), axis=0, mode="clip")
        placements = cache.call(_placements, backend, (), tables, padded_genes(arrays, tile))
        for lane in range(min(_LANES, len(genes) - first)):
            used = placements.job[:, lane] != NOBODY
            placed = jax.tree.map(lambda field, at=(used, lane): field[at], placements)
            operations.append(_operations(shop, arrays, placed))
            trips += [_trips(arrays, placed)] if shop.transport else []
    jobs, stations = pa.array([job.name for job in shop.jobs]), pa.array(station_names(shop))
    names = {"job": jobs, "machine": stations, "origin": stations, "destination": stations}

    def table(parts: Sequence[Columns]) -> pa.Table:
        lengths = [len(part["job"]) for part in parts]
        columns: Columns = {"solution": np.repeat(np.arange(len(parts), dtype=np.int64), lengths)}
        for key in parts[0]:
            values = np.concatenate([part[key] for part in parts])
            if key in names:
                columns[key] = names[key].take(values)
            elif key in ("operation", "mode", "vehicle"):
                columns[key] = values.astype(np.int32) + 1
            else:
                columns[key] = values / arrays.scales.time
        return pa.table(columns)

    return table(operations), table(trips) if trips else None


def _placements(backend: Backend, arrays: ShopArrays, genes: Array) -> Placement:
    decoder = Decoder(arrays, backend, leads=arrays.shape.overtakes)
    return as_native_routine(backend, partial(decode_in_full, decoder))(genes)[1]


def _operations(shop: Shop, arrays: ShopArrays, placed: Placement) -> Columns:
    row = row_of(arrays, placed.gene)
    task = arrays.rows.task[row]
    columns = {
        "job": placed.job,
        "operation": task - arrays.first_task[placed.job],
        "machine": placed.machine,
        "mode": row - arrays.first_row[task],
        "setup_start": placed.start - placed.setup,
        "start": placed.start,
        "end": placed.end,
        "leave": placed.end if placed.eviction is None else _leave(shop, placed),
    }
    order = np.argsort(placed.machine, kind="stable")
    is_operation = (placed.machine < len(shop.machines)) & ~is_trip_only(placed.gene)
    order = order[is_operation[order]]
    return {key: values[order] for key, values in columns.items()}


def _leave(shop: Shop, placed: Placement) -> Array:
    """A part leaves its machine once fewer earlier parts lie there than the buffer holds."""
    assert placed.trip is not None and placed.eviction is not None
    departure = placed.end.tolist()
    lying: dict[int, int] = {}  # per job, the step whose part still lies at its machine
    evicted = np.where(placed.eviction.vehicle == NOBODY, NOBODY, placed.eviction.job)
    taken_at = np.where(placed.trip.vehicle == NOBODY, placed.start, placed.trip.pickup)
    steps = zip(evicted.tolist(), placed.job.tolist(), strict=True)
    for step, (victim, job) in enumerate(steps):
        if victim in lying:
            departure[lying.pop(victim)] = int(placed.eviction.pickup[step])
        if job in lying:
            departure[lying[job]] = int(taken_at[step])
        lying[job] = step

    leave = placed.end.copy()
    for index, machine in enumerate(shop.machines):
        if (capacity := machine.output_buffer) is None:
            continue
        latest: list[int] = []  # a heap of the `capacity` latest departures so far
        for step in np.flatnonzero(placed.machine == index).tolist():
            if len(latest) == capacity:
                room = heapq.heappushpop(latest, departure[step])
                leave[step] = max(leave[step], room)
            else:
                heapq.heappush(latest, departure[step])
    return leave


def _trips(arrays: ShopArrays, placed: Placement) -> Columns:
    def in_turn(*fields: Array) -> Array:
        return np.stack(fields, axis=1).ravel()

    made = [trip for trip in (placed.eviction, placed.trip) if trip is not None]
    trips = jax.tree.map(in_turn, *made)
    # A trip leads to its job's next task: the first of that job placed at this step or later.
    steps = len(placed.job)
    keys = np.sort(placed.job.astype(np.int64) * steps + np.arange(steps))
    keys = keys[~is_trip_only(placed.gene[keys % steps])]
    task = np.searchsorted(
        keys, trips.job.astype(np.int64) * steps + np.arange(steps).repeat(len(made))
    )
    columns = {
        "vehicle": trips.vehicle,
        "job": trips.job,
        "operation": task - arrays.first_task[trips.job],
        "origin": trips.origin,
        "destination": trips.destination,
        "depart": trips.pickup - trips.empty,
        "pickup": trips.pickup,
        "drop": trips.drop,
    }
    order = np.argsort(trips.vehicle, kind="stable")
    order = order[trips.vehicle[order] != NOBODY]
    return {key: values[order] for key, values in columns.items()}
