"""Checks skills, and the rules that cannot stand together."""

from collections.abc import Mapping

from fmsjax.errors import shown
from fmsjax.shop.checks import ShopError
from fmsjax.shop.model import Job, Machine, Shop


def skill_counts(shop: Shop) -> dict[str, int]:
    """Per skill, the units that have it."""
    names = {resource.name for resource in shop.resources}
    counts: dict[str, int] = {}
    for index, resource in enumerate(shop.resources):
        place = f"resource {shown(resource.name)}"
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
