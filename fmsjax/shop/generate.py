"""Seeded random shops of any size."""

import random
from collections.abc import Sequence
from dataclasses import replace

from fmsjax.errors import FmsjaxError, check_choice
from fmsjax.shop import limits
from fmsjax.shop.checks import check_whole
from fmsjax.shop.generate_floor import in_shifts, with_oddities, with_people, with_shifts
from fmsjax.shop.generate_plant import order_book
from fmsjax.shop.generate_rules import with_rules
from fmsjax.shop.model import (
    LOAD_UNLOAD,
    Job,
    Machine,
    Mode,
    Operation,
    Shop,
    Transport,
    numbered_machines,
)
from fmsjax.shop.validate import validate

KINDS = ("jobshop", "flexible", "flowshop", "parallel", "cell", "floor", "plant")
_PLANT_STEPS = 9  # of a part, at most
_MACHINES_PER_SETTER = 5
_FAMILIES = ("A", "B", "C")
_OBJECTIVES = {
    "parallel": ("weighted_tardiness", "deterioration_cost"),
    "cell": ("makespan", "max_tardiness"),
}


def generate(
    jobs: int,
    machines: int,
    seed: int = 0,
    *,
    kind: str = "jobshop",
    operations: int | None = None,
    vehicles: int | None = None,
    shifts: int | None = None,
    setters: int | None = None,
    operators: int | None = None,
    rules: Sequence[str] = (),
) -> Shop:
    """A random shop with due times. docs/formats.md describes each kind.

    `operations` is per job (default: one per machine, and in a plant up to nine). A cell has one
    vehicle by default; the other kinds have transport only if `vehicles` is given. Any kind takes
    `shifts` of eight hours on weekdays, a setup per lot by one of some `setters`, and one of some
    `operators` for all work. `rules` adds those of real plants, such as `["loads", "skills"]`.
    """
    check_choice(kind, "kind", KINDS)
    if vehicles is not None:
        check_whole(vehicles, "vehicles", 1, limits.VEHICLES)
    if operations is not None:
        check_whole(operations, "operations", 1)
    for name, count, most in (
        ("shifts", shifts, 3),
        ("setters", setters, limits.COUNT),
        ("operators", operators, limits.COUNT),
    ):
        if count is not None:
            check_whole(count, name, 1, most)
    check_whole(jobs, "jobs", 1, limits.OPERATIONS)
    check_whole(machines, "machines", 1, limits.MACHINES)
    check_whole(seed, "seed", -(2**63), 2**63 - 1)
    length = {"parallel": 1, "plant": _PLANT_STEPS}.get(kind, machines)
    if operations is not None and operations != length:
        if kind in ("parallel", "flowshop"):
            raise FmsjaxError(f"operations is {operations}, but a job of kind={kind} has {length}")
        length = operations
    check_whole(jobs * length, "jobs x operations", 1, limits.OPERATIONS)
    check_whole(jobs * (machines if kind == "parallel" else length), "the modes", 1, limits.MODES)

    rng = random.Random(int(seed))
    plant = numbered_machines(machines)
    names = [machine.name for machine in plant]
    title = f"generated-{kind}-{jobs}x{machines}-{seed}"
    if kind == "plant":
        setters = setters or -(-machines // _MACHINES_PER_SETTER)
        shop = order_book(jobs, machines, length, shifts or 2, setters, rng)
        transport = None if vehicles is None else _transport(rng, names, vehicles)
        staffed = with_people(shop, rng, None, operators)
        resources = tuple(dict.fromkeys((*shop.resources, *staffed.resources)))
        shop = replace(staffed, resources=resources, transport=transport, name=title)
        return validate(with_rules(in_shifts(shop, shifts or 2), rules, rng))
    if kind == "cell":
        plant = tuple(_cell_machine(rng, name) for name in names)
        vehicles = 1 if vehicles is None else vehicles
    routes = [_route(rng, kind, names, length) for _ in range(jobs)]
    work = [sum(min(mode.time for mode in op.modes) for op in route) for route in routes]
    backlog = sum(work) / machines
    orders = [
        Job(f"J{number}", route, due=round(job_work + rng.uniform(0, backlog)))
        for number, (route, job_work) in enumerate(zip(routes, work, strict=True), 1)
    ]
    if kind == "parallel":
        orders = [replace(job, weight=rng.randint(1, 5)) for job in orders]
    shop = Shop(
        machines=plant,
        jobs=tuple(orders),
        transport=None if vehicles is None else _transport(rng, names, vehicles),
        name=title,
        objectives=_OBJECTIVES.get(kind, ()),
        encoding="jobs" if kind == "flowshop" else None,
    )
    if kind == "floor":
        shop = with_oddities(shop, rng)
        shifts = shifts or 2
        setters = setters or -(-machines // 4)
    shop = with_shifts(with_people(shop, rng, setters, operators), shifts)
    return validate(with_rules(shop, rules, rng))


def _route(rng: random.Random, kind: str, names: list[str], length: int) -> tuple[Operation, ...]:
    def eligible(most: int) -> list[str]:
        chosen = rng.sample(range(len(names)), rng.randint(1, min(most, len(names))))
        return [names[index] for index in sorted(chosen)]

    def operation(machine: str) -> Operation:
        match kind:
            case "parallel":
                return Operation(
                    tuple(Mode(m, rng.randint(1, 20), rng.randint(1, 9)) for m in names)
                )
            case "flexible" | "floor":
                return Operation(tuple(Mode(m, rng.randint(1, 99)) for m in eligible(3)))
            case "cell":
                time = rng.randint(4, 20)
                return Operation(tuple(Mode(m, time) for m in eligible(2)), rng.choice(_FAMILIES))
            case _:
                return Operation((Mode(machine, rng.randint(1, 99)),))

    visits: list[str] = []
    while len(visits) < length:
        visits += names if kind == "flowshop" else rng.sample(names, min(len(names), length))
    return tuple(operation(machine) for machine in visits[:length])


def _cell_machine(rng: random.Random, name: str) -> Machine:
    return Machine(
        name,
        speed=rng.choice((1, 1.25, 2)),
        input_buffer=rng.randint(1, 3),
        output_buffer=rng.randint(1, 3),
        first_setup={family: rng.randint(1, 3) for family in _FAMILIES},
        setup={a: {b: rng.randint(1, 5) for b in _FAMILIES if b != a} for a in _FAMILIES},
    )


def _transport(rng: random.Random, names: list[str], vehicles: int) -> Transport:
    """Stations on a grid, with half a time unit per step along its aisles."""
    side = 2 * round((len(names) + 1) ** 0.5) + 2
    spots = [divmod(spot, side) for spot in rng.sample(range(side * side), len(names) + 1)]
    travel = tuple(tuple((abs(x - u) + abs(y - v)) / 2 for u, v in spots) for x, y in spots)
    return Transport((LOAD_UNLOAD, *names), travel, vehicles)
