"""Changeovers between families, from a list or a matrix."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from fmsjax.errors import FmsjaxError, listing, shown, unknown, warn
from fmsjax.formats.planner.form import DASHES
from fmsjax.formats.planner.pairs import Pairs, read_pairs
from fmsjax.formats.planner.products import by_product
from fmsjax.formats.planner.reading import Names, Reading, in_natural_order
from fmsjax.formats.text.table import Table, key_of
from fmsjax.shop import limits
from fmsjax.shop.model import Machine, Shop

_FIRST = {"first", "firstsetup", "start", "initial", "none", "empty"}
_ANY = {"", "any", "all", "other", "others", "default"}  # `*` has no letters
_FORBIDDEN = {"x", "no", "never", "forbidden", "notallowed", "inf"}
_SPARE = 200_000  # cells, up to which machines also keep the families that they never meet

_Times = dict[tuple[str | None, str], float]  # from None is the first setup
_WILD = "\0any"


def with_setups(shop: Shop, reading: Reading, table: Table, machine: str | None = None) -> Shop:
    """The shop with these setups over its own. They hold for `machine`, else for those that the
    table names, else for all. A named machine or family goes before a wildcard."""
    names = [record.name for record in shop.machines]
    families = in_natural_order(
        op.family for job in shop.jobs for op in job.operations if op.family
    )
    given = read_pairs(reading, table, families, () if machine else names, "setup time")
    known = Names([*names, *reading.centers])
    if isinstance(given.corner, str) and given.corner not in families:
        machine = known.find(given.corner) or machine
    if not (reading.families or table.verbatim) and _names_products(given, reading, families):
        given.form.say("changeovers are by product, and by family where a product is not listed")
        shop = by_product(shop, reading)
    rules = _rules(given, known, Names([*families, *reading.families]), machine)
    if reading.families:
        rules = {owner: _for_members(times, reading) for owner, times in rules.items()}
        families = [name for members in reading.families.values() for name in members] + families
    met: dict[str, set[str]] = {name: set() for name in names}
    for op in (op for job in shop.jobs for op in job.operations if op.family):
        for mode in op.modes:
            met[mode.machine].add(str(op.family))

    owners: dict[str, list[_Times]] = {
        name: [rules[None]] if None in rules else [] for name in names
    }
    for owner in sorted(filter(None, rules), key=lambda owner: owner not in reading.centers):
        for name in reading.centers.get(owner, [owner]):
            owners[name].append(rules[owner])
    is_large = sum(len(times) for tables in owners.values() for times in tables) > _SPARE
    if sum(len(met[name]) ** 2 for name in names if owners[name] and is_large) > limits.SETUP_CELLS:
        raise FmsjaxError(f"{table.name}: the setups need more than {limits.SETUP_CELLS:,} cells")
    _warn_of_gaps(
        table, rules, families, {family for name in names if owners[name] for family in met[name]}
    )
    machines = (
        _with(machine, owners[machine.name], met[machine.name], is_large)
        for machine in shop.machines
    )
    return replace(shop, machines=tuple(machines))


def _names_products(given: Pairs, reading: Reading, families: list[str]) -> bool:
    labels = {label for pair in given.pairs for label in (pair.origin, pair.destination) if label}
    known = Names(families)
    parts = Names(reading.parts.values())
    return any(parts.find(label) and not known.find(label) for label in labels)


def _for_members(times: _Times, reading: Reading) -> _Times:
    """A product's time goes before that of its family."""
    parts = {*reading.parts.values()}
    members: dict[Any, list[Any]] = dict(reading.families)
    keys = sorted(times, key=lambda key: len(parts.intersection(key)))
    return {
        (before, after): times[key]
        for key in keys
        for before in members.get(key[0], [key[0]])
        for after in members.get(key[1], [key[1]])
    }


def _rules(
    given: Pairs, machines: Names, families: Names, machine: str | None
) -> dict[str | None, _Times]:
    table = given.form.table
    unit = given.unit("setups")
    rules = dict[str | None, _Times]()
    targets = {pair.destination for pair in given.pairs}

    @cache
    def family(label: str | None, is_origin: bool) -> str | None:
        if table.verbatim:
            return label
        if label is None:
            return _blank_origin(given)
        if name := families.find(label):
            return name
        if is_origin and key_of(label) in _FIRST and label not in targets:
            return None
        return _WILD if key_of(label) in _ANY else label

    for pair in given.pairs:
        label = pair.owner or machine
        cell = pair.row.at(pair.column)
        if (
            (owner := label and machines.find(label)) is None
            and label
            and key_of(label) not in _ANY
        ):
            raise FmsjaxError(
                f"{table.place(pair.row)}: {unknown('machine', label, machines.names)}"
            )
        key = family(pair.origin, True), str(family(pair.destination, False))
        what = f"the setup from {shown(pair.origin)} to {shown(pair.destination)}"
        is_barred = isinstance(cell, str) and key_of(cell) in _FORBIDDEN
        if is_barred and key[0] != key[1]:
            expected = "a time. No changeover can be forbidden, but a long one is avoided"
            raise table.fault(pair.row, pair.column, what, expected)
        time = 0 if is_barred or cell is None or cell in DASHES else given.time(pair, what, unit)
        if (
            cell is not None
            and (earlier := rules.setdefault(owner, {}).setdefault(key, time)) != time
        ):
            raise FmsjaxError(
                f"{table.place(pair.row)}: the setup to {shown(pair.destination)} is {time}; "
                f"expected {earlier}, as an earlier row gives"
            )
    return rules


def _blank_origin(given: Pairs) -> str | None:
    choice = given.form.reading.choice("blank_from")
    if choice is None:
        warn(
            f"{given.form.table.name}: a row with an empty `from` is taken for a first setup "
            "(blank_from=any reads it as: from any other family; blank_from=first keeps it)"
        )
    return _WILD if choice == "any" else None


def _with(machine: Machine, layers: list[_Times], met: set[str], is_lean: bool) -> Machine:
    def cells(times: _Times) -> Iterator[tuple[str | None, str, float]]:
        if not is_lean:
            yield from ((*key, time) for key, time in times.items() if _WILD not in key)
        for before in (None, *met):
            for after in met:
                keys = [(before, after), (before, _WILD), (_WILD, after), (_WILD, _WILD)]
                keys = keys[: 1 if before == after else 2 if before is None else 4]
                yield from [(before, after, times[key]) for key in keys if key in times][:1]

    first = dict(machine.first_setup)
    setup = {key: dict(row) for key, row in machine.setup.items()}
    for before, after, time in (cell for times in layers for cell in cells(times)):
        (first if before is None else setup.setdefault(before, {}))[after] = time
    return replace(machine, first_setup=first, setup=setup)


def _warn_of_gaps(
    table: Table, rules: dict[str | None, _Times], families: list[str], used: set[str]
) -> None:
    keys = {key for times in rules.values() for key in times}
    listed = {name for key in keys for name in key}
    known = {None, _WILD, *families}
    if keys and not any(known.issuperset(key) for key in keys):
        warn(f"{table.name}: no operation has one of these families, so no setup applies")
    elif (lacking := used - listed) and _WILD not in listed and keys and not table.verbatim:
        warn(f"{table.name} lacks the family {listing(sorted(lacking))}, whose setups take no time")
