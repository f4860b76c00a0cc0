"""Chromosomes as the tables of operations and trips that a run stores."""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.scalar import placement as step
from fmsjax.kernels.scalar.decoding import Decoded, decode, tasks_of_trips
from fmsjax.kernels.scalar.model import Model
from fmsjax.kernels.tables.options import with_options
from fmsjax.kernels.tables.resources import scarce_units
from fmsjax.kernels.tables.routing import routing_of, station_names
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.kernels.types import Array
from fmsjax.results import causes
from fmsjax.run.crews import Holding, Roster
from fmsjax.shop.model import Mode, Shop, Trip, Visit
from fmsjax.shop.past import past_of
from fmsjax.shop.skills import units_of

Columns = dict[str, Array]  # names as numbers, all from 0
_COUNTED = ("operation", "mode", "vehicle")
_CAUSES = {
    step.PART: causes.NOTHING,
    step.AWAITED_JOB: causes.JOB,
    step.VEHICLE: causes.VEHICLE,
    step.INPUT_BUFFER: causes.INPUT_BUFFER,
    step.MACHINE: causes.MACHINE,
    step.OUTPUT_BUFFER: causes.OUTPUT_BUFFER,
    step.SETUP_RESOURCE: causes.SETUP_RESOURCE,
    step.WORK_RESOURCE: causes.RESOURCE,
    step.RELEASE: causes.RELEASE,
    step.NEW_PLAN: causes.NEW_PLAN,
    step.HELD_BACK: causes.HELD_BACK,
    step.LOAD: causes.LOAD,
}


def schedule_tables(
    shop: Shop, arrays: ShopArrays, genes: Array
) -> tuple[pa.Table, pa.Table | None]:
    """The operations and the trips of each row of `genes`. Solutions count from 0."""
    scalar = scalar_shop(arrays)
    jobs = [job.name for job in shop.jobs]
    stations = station_names(shop)
    stations += sorted({*shop.transport.stations} - {*stations}) if shop.transport else []
    names = {"job": jobs, "machine": stations, "origin": stations, "destination": stations}
    past = past_of(shop)
    kept_visits = _kept(past.visits, Visit, names)
    kept_trips = _kept(past.trips, Trip, names)
    pooled = with_options(shop)
    culprits = _culprits(pooled, scalar.model)
    roster = Roster(shop) if shop.resources else None
    modes = routing_of(pooled).modes if roster else []
    if roster:
        kept_visits["resources"] = _lists([units_of(mode.needs) for mode in roster.kept])
        kept_visits["setup_resources"] = _lists([units_of(m.setup_needs) for m in roster.kept])
    operations = []
    trips = []
    for chromosome in np.asarray(genes):
        decoded = decode(scalar, chromosome)
        new = _operations(arrays, scalar.model, decoded)
        if roster:
            new |= _crews(roster, modes, decoded, arrays.scales.time)
        is_operation = new["machine"] < scalar.model.machine_count
        new = {key: values[is_operation] for key, values in new.items()}
        operations.append(_joined(shop, kept_visits, new, "machine"))
        if shop.transport:
            trips.append(
                _joined(shop, kept_trips, _trips(arrays, scalar.model, decoded), "vehicle")
            )
        operations[-1]["leave"] = _leave(shop, operations[-1], trips[-1] if trips else None)
    labels = names | {"waited_for": [*_CAUSES.values(), None], "waited_for_name": culprits}

    def table(parts: Sequence[Columns]) -> pa.Table:
        lengths = [len(part["job"]) for part in parts]
        columns: Columns = {"solution": np.repeat(np.arange(len(parts), dtype=np.int64), lengths)}
        for key in parts[0]:
            values = np.concatenate([part[key] for part in parts])
            columns[key] = values
            if key in labels:
                columns[key] = pa.array(labels[key], pa.string()).take(values % len(labels[key]))
            elif key in (*_COUNTED, "turn"):
                columns[key] = values.astype(np.int32) + 1
            elif values.dtype == object:
                columns[key] = pa.array(values.tolist(), pa.list_(pa.string()))
        return pa.table(columns)

    return table(operations), table(trips) if trips else None


def compile_tables(arrays: ShopArrays) -> None:
    """Compiles the step that `schedule_tables` needs for this shop, or loads it from the cache."""
    scalar = scalar_shop(arrays)
    decode(scalar, np.asarray(gene_of(scalar.model.tasks["first_row"])))


def _culprits(shop: Shop, model: Model) -> list[str | None]:
    """The jobs, then the resource of each need, and last no name."""
    resources = {units.start: name for name, units in scarce_units(shop).items()}
    by_need = [resources[unit] for unit in model.needs["first_unit"].tolist()]
    return [*(job.name for job in shop.jobs), *by_need, None]


