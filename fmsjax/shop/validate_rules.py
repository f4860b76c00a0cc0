"""Checks the declared keys, skills, pins, and the rules that cannot stand together."""

from collections.abc import Mapping
from typing import Any

from fmsjax.errors import shown, unknown
from fmsjax.shop import limits
from fmsjax.shop.checks import Path, ShopError, check_list, check_name, check_number, check_whole
from fmsjax.shop.keys import Kind, given_keys
from fmsjax.shop.model import Crew, Job, Machine, Operation, Pin, Plan, Shop


def check_keys(record: Any, place: str, path: Path) -> None:
    """Holds the value of each declared key to its kind."""
    for key, value in given_keys(record):
        what = f"{place}: {key.name}"
        here = (*path, key.name)
        if key.kind is Kind.FLAG and not isinstance(value, bool):
            raise ShopError(f"{what} is {shown(value)}; expected true or false", here)
        if key.kind is Kind.NAMES:
            check_list(value, object, what, here)
            for name in value:
                check_name(name, f"a name in {what}", here)
        elif key.kind is Kind.PIN:
            _check_pin(record, what, here)
        elif key.kind is Kind.MOMENT:
            check_number(value, what, here, -limits.NUMBER)
        elif key.kind is not Kind.FLAG:
            check_number(value, what, here, above=key.kind is Kind.AMOUNT)


def _check_pin(op: Operation, what: str, path: Path) -> None:
    if not isinstance(op.pin, Pin):
        raise ShopError(f"{what} is {shown(op.pin)}; expected a Pin", path)
    if op.pin.start is not None:
        check_number(op.pin.start, f"{what}: start", (*path, "start"), -limits.NUMBER)
    machines = list(dict.fromkeys(mode.machine for mode in op.modes))
    if op.pin.machine is not None and op.pin.machine not in machines:
        fault = unknown("machine for this operation", op.pin.machine, machines)
        raise ShopError(f"{what}: {fault}", (*path, "machine"))


def skill_counts(shop: Shop) -> dict[str, int]:
    """Per skill, the units that have it."""
    names = {resource.name for resource in shop.resources}
    counts: dict[str, int] = {}
    for index, resource in enumerate(shop.resources):
        place = f"resource {shown(resource.name)}"
        check_keys(resource, place, ("resources", index))
        for skill in dict.fromkeys(resource.skills):
            if skill in names:
                fault = f"its skill {shown(skill)} is the name of a resource; rename one of them"
                raise ShopError(f"{place}: {fault}", ("resources", index, "skills"))
            counts[skill] = counts.get(skill, 0) + resource.count
    return counts


def check_transfers(shop: Shop) -> None:
    """Refuses transfer lots where they cannot stand beside another rule."""
    machines = {machine.name: machine for machine in shop.machines}
    for job_index, job in enumerate(shop.jobs):
        for index, op in enumerate(job.operations):
            reason = op.transfer is not None and _against_transfer(shop, machines, job, index)
            if reason:
                raise ShopError(
                    f"job {shown(job.name)}, operation {index + 1}: `transfer` cannot stand "
                    f"beside {reason}; remove one of them",
                    ("jobs", job_index, "operations", index, "transfer"),
                )


def _against_transfer(
    shop: Shop, machines: Mapping[str, Machine], job: Job, index: int
) -> str | None:
    op = job.operations[index]
    if shop.transport is not None:
        return "transport, as a vehicle carries the whole batch"
    if op.blocks:
        return "`blocks`, which keeps the whole batch on its machine"
    if op.max_wait is not None:
        return "`max_wait`, which counts from when the whole batch is ready"
    for neighbour in job.operations[index : index + 2]:
        for mode in neighbour.modes:
            if machines[mode.machine].capacity is not None:
                return f"a load on {shown(mode.machine)}, which takes the whole batch at once"
    return None


def check_crews(plan: Plan) -> None:
    """Each crew of an earlier plan must name an operation, and list names."""
    path: Path = ("previous", "crews")
    check_list(plan.crews, Crew, "previous: crews", path)
    for crew in plan.crews:
        check_name(crew.job, "previous: the job of a crew", path)
        check_whole(crew.operation, "previous: the operation of a crew", 1, path=path)
        for names in (crew.resources, crew.setup_resources):
            check_list(names, str, f"previous: the crew of job {shown(crew.job)}", path)
