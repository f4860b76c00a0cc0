"""Open and closed time."""

import numpy as np

from fmsjax.kernels.codes import JUST_BELOW_ONE
from fmsjax.kernels.scalar.compiling import entry_point, native, signed, unsigned
from fmsjax.kernels.scalar.model import ALWAYS_OPEN, Calendars


@native
def in_open_time(tables: Calendars, calendar: int, ready: int, length: int) -> tuple[int, int]:
    """The start and the end of work that is `ready`. Work of no length ignores the calendar."""
    if calendar == ALWAYS_OPEN or length == 0:
        return ready, ready + length
    stretches = tables.stretches
    skipped = _periods(tables, ready) * tables.period
    time = ready - skipped
    index = _stretch_at(tables, calendar, time)
    while max(time, stretches[index].begin) > stretches[index].limit - length:
        index += unsigned(1)
    start = max(time, stretches[index].begin)
    end = start + length
    if end > stretches[index].end:
        worked = end - stretches[index].closed
        end = worked + stretches[_stretch_of_work(tables, calendar, worked - 1)].closed
    return start + skipped, end + skipped


@native
def latest_start(tables: Calendars, calendar: int, end: int, length: int) -> int:
    """The last start from which work that may pause is done by `end`, or else 0."""
    if calendar == ALWAYS_OPEN or length == 0:
        return max(end - length, 0)
    periods = _periods(tables, end)
    while True:
        skipped = periods * tables.period
        worked = _worked_by(tables, calendar, end - skipped) - length
        if worked >= 0:
            start = worked + tables.stretches[_stretch_of_work(tables, calendar, worked)].closed
            if periods == 0 or start >= tables.settled:
                return start + skipped
        if periods == 0:
            return 0
        periods -= 1


@native
def open_until(tables: Calendars, station: np.record, time: int) -> int:
    """How long the station has been open by `time`."""
    if station.calendar == ALWAYS_OPEN:
        return time
    periods = _periods(tables, time)
    within = _worked_by(tables, station.calendar, time - periods * tables.period)
    return within + periods * station.open_per_period


@entry_point
def to_open_time(tables: Calendars, stations: np.ndarray, station: int, times: np.ndarray) -> None:
    """Replaces each of `times` by how long the station has been open by then."""
    for index in range(len(times)):
        times[index] = open_until(tables, stations[station], times[index])


@native
def _periods(tables: Calendars, time: int) -> int:
    """The whole periods since the calendars settled, or one less. Whole division is slower."""
    rate = JUST_BELOW_ONE / tables.period
    return signed(max(time - tables.settled, 0) * rate)


@native
def _worked_by(tables: Calendars, calendar: int, time: int) -> int:
    stretch = tables.stretches[_stretch_at(tables, calendar, time)]
    return max(time, stretch.begin) - stretch.closed


@native
def _stretch_at(tables: Calendars, calendar: int, time: int) -> int:
    """The first stretch that ends after `time`."""
    index = unsigned(tables.by_time[unsigned(calendar + (time >> tables.shift))])
    while tables.stretches[index].end <= time:
        index += unsigned(1)
    return index


@native
def _stretch_of_work(tables: Calendars, calendar: int, worked: int) -> int:
    """The stretch in which the open time passes `worked`."""
    index = unsigned(tables.by_work[unsigned(calendar + (worked >> tables.shift))])
    while tables.stretches[index].worked <= worked:
        index += unsigned(1)
    return index
