"""The changeovers between families, as one flat table."""

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import Setups, Shape
from fmsjax.kernels.tables.padding import at_least, padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop import limits
from fmsjax.shop.model import Shop
from fmsjax.shop.past import kept_work


def setup_tables(shop: Shop, routing: Routing) -> Setups:
    """A table per machine over the families it can meet. Index 0 stands for every other family."""
    after, column = np.zeros((2, len(routing.machine)), np.int32)
    first = np.zeros(len(shop.machines) + 1, np.int32)
    tables, size, families = [np.zeros(1)], 1, [op.family for op in routing.operations]
    kept = zip(routing.past.visits, kept_work(shop, routing.past), strict=True)
    last = {visit.machine: op.family or "" for visit, (op, _) in kept}
    for index, machine in enumerate(shop.machines):
        listed = {*machine.first_setup, *machine.setup}.union(*machine.setup.values())
        if not listed:
            continue
        rows = np.flatnonzero(routing.machine == index).tolist()
        met = dict.fromkeys(families[r] for r in rows if families[r] in listed)
        local = {family: number for number, family in enumerate(met, 1)}
        width = len(local) + 1
        if size + (width + 1) * width > limits.SETUP_CELLS:
            raise FmsjaxError(f"the setup tables need more than {limits.SETUP_CELLS:,} cells")
        table = np.zeros((width + 1, width))
        before = [(local[name], times) for name, times in machine.setup.items() if name in local]
        has_run = machine.name in last
        opening = machine.setup.get(last[machine.name], {}) if has_run else machine.first_setup
        for number, times in [*before, (width, opening)]:
            for family in times.keys() & local.keys():
                table[number, local[family]] = times[str(family)]
        column[rows] = [local.get(families[r], 0) for r in rows]
        after[rows] = size + column[rows] * width
        first[index] = size + width * width
        tables.append(table.ravel())
        size += table.size
    return Setups(np.concatenate(tables), after, column, first)


def padded_setups(shape: Shape, setups: Setups, rows: int) -> Setups:
    times, after, column, first = map(np.asarray, setups)
    cells = at_least(len(times), 4096, step=4) if shape.setups else 1
    return Setups(
        padded(times[:cells].astype(shape.clock), cells),
        padded(after, rows),
        padded(column, rows),
        padded(first, shape.stations),
    )
