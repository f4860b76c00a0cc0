"""The tasks that are left to plan, and their rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmsjax.shop.model import LOAD_UNLOAD, Mode, Operation, Shop
from fmsjax.shop.past import Past, past_of


class Routing(NamedTuple):
    first_task: np.ndarray  # (jobs + 1,)
    first_row: np.ndarray  # (tasks + 1,)
    task: np.ndarray  # (rows,), as are the next four
    job: np.ndarray
    machine: np.ndarray
    modes: list[Mode]
    operations: list[Operation]
    past: Past
    waiting: list[int]  # the tasks whose parts are in a limited input buffer, as they came

    def number_of(self, shop: Shop, row: int) -> int:
        """The row's operation within its job, from 1."""
        job = self.job[row]
        return int(self.task[row] - self.first_task[job]) + self.past.done_count(shop.jobs[job]) + 1


def station_names(shop: Shop) -> list[str]:
    """In the order of their numbers: the machines, load/unload, and a central buffer of its own."""
    names = [machine.name for machine in shop.machines]
    if shop.transport is None:
        return names
    home = shop.transport.stations[0]
    return [*names, *dict.fromkeys([home, shop.transport.central_buffer or home])]


def routing_of(shop: Shop) -> Routing:
    """A part that waits in a limited input buffer stays there, so its task has no other machine."""

    def offsets(lengths: Sequence[int]) -> np.ndarray:
        return np.cumsum([0, *lengths], dtype=np.int32)

    def owners(offsets: np.ndarray) -> np.ndarray:
        return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))

    past = past_of(shop)
    home = Operation([Mode(LOAD_UNLOAD, 0)])
    returns = shop.transport is not None and shop.transport.return_to_station
    limited = {machine.name for machine in shop.machines if machine.input_buffer is not None}
    routes = []
    arrivals = {}
    for index, job in enumerate(shop.jobs):
        route = list(job.operations[past.done_count(job) :])
        trips = past.carried.get(job.name)
        here = trips[-1].destination if trips and route else None
        if (
            trips
            and here in limited
            and (modes_here := [m for m in route[0].modes if m.machine == here])
        ):
            route[0] = replace(route[0], modes=modes_here)
            arrivals[index] = trips[-1].drop
        routes.append([*route, home] if returns or not route else route)

    tasks = [op for route in routes for op in route]
    first_task = offsets(list(map(len, routes)))
    first_row = offsets([len(t.modes) for t in tasks])
    task = owners(first_row)
    numbers = {machine.name: n for n, machine in enumerate(shop.machines)}
    machine = [len(numbers) if op is home else numbers[m.machine] for op in tasks for m in op.modes]
    return Routing(
        first_task=first_task,
        first_row=first_row,
        task=task,
        job=owners(first_task)[task],
        machine=np.array(machine, np.int32),
        modes=[mode for op in tasks for mode in op.modes],
        operations=[op for op in tasks for _ in op.modes],
        past=past,
        waiting=[int(first_task[job]) for job in sorted(arrivals, key=arrivals.__getitem__)],
    )
