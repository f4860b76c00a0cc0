"""A shop as the local searches see it: without buffers, and in 32-bit times.

A search holds a schedule as a `Solution`. Its *events* are the operations, numbered as their tasks
are, and with vehicles a trip per task, numbered from `tasks` up. A *resource* is a job, a machine
or a vehicle, numbered in that order.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed

NEVER = 2**29  # above every time


class Model(NamedTuple):
    jobs: int
    machines: int
    vehicles: int
    tasks: int
    job: np.ndarray  # (tasks,)
    first_task: np.ndarray  # (jobs + 1,)
    first_row: np.ndarray  # (tasks + 1,)
    machine: np.ndarray  # (rows,); load/unload is number `machines`
    duration: np.ndarray  # (rows,)
    cost: np.ndarray  # (rows,) float64, in the shop's own units
    release: np.ndarray  # (jobs,)
    due: np.ndarray  # (jobs,) float64
    weight: np.ndarray  # (jobs,) float64, as is the penalty; both are scaled as in `Jobs`
    penalty: np.ndarray
    # A vehicle's empty leg is to it what a setup is to a machine, so one table holds both:
    # changeover[what the resource did last + what it does next].
    changeover: np.ndarray
    setup_after: np.ndarray  # (rows,)
    setup_column: np.ndarray  # (rows,)
    first_setup: np.ndarray  # (machines + 1,)
    travel_start: int  # the way from a to b is at travel_start + a * stations + b
    stations: int
    lead_shift: int
    longest_lead: int
    ticks: float  # per time unit


class Solution(NamedTuple):
    order: np.ndarray  # (events,) in an order that respects every resource's
    row: np.ndarray  # (tasks,)
    vehicle: np.ndarray  # (tasks,)


def blank_solutions(model: Model, *shape: int) -> Solution:
    events = model.tasks * (2 if model.vehicles else 1)
    sizes = (events, model.tasks, model.tasks)
    return Solution(*(np.zeros((*shape, size), np.uint32) for size in sizes))


@native
def rows_of(model: Model, task: int) -> range:
    return range(signed(model.first_row[task]), signed(model.first_row[task + 1]))
