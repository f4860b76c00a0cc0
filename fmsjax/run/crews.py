"""Names the resources that each operation holds. The kernels know only pools of alike ones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fmsjax.kernels.tables.options import pools_of
from fmsjax.shop.model import Mode, Shop
from fmsjax.shop.past import kept_work, past_of
from fmsjax.shop.skills import units_of


class Holding(NamedTuple):
    """What an operation holds of the pools, for its setup or for its processing."""

    start: float
    end: float
    load: int  # members of one load hold the same units
    needs: Mapping[str, int] | None


class Roster:
    """Hands out the members of each pool, around the kept work."""

    def __init__(self, shop: Shop) -> None:
        self.units = {
            name: [each.name for each in group for _ in range(each.count)]
            for name, group in pools_of(shop).items()
            if len(group) > 1
        }
        past = past_of(shop)
        self.kept: list[Mode] = [mode for _, mode in kept_work(shop, past)]
        self.first_free = {name: [0.0] * len(units) for name, units in self.units.items()}
        running: dict[tuple[str, float], Counter[str]] = {}
        for visit, mode in zip(past.visits, self.kept, strict=True):
            if visit.end > past.now:
                load = (visit.machine, visit.end)
                running[load] = running.get(load, Counter()) | Counter(mode.needs)
        for (_, end), needs in running.items():
            for name in needs.elements():
                self._keep(name, end)

    def _keep(self, name: str, end: float) -> None:
        for pool, units in self.units.items():
            free = self.first_free[pool]
            if numbers := [number for number, unit in enumerate(units) if unit == name]:
                first = min(numbers, key=free.__getitem__)
                free[first] = max(free[first], end)

    def names(self, holdings: Sequence[Holding]) -> list[list[str]]:
        """Per holding, a name for each unit. In the order of their starts, any unit that is free
        will do (interval colouring). The one that has been free for longest goes first."""
        free = {pool: list(times) for pool, times in self.first_free.items()}
        taken: dict[tuple[int, float, float, str], list[int]] = {}
        named: list[list[str]] = [[] for _ in holdings]
        for index in sorted(range(len(holdings)), key=lambda index: holdings[index][:3]):
            start, end, load, needs = holdings[index]
            for pool, count in (needs or {}).items():
                if pool not in self.units:
                    named[index] += units_of({pool: count})
                    continue
                units = taken.setdefault((load, start, end, pool), [])
                others = (number for number in range(len(free[pool])) if number not in units)
                units += sorted(others, key=free[pool].__getitem__)[: max(count - len(units), 0)]
                for number in units if end > start else ():
                    free[pool][number] = end
                named[index] += [self.units[pool][number] for number in units[:count]]
        return named
