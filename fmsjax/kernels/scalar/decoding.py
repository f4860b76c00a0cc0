"""Whole chromosomes through the step: their measures, and the log of what was placed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import LATEST_TIME, VEHICLE_BITS, VEHICLE_MASK
from fmsjax.kernels.scalar.calendars import in_open_time, latest_start
from fmsjax.kernels.scalar.chromosomes import split_chromosomes, timed_chromosomes
from fmsjax.kernels.scalar.compiling import apart, entry_point, native, signed
from fmsjax.kernels.scalar.genes import row_in
from fmsjax.kernels.scalar.measures import MEASURE_COUNT, NAMES, measure
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules, record
from fmsjax.kernels.scalar.placement import Placement
from fmsjax.kernels.scalar.state import State, copy_of
from fmsjax.kernels.scalar.step import count_open_time, place, request_at
from fmsjax.kernels.scalar.vehicles import Trip, drive, plan_trip

# A placement has the times of its load, and `opener` is the turn of that load's first member.
# A trip's `turn` counts the placements before it.
PLACEMENT = record(
    integers="row opener waited_for culprit", times="setup setup_start setup_end start end"
)
TRIP = record(integers="vehicle job origin destination turn", times="empty pickup drop")
_LINK = record(integers="earlier later")


class Links(NamedTuple):
    """Which tasks must be placed before which, as in `features.Links`. Often all is empty."""

    pairs: np.ndarray
    ranked: np.ndarray
    leading: int


class ScalarShop(NamedTuple):
    model: Model
    start: State  # before the first task; never changed
    links: Links
    divisors: np.ndarray  # (MEASURE_COUNT,) from measures to the objectives' own units


class Decoded(NamedTuple):
    genes: np.ndarray  # in the order in which they were placed
    not_before: np.ndarray  # (tasks,) by task
    placements: np.ndarray  # (tasks,) in that order
    trips: np.ndarray  # in the order in which they were made
    events: np.ndarray  # see `_list_events`
    measures: np.ndarray


def links_from(earlier: np.ndarray, later: np.ndarray, ranked: np.ndarray, leading: int) -> Links:
    pairs = np.zeros(len(earlier), _LINK)
    pairs["earlier"] = earlier
    pairs["later"] = later
    return Links(pairs, np.array(ranked, np.int32), leading)


def rows_of(model: Model, genes: np.ndarray) -> np.ndarray:
    return genes >> VEHICLE_BITS & model.row_mask


def chromosome_of(model: Model, genes: np.ndarray, not_before: np.ndarray) -> np.ndarray:
    return timed_chromosomes(genes, not_before) if model.timed else genes


def without_leads(model: Model, genes: np.ndarray) -> np.ndarray:
    return genes & (model.row_mask << VEHICLE_BITS | VEHICLE_MASK)


def in_linked_order(shop: ScalarShop, genes: np.ndarray) -> np.ndarray:
    """A gene that stands too early is put off until right behind the last that it waits for."""
    links = shop.links
    if not len(links.ranked):
        return np.array(genes, np.int32)
    positions = np.argsort(shop.model.rows["task"][rows_of(shop.model, genes)])
    keys = positions.copy()
    keys[links.ranked[: links.leading]] = 0
    put_off(links.pairs, keys)
    tasks = links.ranked[np.argsort(keys[links.ranked], kind="stable")]
    return np.array(genes[positions[tasks]], np.int32)


def room_to_decode(
    model: Model, genes: np.ndarray, not_before: np.ndarray, measure_count: int = MEASURE_COUNT
) -> Decoded:
    """The arrays that decoding one chromosome fills, as compiled code allocates none."""
    return Decoded(
        genes=genes,
        not_before=not_before,
        placements=np.empty(len(genes), PLACEMENT),
        trips=np.empty(2 * len(genes) + 1 if model.vehicle_count else 1, TRIP),
        events=np.empty(2 * len(genes), np.int32),
        measures=np.zeros(measure_count),
    )


def decode(shop: ScalarShop, chromosome: np.ndarray) -> Decoded:
    """The schedule of a chromosome of the shop, with or without earliest starts."""
    genes, not_before = split_chromosomes(chromosome, len(shop.model.tasks))
    decoded = room_to_decode(shop.model, in_linked_order(shop, genes), not_before)
    trip_count = _decode(shop.model, copy_of(shop.start), decoded)
    return decoded._replace(trips=decoded.trips[:trip_count])


def objective_values(shop: ScalarShop, names: Sequence[str], genes: np.ndarray) -> np.ndarray:
    """(objectives,) in the shop's own units, for one chromosome."""
    return (decode(shop, genes).measures / shop.divisors)[list(map(NAMES.index, names))]


