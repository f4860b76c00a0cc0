"""Who can meet a need that names a skill."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fmsjax.shop.model import Crew, Mode, Resource, Shop

Needs = Mapping[str, int]


def has_skills(shop: Shop) -> bool:
    return any(resource.skills for resource in shop.resources)


def crews_for(resources: Sequence[Resource], needs: Needs | None) -> Iterator[dict[str, int]]:
    """Every way to meet `needs` with units of `resources`. No unit meets two of them.

    >>> people = [Resource("Ana", skills=["weld"]), Resource("Bo", skills=["weld"])]
    >>> list(crews_for(people, {"weld": 1})), list(crews_for(people, {"weld": 1, "Ana": 1}))
    ([{'Ana': 1}, {'Bo': 1}], [{'Ana': 1, 'Bo': 1}])
    """
    wanted = [(name, units) for name, units in (needs or {}).items() if units]
    seen = set()
    for crew in _completions(resources, wanted, Counter()):
        if (identity := frozenset(crew.items())) not in seen:
            seen.add(identity)
            yield {each.name: crew[each.name] for each in resources if crew[each.name]}


def _completions(
    resources: Sequence[Resource], wanted: list[tuple[str, int]], taken: Counter[str]
) -> Iterator[Counter[str]]:
    if not wanted:
        yield taken
        return
    (name, units), *others = wanted
    able = [each for each in resources if name == each.name or name in each.skills]
    for more in _shares(able, units, taken):
        yield from _completions(resources, others, more)


def _shares(able: list[Resource], units: int, taken: Counter[str]) -> Iterator[Counter[str]]:
    """`taken` with so many more `units`, shared in every way among those who are `able`."""
    if units == 0:
        yield taken
        return
    for index, resource in enumerate(able):
        for share in range(min(units, resource.count - taken[resource.name]), 0, -1):
            more = taken + Counter({resource.name: share})
            yield from _shares(able[index + 1 :], units - share, more)


def units_of(needs: Needs | None) -> list[str]:
    """A name for each unit."""
    return list(Counter(needs or {}).elements())


def with_crew(mode: Mode, crew: Crew) -> Mode:
    """The mode with the resources that it held in place of those that it asks for."""
    return replace(
        mode,
        needs=dict(Counter(crew.resources)) or None,
        setup_needs=dict(Counter(crew.setup_resources)) or None,
    )
