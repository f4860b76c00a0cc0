"""The units of the resources that can run short, and what each row needs of them."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from fmsjax.errors import shown
from fmsjax.kernels.features import UNIT_BITS, Demand
from fmsjax.kernels.tables.padding import at_least, endless, padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop import limits
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import Shop
from fmsjax.shop.past import in_loads, kept_work
from fmsjax.shop.ticks import in_ticks


def scarce_units(shop: Shop) -> dict[str, range]:
    """Per resource of which the machines together can want more than there is, its units.

    Unit 0 belongs to none and is always free. One more follows each resource's, and is never free.
    """
    most: Counter[tuple[str, str]] = Counter()
    modes = (mode for job in shop.jobs for op in job.operations for mode in op.modes)
    for mode in modes if shop.resources else ():
        for name, units in (*(mode.needs or {}).items(), *(mode.setup_needs or {}).items()):
            most[name, mode.machine] = max(most[name, mode.machine], units)
    wanted: Counter[str] = Counter()
    for (name, _), units in most.items():
        wanted[name] += units
    scarce = {}
    first = 1
    for resource in shop.resources:
        if resource.count < wanted[resource.name]:
            check_whole(resource.count, f"resource {shown(resource.name)}: count", 0, limits.COUNT)
            scarce[resource.name] = range(first, first + resource.count)
            first = first + resource.count + 1
    what = "the number of units of the resources that can run short"
    check_whole(sum(map(len, scarce.values())), what, 0, limits.UNITS)
    return scarce


def first_free(
    shop: Shop, routing: Routing, scarce: Mapping[str, range], scale: int, clock: str
) -> np.ndarray:
    """(units,) ticks, rising within each resource."""
    ends: dict[str, list[float]] = {name: [0] * len(units) for name, units in scarce.items()}
    modes = [mode for _, mode in kept_work(shop, routing.past)]
    for index, mode in in_loads(shop, routing.past.visits, modes):
        visit = routing.past.visits[index]
        for name, held in (mode.needs or {}).items():
            if name in ends and visit.end > routing.past.now:
                ends[name] += [visit.end] * held
    free = np.full(max(units.stop for units in scarce.values()) + 1, endless(clock), clock)
    free[0] = 0
    for name, units in scarce.items():
        free[units] = in_ticks(sorted(ends[name])[-len(units) :], scale)
    return padded(free, at_least(len(free), 16, step=4))


def demand_of(
    needs: Sequence[Mapping[str, int] | None], scarce: Mapping[str, range], rows: int
) -> Demand:
    """`needs` has an entry per row."""
    lists = [[(n, k) for n, k in (wanted or {}).items() if k and n in scarce] for wanted in needs]
    if not (most := max(map(len, lists))):
        return Demand()
    units = np.zeros((most, rows), np.int32)
    amounts = np.ones((most, rows), np.int32)
    for row, demands in enumerate(lists):
        for slot, (name, amount) in enumerate(demands):
            units[slot, row] = scarce[name].start << UNIT_BITS | scarce[name].stop
            amounts[slot, row] = amount
    return Demand(None, units, amounts if amounts.max() > 1 else None)
