"""The columns of the records' keys, as they are read and written.

The keys of the plant rules are read here by their kind. The older ones have readings of their own,
such as a priority for a weight, in the reader of each table.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from fmsjax.formats.planner.form import DASHES, Form, as_one_cell, listed, to_truth
from fmsjax.formats.text.cells import to_number
from fmsjax.shop.keys import PLANT_RULES, Key, Kind, is_default, keys_of
from fmsjax.shop.model import Pin

_PIN = tuple(key.column for key in keys_of(Pin))
# These have sheets or columns of their own.
_NOT_ONE_CELL = (Kind.RECORDS, Kind.NOTES, Kind.SPANS, Kind.SETUPS, Kind.CHANGEOVERS, Kind.MATRIX)


@cache
def roles_of(record: type) -> tuple[str, ...]:
    """Those of the columns that `read_keys` reads."""
    keys = keys_of(record, PLANT_RULES)
    groups = (_PIN if key.kind is Kind.PIN else (key.column,) for key in keys)
    return tuple(role for group in groups for role in group)


def read_keys(form: Form, record: type) -> dict[str, list[Any]]:
    """Per role of the record's keys, a value for each row. An empty cell gives None."""
    values = {}
    for key in keys_of(record, PLANT_RULES):
        if key.kind is Kind.PIN:
            machine, start = _PIN
            values[machine] = form.values(machine, _or_dash(lambda c: form.name(c, "machine")))
            values[start] = form.moments(start)
        else:
            values[key.column] = _column(form, key)
    return values


def _column(form: Form, key: Key) -> list[Any]:
    def number(cell: Any) -> float | None:
        value = to_number(cell, form.habits)
        return value or (None if key.kind is Kind.AMOUNT else 0)  # an ERP writes 0 for no amount

    def names(cell: Any) -> tuple[str, ...]:
        return tuple(dict.fromkeys(form.name(name, "skill") for name in listed(cell)))

    if key.kind is Kind.MOMENT:
        return form.moments(key.column, ends_day=form.reading.choice("due_at") == "end")
    if key.kind is Kind.DURATION:
        return form.durations(key.column)
    parsers: dict[Kind, Callable[[Any], Any]] = {Kind.FLAG: to_truth, Kind.NAMES: names}
    return form.values(key.column, _or_dash(parsers.get(key.kind, number)))


def _or_dash(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda cell: None if cell in DASHES else parse(cell)


def fields_of(record: type, value_of: Callable[[str], Any]) -> dict[str, Any]:
    """The record's keys that have a value, given the value of each role."""
    fields = {}
    for key in keys_of(record, PLANT_RULES):
        if key.kind is Kind.PIN:
            pin = Pin(*map(value_of, _PIN))
            value = None if pin == Pin() else pin
        else:
            value = value_of(key.column)
        if value is not None:
            fields[key.name] = value
    return fields


def cells_of(record: Any) -> dict[str, Any]:
    """By role, a cell for each of the record's keys. Only those of version 1 show a default."""
    cells: dict[str, Any] = {}
    for key in keys_of(record.__class__):
        value = getattr(record, key.name)
        if key.kind in _NOT_ONE_CELL:
            continue
        if key.kind is Kind.PIN:
            cells |= cells_of(value or Pin())
        elif key.since > 1 and is_default(key, value):
            cells[key.column] = None
        elif key.kind is Kind.NEEDS:
            cells[key.column] = as_one_cell([f"{name}: {units}" for name, units in value.items()])
        else:
            cells[key.column] = as_one_cell(value) if key.kind is Kind.NAMES else value
    return cells


def usual_roles(*records: type) -> set[str]:
    """The columns that a workbook has even where they are empty."""
    return {key.column for record in records for key in keys_of(record) if key.since == 1}
