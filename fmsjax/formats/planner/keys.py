"""The columns of the keys that the shop's records declare, as they are read and written."""

from collections.abc import Callable
from typing import Any

from fmsjax.formats.planner.form import DASHES, Form, listed, to_truth
from fmsjax.formats.text.cells import to_number
from fmsjax.shop.keys import Key, Kind, given_keys, keys_of
from fmsjax.shop.model import Pin

_PIN = ("pinned_machine", "pinned_start")


def roles_of(record: type) -> tuple[str, ...]:
    groups = (_PIN if key.kind is Kind.PIN else (key.column,) for key in keys_of(record))
    return tuple(role for group in groups for role in group)


def read_keys(form: Form, record: type) -> dict[str, list[Any]]:
    """Per role of the record's keys, a value for each row. An empty cell gives None."""
    values = {}
    for key in keys_of(record):
        if key.kind is Kind.PIN:
            values[_PIN[0]] = form.values(_PIN[0], _or_dash(lambda c: form.name(c, "machine")))
            values[_PIN[1]] = form.moments(_PIN[1])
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
    for key in keys_of(record):
        if key.kind is Kind.PIN:
            pin = Pin(*map(value_of, _PIN))
            value = None if pin == Pin() else pin
        else:
            value = value_of(key.column)
        if value is not None:
            fields[key.name] = value
    return fields


def cells_of(record: Any) -> dict[str, Any]:
    """By role, the values of the keys that a record uses."""
    cells: dict[str, Any] = {}
    for key, value in given_keys(record):
        if key.kind is Kind.PIN:
            cells |= dict(zip(_PIN, (value.machine, value.start), strict=True))
        else:
            cells[key.column] = value
    return cells