def completions_of(model: Model, decoded: Decoded) -> np.ndarray:
    """(jobs,) ticks."""
    ends = np.empty(len(model.tasks), np.int64)
    ends[model.rows["task"][decoded.placements["row"]]] = decoded.placements["end"]
    return (ends + model.tasks["lag"])[model.jobs["stop_task"] - 1]


def punctual_starts(model: Model) -> np.ndarray:
    """(tasks,) earliest starts with which no job is complete before it is due, in its fastest
    modes and without pauses. Only a job's last operation has one."""
    not_before = np.zeros(len(model.tasks), np.int64)
    last = model.jobs["stop_task"] - 1 - model.returns
    has_one = (last >= model.jobs["first_task"]) & np.isfinite(model.jobs["due"]) & model.timed
    last = last[has_one]
    way_home = model.travel[
        model.rows["machine"] * model.returns, model.machine_count * model.returns
    ]
    lengths = np.minimum.reduceat(model.rows["duration"] + way_home, model.tasks["first_row"])
    starts = model.jobs["due"][has_one] - lengths[last] - model.tasks["lag"][last]
    not_before[last] = np.ceil(starts).clip(0, LATEST_TIME)
    return not_before


def is_planned(model: Model) -> np.ndarray:
    """(tasks,) whether the previous plan has the task."""
    return model.rows["changes_machine"][model.tasks["first_row"]] != NOBODY


def planned_starts(model: Model) -> np.ndarray:
    """(tasks,) earliest starts that keep to the previous plan; 0 for a task that it lacks, and for
    all of a job's tasks up to one whose planned start would miss a pin or a deadline."""
    starts = np.maximum(model.tasks["planned_start"], 0) * is_planned(model)
    if len(model.rules):
        latest = np.maximum.reduceat(model.rules["start_by"], model.tasks["first_row"])
        for task in np.flatnonzero(starts > latest):
            starts[model.jobs["first_task"][model.tasks["job"][task]] : task + 1] = 0
    return starts


def in_whole_jobs(model: Model, chromosome: np.ndarray) -> np.ndarray:
    """Each job's genes join its last. That undoes `in_linked_order` for the `jobs` encoding."""
    genes, earliest_starts = np.split(chromosome, [len(model.tasks)])
    jobs = model.rows["job"][rows_of(model, genes)]
    last = np.zeros(len(model.jobs), np.int64)
    last[jobs] = np.arange(len(genes))
    return np.concatenate([genes[np.argsort(last[jobs], kind="stable")], earliest_starts])


def tasks_of_trips(model: Model, decoded: Decoded) -> np.ndarray:
    """Each trip leads to its job's next task: the first that is placed at its turn or later."""
    turns = len(decoded.placements)
    jobs = model.rows["job"][decoded.placements["row"]].astype(np.int64)
    by_task = np.sort(jobs * turns + np.arange(turns))
    return by_task.searchsorted(
        decoded.trips["job"].astype(np.int64) * turns + decoded.trips["turn"]
    )


@entry_point
def put_off(pairs: np.ndarray, keys: np.ndarray) -> None:
    """Raises the key of each pair's later task to that of its earlier one."""
    for index in range(len(pairs)):
        keys[pairs[index].later] = max(keys[pairs[index].later], keys[pairs[index].earlier])


