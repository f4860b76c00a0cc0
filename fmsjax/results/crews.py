"""The checker's reading of needs that name a skill."""

from collections import Counter
from collections.abc import Mapping, Sequence

from fmsjax.shop.model import Resource


def meets(
    resources: Mapping[str, Resource], held: Sequence[str], needs: Mapping[str, int] | None
) -> bool:
    """Whether the units that are `held` can be matched one to one with those that are needed."""
    wanted = list(Counter(needs).elements())
    if len(wanted) != len(held) or not all(name in resources for name in held):
        return False
    if Counter(wanted) == Counter(held):
        return True
    serves: dict[int, int] = {}  # per held unit, its need

    def assign(need: int, seen: set[int]) -> bool:
        """By an augmenting path."""
        for unit, name in enumerate(held):
            if unit not in seen and wanted[need] in (name, *resources[name].skills):
                seen.add(unit)
                if unit not in serves or assign(serves[unit], seen):
                    serves[unit] = need
                    return True
        return False

    return all(assign(need, set()) for need in range(len(wanted)))
