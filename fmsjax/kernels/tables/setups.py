"""The changeovers between families, as one flat table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import Setups, Shape
from fmsjax.kernels.tables.padding import at_least, padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop import limits
from fmsjax.shop.model import Machine, Shop
from fmsjax.shop.past import kept_work, setups_left
from fmsjax.shop.ticks import exact


class _Kind(NamedTuple):
    """Rows of one machine that share a column of its table."""

    family: str | None = None  # None if the machine lists no changeover for it
    lot_setup: float = 0  # only a begun setup has its time per lot in the table
    left: float | None = None  # of a begun setup


def begun_rows(shop: Shop, routing: Routing) -> dict[int, float]:
    """By row, what is left of its setup if it is the next on its machine."""
    left = setups_left(shop) if routing.past.now else {}
    names = {name for name, _, _ in left}
    jobs = [number for number, job in enumerate(shop.jobs) if job.name in names]
    keys = {
        row: (
            shop.jobs[routing.job[row]].name,
            routing.number_of(shop, row),
            routing.modes[row].machine,
        )
        for row in np.flatnonzero(np.isin(routing.job, jobs)).tolist()
    }
    return {row: left[key] for row, key in keys.items() if key in left}


def setup_tables(shop: Shop, routing: Routing) -> Setups:
    """A table per machine over the families it can meet. Index 0 stands for every other family."""
    after, column = np.zeros((2, len(routing.machine)), np.int32)
    first = np.zeros(len(shop.machines) + 1, np.int32)
    tables = [np.zeros(1)]
    size = 1
    kept = zip(routing.past.visits, kept_work(shop, routing.past), strict=True)
    last = {visit.machine: op.family or "" for visit, (op, _) in kept}
    begun = begun_rows(shop, routing)
    for index, machine in enumerate(shop.machines):
        listed = {*machine.first_setup, *machine.setup}.union(*machine.setup.values())
        if not listed and index not in routing.machine[list(begun)]:
            continue
        rows = np.flatnonzero(routing.machine == index).tolist()
        kinds = [_kind_of(routing, row, listed, begun) for row in rows]
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys([_Kind(), *kinds]))}
        width = len(numbers)
        if size + (width + 1) * width > limits.SETUP_CELLS:
            raise FmsjaxError(f"the setup tables need more than {limits.SETUP_CELLS:,} cells")
        has_run = machine.name in last
        opening = machine.setup.get(last[machine.name], {}) if has_run else machine.first_setup
        table = _table(machine, list(numbers), opening)
        column[rows] = [numbers[kind] for kind in kinds]
        after[rows] = size + column[rows] * width
        first[index] = size + width * width
        tables.append(table.ravel())
        size += table.size
    return Setups(np.concatenate(tables), after, column, first)


def _kind_of(routing: Routing, row: int, listed: set[str], begun: dict[int, float]) -> _Kind:
    family = routing.operations[row].family
    family = family if family in listed else None
    return _Kind(family, routing.modes[row].setup, begun[row]) if row in begun else _Kind(family)


def _table(machine: Machine, kinds: list[_Kind], opening: Mapping[str, float]) -> np.ndarray:
    """(kinds + 1, kinds) from each kind, and last from how the machine stands now."""
    columns: dict[str | None, list[int]] = {}
    for number, kind in enumerate(kinds):
        columns.setdefault(kind.family, []).append(number)
    before = [machine.setup.get(kind.family, {}) if kind.family else {} for kind in kinds]
    table = np.zeros((len(kinds) + 1, len(kinds)))
    for number, times in enumerate([*before, opening]):
        for family in times.keys() & columns.keys():
            table[number, columns[family]] = times[str(family)]
    for number, kind in enumerate(kinds):
        if kind.left is not None:
            sums = (exact(time) + exact(kind.lot_setup) for time in table[:-1, number].tolist())
            table[:, number] = [*map(float, sums), kind.left]
    return table


def padded_setups(shape: Shape, setups: Setups, rows: int) -> Setups:
    """The tables of changeovers, padded to the shop's shape."""
    times, after, column, first = map(np.asarray, setups)
    cells = at_least(len(times), 4096, step=4) if shape.setups else 1
    return Setups(
        padded(times[:cells].astype(shape.clock), cells),
        padded(after, rows),
        padded(column, rows),
        padded(first, shape.stations),
    )
