"""Which rows may share a load, as columns of `kernels.features.Rules`."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.decoder.state import NOBODY
from fmsjax.kernels.tables.options import Option
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop import limits
from fmsjax.shop.calendars import needed
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import Mode, Shop
from fmsjax.shop.ticks import exact, whole_scale

_FINEST = 2**60  # the largest capacity, on the scale of the sizes


class Loads(NamedTuple):
    columns: dict[str, np.ndarray]  # empty if no two rows can share a load
    covers: np.ndarray | None = None

    def most_of_kind(self, values: np.ndarray) -> np.ndarray:
        """Per row, the largest of (rows,) `values` among the rows that may share its load."""
        if not self.columns:
            return values
        kind = self.columns["load_kind"]
        most = np.zeros(kind.max() + 2, values.dtype)
        np.maximum.at(most, kind, values)
        return np.where(kind == NOBODY, values, most[kind])


def loads_of(shop: Shop, routing: Routing) -> Loads:
    """`shop` must have its options."""
    kinds = _kinds(shop, routing)
    rows = np.flatnonzero(kinds != NOBODY).tolist()
    if not rows:
        return Loads({})
    columns = {name: np.zeros(len(kinds), np.int64) for name in ("size", "capacity", "needs_kind")}
    sizes = [exact(routing.operations[row].size) for row in rows]
    capacities = [exact(shop.machines[routing.machine[row]].capacity or 0) for row in rows]
    finest = _FINEST // (int(max(capacities)) + 1)
    scale = whole_scale([*sizes, *capacities], finest) or finest
    columns["size"][rows] = [-(-size * scale // 1) for size in sizes]
    columns["capacity"][rows] = [capacity * scale // 1 for capacity in capacities]
    columns["needs_kind"][rows], covers = _needs_kinds([routing.modes[row] for row in rows])
    joins = [isinstance(mode, Option) and mode.joins for mode in routing.modes]
    columns["joins"] = np.array(joins, np.int64)
    return Loads(columns | {"load_kind": kinds, "twin": _twins(routing)}, covers)


def _kinds(shop: Shop, routing: Routing) -> np.ndarray:
    """Without an input place, parts would have to arrive all at once, so each goes alone."""
    kinds = np.full(len(routing.modes), NOBODY, np.int64)
    takes_loads = [each.capacity is not None and each.input_buffer != 0 for each in shop.machines]
    groups: dict[object, list[int]] = {}
    for row in np.flatnonzero(np.array([*takes_loads, False])[routing.machine]).tolist():
        op = routing.operations[row]
        mode = routing.modes[row]
        # In other people's hours, work that avoids breaks might never find its time.
        people = frozenset(needed(mode.needs)) if op.breaks == "avoid" else None
        groups.setdefault((mode.machine, op.family, op.breaks, people), []).append(row)
    for kind, rows in enumerate(groups.values()):
        sizes = sorted({routing.task[row]: routing.operations[row].size for row in rows}.values())
        capacity = exact(shop.machines[routing.machine[rows[0]]].capacity or 0)
        if len(sizes) > 1 and exact(sizes[0]) + exact(sizes[1]) <= capacity:
            kinds[rows] = kind
    return kinds


def _needs_kinds(modes: list[Mode]) -> tuple[list[int], np.ndarray]:
    """A number for each mode's needs, and whether those of one number include another's."""

    def units(mode: Mode) -> frozenset[tuple[bool, str, int]]:
        stages = ((True, mode.setup_needs), (False, mode.needs))
        return frozenset(
            (is_setup, name, unit)
            for is_setup, needs in stages
            for name, count in Counter(needs).items()
            for unit in range(count)
        )

    known: dict[frozenset[tuple[bool, str, int]], int] = {}
    numbers = [known.setdefault(units(mode), len(known)) for mode in modes]
    check_whole(len(known), "the number of different needs in loads", 0, limits.LOAD_NEEDS)
    return numbers, np.array([[one >= other for other in known] for one in known], np.int32)


def _twins(routing: Routing) -> np.ndarray:
    twins = np.arange(len(routing.modes))
    for row, mode in enumerate(routing.modes):
        if isinstance(mode, Option) and mode.joins:
            plain = replace(mode, joins=False)
            for other in range(routing.first_row[routing.task[row]], row):
                if routing.modes[other] == plain:
                    twins[row] = other
                    twins[other] = row
    return twins
