"""The decoder makes a setup as early as it can. A plan shows it as late as it may be, unless that
would take a scarce resource at another time."""

from functools import partial

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.genes import row_of
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop.calendars import hours_of, needed, open_spans, open_until
from fmsjax.shop.model import Shop
from fmsjax.shop.ticks import in_ticks


def with_late_setups(
    shop: Shop, arrays: ShopArrays, routing: Routing, placed: Placement
) -> Placement:
    """`placed` is one schedule, on the host."""
    (hours, units, _), row = arrays.floor.setup, row_of(arrays, placed.gene)
    is_free = (placed.setup > 0) & (placed.setup_end < placed.start)
    is_free &= True if units is None else units[0, row] == 0
    kinds = np.zeros(len(row)) if hours is None else hours[row]
    first, last = np.array(placed.setup_start), np.array(placed.setup_end)
    for kind in np.unique(kinds[is_free]):
        own = np.flatnonzero(is_free & (kinds == kind))
        machine, mode = shop.machines[int(placed.machine[own[0]])], routing.modes[row[own[0]]]
        convert = partial(in_ticks, scale=int(arrays.scales.time))
        spans = np.array([[0, placed.start.max()]])
        if hours is not None:
            spans = open_spans(
                shop, hours_of(shop, machine, needed(mode.setup_needs)), spans[0, 1], convert
            )
        worked, done = np.cumsum(np.diff(spans)), open_until(spans, np.asarray(placed.start[own]))
        closed, begun = spans[:, 1] - worked, done - placed.setup[own]
        first[own] = begun + closed[worked.searchsorted(begun, "right")]
        last[own] = done + closed[worked.searchsorted(done)]
    return placed._replace(setup_start=first, setup_end=last)
