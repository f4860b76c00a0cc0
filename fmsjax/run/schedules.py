"""Chromosomes as the tables of operations and trips that a run stores."""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend, on_one_device
from fmsjax.kernels.decoder.overtaking import is_trip_only
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import NOBODY, Decoder
from fmsjax.kernels.evaluate import in_full
from fmsjax.kernels.genes import padded_genes, row_of
from fmsjax.kernels.tables.routing import routing_of, station_names
from fmsjax.kernels.types import Array
from fmsjax.run.late_setups import with_late_setups
from fmsjax.shop.model import Shop, Trip, Visit
from fmsjax.shop.past import past_of

_LANES = 8
Columns = dict[str, Array]  # names as numbers, all from 0
_COUNTED = ("operation", "mode", "vehicle")


def schedule_tables(
    shop: Shop, arrays: ShopArrays, backend: Backend, genes: Array
) -> tuple[pa.Table, pa.Table | None]:
    """The operations and the trips of each row of `genes`. Solutions count from 0."""
    backend = on_one_device(backend)
    tables, operations, trips = for_backend(arrays, backend), [], []
    jobs, stations = [job.name for job in shop.jobs], station_names(shop)
    stations += sorted({*shop.transport.stations} - {*stations}) if shop.transport else []
    names = {"job": jobs, "machine": stations, "origin": stations, "destination": stations}
    past = past_of(shop)
    routing = routing_of(shop) if any(own is not None for own in arrays.floor.setup) else None
    kept_visits, kept_trips = _kept(past.visits, Visit, names), _kept(past.trips, Trip, names)
    for first in range(0, len(genes), _LANES):
        tile = np.take(genes, range(first, first + _LANES), axis=0, mode="clip")
        placements = cache.call(_placements, backend, (), tables, padded_genes(arrays, tile))
        for lane in range(min(_LANES, len(genes) - first)):
            used = placements.job[:, lane] != NOBODY
            placed = jax.tree.map(lambda field, at=(used, lane): field[at], placements)
            placed = with_late_setups(shop, arrays, routing, placed) if routing else placed
            operations.append(_joined(shop, kept_visits, _operations(arrays, placed), "machine"))
            if shop.transport:
                trips.append(_joined(shop, kept_trips, _trips(arrays, placed), "vehicle"))
                operations[-1]["leave"] = _leave(shop, operations[-1], trips[-1])

    def table(parts: Sequence[Columns]) -> pa.Table:
        lengths = [len(part["job"]) for part in parts]
        columns: Columns = {"solution": np.repeat(np.arange(len(parts), dtype=np.int64), lengths)}
        for key in parts[0]:
            columns[key] = values = np.concatenate([part[key] for part in parts])
            if key in names:
                columns[key] = pa.array(names[key]).take(values)
            elif key in (*_COUNTED, "turn"):
                columns[key] = values.astype(np.int32) + 1
        return pa.table(columns)

    return table(operations), table(trips) if trips else None


def _placements(backend: Backend, arrays: ShopArrays, genes: Array) -> Placement:
    decoder = Decoder(arrays, backend, leads=arrays.shape.overtakes)
    return in_full(decoder, genes)[1]


def _kept(rows: Sequence[Visit | Trip], record: Any, names: Mapping[str, list[str]]) -> Columns:
    columns: Columns = {"turn": np.full(len(rows), -1)}
    for index, key in enumerate(record._fields):
        values = [row[index] for row in rows]
        if key in names:
            numbers = {name: number for number, name in enumerate(names[key])}
            columns[key] = np.array([numbers[str(name)] for name in values], int)
        else:
            columns[key] = np.array(values, int) - 1 if key in _COUNTED else np.array(values, float)
    return columns | ({"leave": columns["end"]} if record is Visit else {})


def _joined(shop: Shop, kept: Columns, new: Columns, owner: str) -> Columns:
    """The kept rows and the new ones, by machine or vehicle and in order of time."""
    columns: Columns = {key: np.concatenate([kept[key], values]) for key, values in new.items()}
    if shop.previous:
        columns["kept"] = np.arange(len(columns[owner])) < len(kept[owner])
    order = np.argsort(columns[owner], kind="stable")
    return {key: values[order] for key, values in columns.items()}


def _operation_of(arrays: ShopArrays, job: Array, task: Array) -> Array:
    start = arrays.floor.start
    return task - arrays.first_task[job] + (start.done[job] if start else 0)


def _operations(arrays: ShopArrays, placed: Placement) -> Columns:
    row, start = row_of(arrays, placed.gene), arrays.floor.start
    task = arrays.rows.task[row]
    columns = {
        "job": placed.job,
        "operation": _operation_of(arrays, placed.job, task),
        "machine": placed.machine,
        "mode": start.mode[row] if start else row - arrays.first_row[task],
    }
    for key in ("setup_start", "start", "end", "leave", "setup_end"):
        columns[key] = getattr(placed, key, placed.end) / arrays.scales.time
    if arrays.floor.units is not None:  # times alone do not tell who got a resource first
        columns["turn"] = np.arange(len(row))
    is_operation = (placed.machine < arrays.size.machines) & ~is_trip_only(placed.gene)
    return {key: values[is_operation] for key, values in columns.items()}


def _leave(shop: Shop, operations: Columns, trips: Columns) -> Array:
    """A part leaves its machine once fewer earlier parts lie there than the buffer holds."""
    leave = np.array(operations["end"])
    if all(machine.output_buffer is None for machine in shop.machines):
        return leave

    def rows(columns: Columns, time: str) -> list[tuple[int, int, float]]:
        return list(
            zip(*(columns[key].tolist() for key in ("job", "operation", time)), strict=True)
        )

    # It lies there until the first trip to its next operation, or without one until that starts.
    taken: dict[tuple[int, int], float] = {}
    for job, number, time in (*rows(trips, "pickup"), *rows(operations, "start")):
        taken[job, number] = min(time, taken.get((job, number), time))
    departure = [max(end, taken.get((job, n + 1), end)) for job, n, end in rows(operations, "end")]
    for index, machine in enumerate(shop.machines):
        if (capacity := machine.output_buffer) is None:
            continue
        latest: list[float] = []  # a heap of the `capacity` latest departures so far
        for row in np.flatnonzero(operations["machine"] == index).tolist():
            if len(latest) == capacity:
                leave[row] = max(leave[row], heapq.heappushpop(latest, departure[row]))
            else:
                heapq.heappush(latest, departure[row])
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
        "operation": _operation_of(arrays, trips.job, task),
        "origin": trips.origin,
        "destination": trips.destination,
        "depart": (trips.pickup - trips.empty) / arrays.scales.time,
        "pickup": trips.pickup / arrays.scales.time,
        "drop": trips.drop / arrays.scales.time,
    }
    return {key: values[trips.vehicle != NOBODY] for key, values in columns.items()}
