"""A shop as tables of records, for code that works on one schedule at a time. Times are ticks.

Tasks, rows and stations are those of `kernels.arrays`. A feature that a shop does not use is a
zero or an empty range here, so the code is compiled twice for all shops: with
`Model.rules`, and without.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native

NOBODY = -1
UNLIMITED = -1
NEVER = 2**60  # later than every time
ALWAYS_OPEN = 0  # the calendar without closed time


def record(integers: str = "", times: str = "", reals: str = "", indices: str = "") -> np.dtype:
    """A record type with the named fields, as int32, int64 and float64. `indices` are uint32,
    which spares Numba a test for a negative index at each use."""
    fields = [(name, "i8") for name in times.split()]
    fields += [(name, "f8") for name in reals.split()]
    fields += [(name, "u4") for name in indices.split()]
    fields += [(name, "i4") for name in integers.split()]
    return np.dtype(fields, align=True)


# A row's setup holds `needs[first_setup_need:first_work_need]`, and its processing those from there
# to `stop_need`. `changes_machine` is NOBODY if the previous plan lacks the task.
ROW = record(
    indices="task job machine",
    integers="""setup_after setup_column setup_calendar work_calendar
        first_setup_need first_work_need stop_need changes_machine""",
    times="duration lot_setup",
    reals="cost",
)
# `remaining` is the work of the job's later tasks, in their fastest modes. The task waits for the
# jobs `awaited[first_awaited:stop_awaited]`. A task `is_delivered` if its part lies in a limited
# input buffer already.
TASK = record(
    integers="job first_row stop_row tasks_ahead first_awaited stop_awaited is_delivered",
    times="release lag remaining planned_start",
)
JOB = record(
    integers="first_task stop_task", times="release", reals="due weight penalty earliness_weight"
)
STATION = record(
    integers="calendar input_capacity output_capacity",
    times="open_per_period",
    reals="power idle_power",
)
NEED = record(integers="first_unit stop_unit amount")
STRETCH = record(times="begin end worked closed limit")  # as in `kernels.features.Calendars`


class Calendars(NamedTuple):
    """The tables of `kernels.features.Calendars`. A calendar is named by its first bucket."""

    by_time: np.ndarray
    by_work: np.ndarray
    stretches: np.ndarray
    shift: int
    settled: int
    period: int


class Model(NamedTuple):
    rows: np.ndarray
    tasks: np.ndarray
    jobs: np.ndarray
    stations: np.ndarray  # the machines, then load/unload, then the central buffer if it has one
    needs: np.ndarray
    awaited: np.ndarray
    changeovers: np.ndarray  # at the earlier row's `setup_after` + the later row's `setup_column`
    travel: np.ndarray  # (stations, stations)
    calendars: Calendars
    rules: np.ndarray  # (rows,) with the fields of `kernels.features.Rules`; empty if all are
    # unused
    covers: np.ndarray  # as in `kernels.features.Floor`
    machine_count: int  # also the station number of load/unload
    vehicle_count: int
    input_places: int  # per station; 0 if no input buffer is limited
    output_places: int  # per station, with the machine itself; 0 if no output buffer is limited
    variant: tuple[bool, ...]  # of one entry with `rules`, and else empty; see `has_rules`
    returns: bool
    has_ties: bool  # whether a longest wait or blocking ties any task to the next
    timed: bool  # whether chromosomes hold earliest starts
    now: int  # before which nothing new begins
    driving_power: float
    row_mask: int
    lead_shift: int


@native
def has_rules(model: Model) -> bool:
    """A tuple's length is part of its type. So the compiler knows the answer, and code for a shop
    without these rules has no trace of them."""
    return len(model.variant) > 0


@native
def has_ties(model: Model) -> bool:
    return has_rules(model) and model.has_ties
