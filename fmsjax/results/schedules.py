"""Chromosomes as the tables of operations and trips that a run stores."""

import heapq
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from fmsjax.kernels import compiled
from fmsjax.kernels.arrays import Array, ShopArrays, station_names
from fmsjax.kernels.decoder import Decoder, Placement, decode_in_full
from fmsjax.kernels.floor import NOBODY
from fmsjax.kernels.genes import FIRST_VEHICLE, row_of, vehicle_of
from fmsjax.kernels.layout import Layout, for_items, whole
from fmsjax.shop.model import Shop

_LANES = 8
Columns = dict[str, Array]


def schedule_tables(
    shop: Shop, arrays: ShopArrays, layout: Layout, genes: Array
) -> tuple[pa.Table, pa.Table | None]:
    """The operations and the trips of each row of `genes`. Solutions count from 0."""
    layout = for_items(layout, 1)
    operations, trips = [], []
    for first in range(0, len(genes), _LANES):
        tile = np.take(genes, range(first, first + _LANES), axis=0, mode="clip")
        placements = compiled.call(_placements, (layout,), layout, arrays, tile)
        for lane in range(min(_LANES, len(genes) - first)):
            placed = jax.tree.map(lambda field, lane=lane: field[:, lane], placements)
            operations.append(_operations(shop, arrays, tile[lane], placed))
            trips += [_trips(arrays, tile[lane], placed)] if shop.transport else []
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
                columns[key] = values / arrays.scale
        return pa.table(columns)

    return table(operations), table(trips) if trips else None


def chromosome_columns(arrays: ShopArrays, genes: Array) -> dict[str, pa.Array]:
    """Per gene: its job and its mode from 1, and its vehicle from 1 or its rule (0, -1 or -2)."""
    row, code = row_of(genes), vehicle_of(genes)
    columns = {
        "order": np.searchsorted(arrays.first_task, arrays.task[row], side="right"),
        "modes": row - arrays.first_row[arrays.task[row]] + 1,
        "vehicles": np.where(code < FIRST_VEHICLE, -code, code - FIRST_VEHICLE + 1),
    }
    offsets = np.arange(len(genes) + 1, dtype=np.int32) * np.int32(genes.shape[1])
    return {
        name: pa.ListArray.from_arrays(offsets, values.ravel().astype(np.int32))
        for name, values in columns.items()
    }


def _placements(layout: Layout, arrays: ShopArrays, genes: Array) -> Placement:
    placed: Placement = whole(layout, partial(decode_in_full, Decoder(arrays, layout)))(genes)[1]
    return placed


def _operations(shop: Shop, arrays: ShopArrays, genes: Array, placed: Placement) -> Columns:
    task = arrays.task[row_of(genes)]
    columns = {
        "job": placed.job,
        "operation": task - arrays.first_task[placed.job],
        "machine": placed.machine,
        "mode": row_of(genes) - arrays.first_row[task],
        "setup_start": placed.start - placed.setup,
        "start": placed.start,
        "end": placed.end,
        "leave": placed.end if placed.eviction is None else _leave(shop, placed),
    }
    order = np.argsort(placed.machine, kind="stable")
    order = order[placed.machine[order] < arrays.shape.machines]  # without the trips home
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


def _trips(arrays: ShopArrays, genes: Array, placed: Placement) -> Columns:
    def in_turn(*fields: Array) -> Array:
        return np.stack(fields, axis=1).ravel()

    made: list[Any] = [trip for trip in (placed.eviction, placed.trip) if trip is not None]
    trips = jax.tree.map(in_turn, *made)
    # A trip leads to its job's next task: the first of that job placed at this step or later.
    steps = len(genes)
    keys = np.sort(placed.job.astype(np.int64) * steps + np.arange(steps))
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
