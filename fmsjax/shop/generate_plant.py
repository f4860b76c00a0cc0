"""A machining plant's order book, whose times are minutes.

Orders arrive at a rate that keeps the busiest work centre nearly full, so a longer book is a longer
horizon, not a higher load.
"""

import random
from dataclasses import replace

from fmsjax.shop.model import Job, Mode, Operation, Resource, Shop, numbered_machines

_CENTRE_SIZES = (2, 4, 2, 3)  # machines, in turn
_PARTS = 40  # that the orders are for
_LOTS = (5, 10, 20, 30, 50, 80)
_WEIGHTS = (1, 1, 1, 2, 2, 5)
_SETUPS = (10, 20, 30, 45, 60, 90)
_LAGS = (120, 2880)  # cooling, and a step outside
_HAS_LAG = 0.12
_LOAD = 0.9
_DUE_FACTORS = (0.8, 1.8)  # of an order's elapsed work
_DAY = 1440
_WEEK = 7 * _DAY
_OPEN_PER_SHIFT = 5 * 480  # in a week
_BACKLOG = 4 * _DAY  # the orders that came in this long before the start are all there


def order_book(
    orders: int, machines: int, operations: int, shifts: int, setters: int, rng: random.Random
) -> Shop:
    """A part has up to `operations` steps. Due times are elapsed; the calendar is not yet added."""
    records = numbered_machines(machines)
    names = [machine.name for machine in records]
    centres: list[list[str]] = []
    while names:
        size = _CENTRE_SIZES[len(centres) % len(_CENTRE_SIZES)]
        centres.append(names[:size])
        del names[:size]
    routes = [_route(centres, operations, rng) for _ in range(_PARTS)]
    jobs = [
        Job(f"J{number}", rng.choice(routes), weight=rng.choice(_WEIGHTS), batch=rng.choice(_LOTS))
        for number in range(1, orders + 1)
    ]
    elapsed = _WEEK / (shifts * _OPEN_PER_SHIFT)  # per minute of work
    loads = dict.fromkeys((centre[0] for centre in centres), 0.0)
    for job in jobs:
        for op in job.operations:
            loads[op.modes[0].machine] += elapsed * _work(job, op) / len(op.modes)
    horizon = max(loads.values()) / _LOAD

    def dated(job: Job) -> Job:
        release = max(int(rng.uniform(0, horizon) - _BACKLOG) // _DAY, 0) * _DAY
        length = sum(elapsed * _work(job, op) + op.lag for op in job.operations)
        days = int(rng.uniform(*_DUE_FACTORS) * length) // _DAY + 1
        return replace(job, release=release, due=release + days * _DAY)

    return Shop(
        machines=records,
        jobs=tuple(map(dated, jobs)),
        resources=(Resource("setter", setters),),
        objectives=("weighted_tardiness",),
    )


def _route(centres: list[list[str]], most: int, rng: random.Random) -> tuple[Operation, ...]:
    def step(centre: list[str]) -> Operation:
        time = rng.randint(1, 9)
        setup = rng.choice(_SETUPS)
        modes = [  # the later half of a centre's machines are older, and slower
            Mode(name, time + 2 * index // len(centre), setup=setup, setup_needs={"setter": 1})
            for index, name in enumerate(centre)
        ]
        return Operation(tuple(modes), lag=rng.choice(_LAGS) if rng.random() < _HAS_LAG else 0)

    visited = rng.choices(centres, list(map(len, centres)), k=rng.randint(-(-most // 2), most))
    return tuple(map(step, visited))


def _work(job: Job, op: Operation) -> float:
    return op.modes[0].setup + job.batch * sum(mode.time for mode in op.modes) / len(op.modes)
