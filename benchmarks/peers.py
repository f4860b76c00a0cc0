"""The same decoder in Numba and in C, and NSGA-II from pymoo around it.

They take job shops with whole or half times, and sequences in which a job's number stands once
for each of its operations.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize

import fmsjax

TICKS = 2  # per time unit
PYMOO_STYLES = ("permutations", "random keys")


class Tables(NamedTuple):
    first: np.ndarray  # (jobs + 1,) each job's first operation
    machine: np.ndarray  # (operations,) a station; 0 is load/unload
    time: np.ndarray
    due: np.ndarray
    travel: np.ndarray  # (stations, stations)
    penalty: np.ndarray  # (jobs,) per tick


def tables_of(shop: fmsjax.Shop) -> Tables:
    station = {machine.name: number for number, machine in enumerate(shop.machines, 1)}
    steps = [(op.modes[0], job.batch) for job in shop.jobs for op in job.operations]
    size = len(station) + 1
    travel = shop.transport.travel if shop.transport else np.zeros((size, size))
    return Tables(
        np.cumsum([0, *(len(job.operations) for job in shop.jobs)], dtype=np.int32),
        np.int32([station[mode.machine] for mode, _ in steps]),
        np.int32([mode.time * batch * TICKS for mode, batch in steps]),
        np.int32([job.due * TICKS for job in shop.jobs]),
        np.int32(np.multiply(travel, TICKS)),
        np.array([job.penalty * job.batch / shop.day / TICKS for job in shop.jobs]),
    )


def sequences_of(tables: Tables, operations: np.ndarray) -> np.ndarray:
    jobs = np.repeat(np.arange(len(tables.due), dtype=np.int32), np.diff(tables.first))
    return jobs[operations]


@numba.njit(parallel=True, cache=False)
def numba_vehicles(sequences, first, machine, time, due, travel, penalty, vehicles=2):
    """Makespan, mean flow time and mean tardiness."""
    jobs = len(due)
    values = np.empty((len(sequences), 3))
    for row in numba.prange(len(sequences)):
        upcoming = first.copy()
        ready = np.zeros(jobs, np.int32)
        part_at = np.zeros(jobs, np.int32)
        machine_free = np.zeros(len(travel), np.int32)
        free = np.zeros(vehicles, np.int32)
        vehicle_at = np.zeros(vehicles, np.int32)
        for job in sequences[row]:
            operation = upcoming[job]
            upcoming[job] += 1
            origin = part_at[job]
            goal = machine[operation]
            arrival = ready[job]
            if origin != goal:
                chosen = 0
                pickup = max(free[0] + travel[vehicle_at[0], origin], arrival)
                for other in range(1, vehicles):
                    offer = max(free[other] + travel[vehicle_at[other], origin], arrival)
                    if offer < pickup or (offer == arrival and free[other] > free[chosen]):
                        chosen = other
                        pickup = offer
                arrival = pickup + travel[origin, goal]
                free[chosen] = arrival
                vehicle_at[chosen] = goal
            end = max(arrival, machine_free[goal]) + time[operation]
            ready[job] = end
            machine_free[goal] = end
            part_at[job] = goal
        late = 0
        for job in range(jobs):
            late += max(ready[job] - due[job], 0)
        values[row, 0] = ready.max() / TICKS
        values[row, 1] = ready.sum() / (TICKS * jobs)
        values[row, 2] = late / (TICKS * jobs)
    return values


@numba.njit(parallel=True, cache=False)
def numba_batches(sequences, first, machine, time, due, travel, penalty):
    """Idle time and penalty cost, without transport."""
    values = np.empty((len(sequences), 2))
    for row in numba.prange(len(sequences)):
        upcoming = first.copy()
        ready = np.zeros(len(due), np.int32)
        machine_free = np.zeros(len(travel), np.int32)
        for job in sequences[row]:
            operation = upcoming[job]
            upcoming[job] += 1
            end = max(ready[job], machine_free[machine[operation]]) + time[operation]
            ready[job] = end
            machine_free[machine[operation]] = end
        values[row, 0] = (machine_free.sum() - time.sum()) / TICKS
        values[row, 1] = (np.maximum(ready - due, 0) * penalty).sum()
    return values


def c_decoder(tables: Tables) -> Callable[[np.ndarray], np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-pthread", "-shared", "-fPIC", "-o", f"{folder}/d.so"]
        subprocess.run(["cc", Path(__file__).with_name("decoder.c"), *flags], check=True)
        library = ctypes.CDLL(f"{folder}/d.so")

    def decode(sequences: np.ndarray) -> np.ndarray:
        values = np.empty((len(sequences), 3))
        sizes = (*sequences.shape, len(tables.due), len(tables.travel), numba.get_num_threads())
        pointers = (
            ctypes.c_void_p(array.ctypes.data) for array in (sequences, values, *tables[:5])
        )
        library.decode(*sizes, *pointers)
        return values / TICKS

    return decode


def pymoo_nsga2(shop: fmsjax.Shop, style: str, population: int, stop: Any, seed: int = 0) -> Any:
    """With pymoo's permutation operators, or with its vectorised ones on random keys."""
    tables = tables_of(shop)
    size = shop.operation_count
    decoder = numba_vehicles if shop.transport else numba_batches
    by_keys = style == "random keys"

    class Schedules(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = decoder(sequences_of(tables, x.argsort(axis=1) if by_keys else x), *tables)

    operators = {}
    if not by_keys:
        operators = {"crossover": OrderCrossover(), "mutation": InversionMutation()}
        operators["sampling"] = PermutationRandomSampling()
    algorithm = NSGA2(population, eliminate_duplicates=False, **operators)
    problem = Schedules(size, 3 if shop.transport else 2, xl=0, xu=1 if by_keys else size - 1)
    return minimize(problem, algorithm, stop, seed=seed)