@entry_point
def _decode(model: Model, state: State, decoded: Decoded) -> int:
    return decode_into(model, state, decoded)


@apart
def decode_into(model: Model, state: State, decoded: Decoded) -> int:
    """Places `decoded.genes` from `state` on. Returns the number of trips, and marks their end."""
    genes = decoded.genes
    trips = decoded.trips
    turn = 0
    trip_count = 0
    for index in range(_list_events(model, genes, decoded.events)):
        event = decoded.events[index]
        gene = genes[max(event, ~event)]
        row = row_in(gene) & model.row_mask
        if event < 0:
            mode = model.rows[row]
            part = state.parts[mode.job]
            code = gene & VEHICLE_MASK
            trip = plan_trip(model, state, code, mode.job, part.station, mode.machine, part.ready)
            drive(model, state, trip)
        else:
            request = request_at(model, state, genes, decoded.not_before, event)
            machine = model.rows[row].machine
            is_blocked = has_rules(model) and state.loads[machine].blocked_count > 0
            placed, eviction = place(model, state, request)
            count_open_time(model, state, placed)
            trip_count = _log_trip(trips, trip_count, eviction, turn)
            _log_placement(model, decoded.placements, turn, placed, is_blocked)
            trip = placed.trip
        trip_count = _log_trip(trips, trip_count, trip, turn)
        turn += event >= 0
    trips[trip_count].turn = NOBODY
    measure(model, state, True, decoded.measures)
    return trip_count


@native
def _list_events(model: Model, genes: np.ndarray, events: np.ndarray) -> int:
    """Lists the genes' positions. A trip that its gene's lead moves ahead stands there as the
    complement of that position; see `kernels.decoder.overtaking`. Returns their number."""
    count = 0
    for position in range(len(genes)):
        job = model.rows[row_in(genes[position]) & model.row_mask].job
        lead = signed(genes[position]) >> model.lead_shift
        slot = count
        while slot > max(count - lead, 0):
            passed = genes[max(events[slot - 1], ~events[slot - 1])]
            if model.rows[row_in(passed) & model.row_mask].job == job:
                break
            events[slot] = events[slot - 1]
            slot -= 1
        if slot < count:
            events[slot] = ~position
            count += 1
        events[count] = position
        count += 1
    return count


@native
def _log_placement(
    model: Model, placements: np.ndarray, turn: int, placed: Placement, was_blocked: bool
) -> None:
    """A setup is shown as late as it may be, unless it holds a scarce resource, or counts as
    taking a machine that was still blocked."""
    entry = placements[turn]
    entry.opener = turn
    if placed.needs_row == NOBODY:
        before = turn - 1
        while model.rows[placements[before].row].machine != model.rows[placed.row].machine:
            before -= 1
        placements[turn] = placements[before]
    entry.row = placed.row
    entry.waited_for = placed.waited_for
    entry.culprit = placed.culprit
    if placed.needs_row == NOBODY:
        return
    mode = model.rows[placed.needs_row]
    entry.setup = placed.setup
    entry.start = placed.start
    entry.end = placed.end
    ready = placed.setup_start
    if placed.setup == 0 or not (mode.first_setup_need < mode.first_work_need or was_blocked):
        ready = latest_start(model.calendars, mode.setup_calendar, placed.start, placed.setup)
    span = in_open_time(model.calendars, mode.setup_calendar, ready, placed.setup)
    entry.setup_start = span[0]
    entry.setup_end = span[1]


@native
def _log_trip(trips: np.ndarray, count: int, trip: Trip, turn: int) -> int:
    if trip.vehicle == NOBODY:
        return count
    entry = trips[count]
    entry.vehicle = trip.vehicle
    entry.job = trip.job
    entry.origin = trip.origin
    entry.destination = trip.destination
    entry.turn = turn
    entry.empty = trip.empty
    entry.pickup = trip.pickup
    entry.drop = trip.drop
    return count + 1
