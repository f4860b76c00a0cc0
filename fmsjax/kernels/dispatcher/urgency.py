"""What the dispatcher does for pins and deadlines: it lets urgent tasks go first, and keeps a
machine free for a pin."""

import numpy as np

from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.scalar.calendars import latest_start
from fmsjax.kernels.scalar.compiling import for_rules, signed
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import NOBODY, Model, record
from fmsjax.kernels.scalar.placement import Placement
from fmsjax.kernels.scalar.state import State
from fmsjax.kernels.scalar.step import setup_time

_RESERVATION = record(integers="machine row", times="start")


def latest_starts(shop: ScalarShop) -> np.ndarray:
    """(tasks,) about when each must start for all limits to hold; inf for one without any."""
    model = shop.model
    tasks = model.tasks
    if not len(model.rules):
        return np.full(len(tasks), np.inf)
    limits = np.maximum.reduceat(model.rules["start_by"], tasks["first_row"])
    first = model.jobs["first_task"]
    limits[first] = np.minimum(limits[first], shop.start.ties["wait_until"])
    latest = np.where(limits < UNBOUNDED, limits, np.inf)
    if np.isinf(latest).all():
        return latest
    length = np.minimum.reduceat(model.rows["duration"], tasks["first_row"]) + tasks["lag"]
    within_jobs = [(task, task + 1) for task in np.flatnonzero(tasks["tasks_ahead"])[::-1].tolist()]
    links = shop.links.pairs[::-1].tolist()
    for earlier, later in (*within_jobs, *links, *within_jobs):
        latest[earlier] = min(latest[earlier], latest[later] - length[earlier])
    return latest


def urgencies(shop: ScalarShop) -> np.ndarray:
    """(tasks,) ticks: 0 without a limit, and else from one mean duration for the least urgent
    to two for the most."""
    latest = latest_starts(shop)
    is_limited = np.isfinite(latest)
    urgency = np.zeros(len(latest))
    if is_limited.any():
        limits = latest[is_limited]
        urgency[is_limited] = 1 + (limits.max() - limits) / (np.ptp(limits) or 1)
        urgency *= max(shop.model.rows["duration"].mean(), 1)
    return urgency


def reservations_of(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The pinned starts by machine and time, with one more that ends the list; and per station,
    where its own begin. A task with a choice of machine reserves its first."""
    if not len(model.rules):
        return np.zeros(0, _RESERVATION), np.zeros(0, np.int64)
    rows = model.tasks["first_row"]
    rows = rows[model.rules["latest_start"][rows] < UNBOUNDED]
    reservations = np.full(len(rows) + 1, NOBODY, _RESERVATION)
    pins = reservations[:-1]
    pins["machine"] = model.rows["machine"][rows]
    pins["row"] = rows
    pins["start"] = model.rules["latest_start"][rows]
    pins[:] = pins[np.lexsort((pins["start"], pins["machine"]))]
    return reservations, pins["machine"].searchsorted(np.arange(len(model.stations)))


@for_rules(otherwise=NOBODY)
def pin_in_the_way(
    model: Model, state: State, reservations: np.ndarray, upcoming: np.ndarray, placed: Placement
) -> int:
    """The start of the next pin on the placement's machine if it would hold that up, or NOBODY."""
    mode = model.rows[placed.row]
    while reservations[upcoming[mode.machine]].machine == mode.machine:
        pin = reservations[upcoming[mode.machine]]
        pinned = model.rows[pin.row]
        if state.ties[pinned.job].next_task > pinned.task:
            upcoming[mode.machine] += 1
            continue
        is_before_it = pinned.job == mode.job and mode.task <= pinned.task
        setup = setup_time(model, mode.setup_after, pinned)
        clear_by = latest_start(model.calendars, pinned.setup_calendar, pin.start, setup)
        is_in_the_way = placed.end > clear_by and placed.needs_row != NOBODY and not is_before_it
        return pin.start if is_in_the_way else signed(NOBODY)
    return signed(NOBODY)