def _kept(rows: Sequence[Visit | Trip], record: Any, names: Mapping[str, list[str]]) -> Columns:
    unknown = np.full(len(rows), -1)
    columns: Columns = dict.fromkeys(("turn", "waited_for", "waited_for_name"), unknown)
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
    start = arrays.features.start
    return task - arrays.first_task[job] + (start.done[job] if start else 0)


def _operations(arrays: ShopArrays, model: Model, decoded: Decoded) -> Columns:
    placed = decoded.placements
    rows = model.rows[placed["row"]]
    modes = placed["row"] - model.tasks["first_row"][rows["task"]]
    columns = {
        "job": rows["job"],
        "operation": _operation_of(arrays, rows["job"], rows["task"]),
        "machine": rows["machine"],
        "mode": modes if arrays.mode_numbers is None else arrays.mode_numbers[placed["row"]],
    }
    for key in ("setup_start", "start", "end", "leave", "setup_end"):
        columns[key] = placed["end" if key == "leave" else key] / arrays.scales.time
    # Times alone do not tell who got a resource, a place or, without overtaking, a vehicle first.
    if arrays.features.units is not None or (model.vehicle_count and not arrays.shape.overtakes):
        columns["turn"] = np.arange(len(placed))
    cause = placed["waited_for"]
    is_for_resource = np.isin(cause, (step.SETUP_RESOURCE, step.WORK_RESOURCE))
    culprit = placed["culprit"] + len(model.jobs) * is_for_resource
    columns["waited_for"] = cause
    columns["waited_for_name"] = np.where(
        is_for_resource | (cause == step.AWAITED_JOB), culprit, -1
    )
    return columns


def _lists(names: list[list[str]]) -> np.ndarray:
    return np.fromiter(names, object, len(names))


def _crews(roster: Roster, modes: Sequence[Mode], decoded: Decoded, scale: Array) -> Columns:
    """`modes` has an entry per row."""
    placed = decoded.placements
    chosen = [modes[row] for row in placed["row"].tolist()]
    stages = {
        ("start", "end"): [mode.needs for mode in chosen],
        ("setup_start", "setup_end"): [mode.setup_needs for mode in chosen],
    }
    holdings: list[Holding] = []
    for times, needs in stages.items():
        starts, ends = ((placed[time] / scale).tolist() for time in times)
        holdings += map(Holding, starts, ends, placed["opener"].tolist(), needs)
    names = roster.names(holdings)
    return {
        "resources": _lists(names[: len(placed)]),
        "setup_resources": _lists(names[len(placed) :]),
    }


def _leave(shop: Shop, operations: Columns, trips: Columns | None) -> Array:
    """A part leaves its machine once fewer earlier parts lie there than the buffer holds, or if it
    blocks the machine once it goes on."""
    leave = np.array(operations["end"])
    has_blocking = any(op.blocks for job in shop.jobs for op in job.operations)
    if not has_blocking and all(machine.output_buffer is None for machine in shop.machines):
        return leave

    def rows(columns: Columns, time: str) -> list[tuple[int, int, float]]:
        return list(
            zip(*(columns[key].tolist() for key in ("job", "operation", time)), strict=True)
        )

    # It lies there until the first trip to its next operation, or without one until that starts.
    taken: dict[tuple[int, int], float] = {}
    for job, number, time in (
        *(rows(trips, "pickup") if trips else ()),
        *rows(operations, "start"),
    ):
        taken[job, number] = min(time, taken.get((job, number), time))
    departure = [max(end, taken.get((job, n + 1), end)) for job, n, end in rows(operations, "end")]
    blocks = np.array(
        [shop.jobs[job].operations[n].blocks for job, n, _ in rows(operations, "end")]
    )
    leave[blocks] = np.array(departure)[blocks]
    for index, machine in enumerate(shop.machines):
        if (capacity := machine.output_buffer) is None:
            continue
        latest: list[float] = []  # a heap of the `capacity` latest departures so far
        for row in np.flatnonzero((operations["machine"] == index) & ~blocks).tolist():
            if len(latest) == capacity:
                leave[row] = max(leave[row], heapq.heappushpop(latest, departure[row]))
            else:
                heapq.heappush(latest, departure[row])
    return leave


def _trips(arrays: ShopArrays, model: Model, decoded: Decoded) -> Columns:
    trips = decoded.trips
    return {
        "vehicle": trips["vehicle"],
        "job": trips["job"],
        "operation": _operation_of(arrays, trips["job"], tasks_of_trips(model, decoded)),
        "origin": trips["origin"],
        "destination": trips["destination"],
        "depart": (trips["pickup"] - trips["empty"]) / arrays.scales.time,
        "pickup": trips["pickup"] / arrays.scales.time,
        "drop": trips["drop"] / arrays.scales.time,
    }
