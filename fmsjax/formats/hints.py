"""The user's word on what a file leaves open. docs/spreadsheets.md describes each setting."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Integral, Real
from typing import Any

from fmsjax.errors import FmsjaxError, check_choice, shown
from fmsjax.formats.text.cells import CellError, Habits, is_number, to_date
from fmsjax.formats.text.units import SECONDS
from fmsjax.shop.checks import check_number, check_whole
from fmsjax.shop.dates import time_at
from fmsjax.shop.model import Shop

CHOICES = {
    "time_per": ("unit", "lot"),
    "due_at": ("start", "end"),
    "priority": ("rank", "weight"),
    "zero": ("time", "skip"),
    "wide": ("route", "alternatives"),
    "machine_lists": ("split", "keep"),
    "hidden": ("keep", "skip"),
    "blank_from": ("first", "any"),
    "monday": ("1", "0", "2"),
}
GROUPS = ("columns", "units")
NAMES = ("start", "day", "decimal", "dates", "codepage", "speed", "setters", *CHOICES, *GROUPS)
_TIMES = ("time", "setup", "lag", "due", "release", "setups", "layout")
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class Hints:
    decimal: str | None = None  # "." or ","
    dates: str | None = None
    codepage: str | None = None
    start: datetime | None = None
    day: float | None = None
    speed: float | str | None = None  # of the vehicles
    setters: int | None = None
    choices: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)  # headers, by role
    units: Mapping[str, int] = field(default_factory=dict)  # seconds, by role or table


def hints_of(given: Mapping[str, Any]) -> Hints:
    """`given` holds no None."""
    if type(given.get("monday")) is int:
        given = {**given, "monday": str(given["monday"])}
    for name in given.keys() & {"decimal", "dates", "codepage"}:
        if not isinstance(given[name], str | Integral):
            raise FmsjaxError(f"{name} is {shown(given[name])}; expected text")
    decimal, dates, codepage = map(given.get, ("decimal", "dates", "codepage"))
    if decimal is not None and decimal not in _DECIMALS:
        raise FmsjaxError(f"decimal is {shown(decimal)}; expected point or comma")
    if dates not in (None, "dmy", "mdy"):
        raise FmsjaxError(f"dates is {shown(dates)}; expected dmy or mdy")
    if "day" in given:
        check_number(given["day"], "day", above=True)
    if not isinstance(given.get("speed", ""), str):
        check_number(given["speed"], "speed", above=True)
    if "setters" in given:
        check_whole(given["setters"], "setters", 1)
    for name in given.keys() & CHOICES.keys():
        check_choice(given[name], name, CHOICES[name])
    columns, units = (_group(given, name) for name in GROUPS)
    for name, unit in units.items():
        check_choice(name, "member of units", _TIMES)
        if unit.lower() not in SECONDS:
            raise FmsjaxError(f"units.{name} is {shown(unit)}; expected s, min, h or d")
    return Hints(
        decimal=_DECIMALS.get(str(decimal)),
        dates=dates,
        codepage=codepage and str(codepage),
        start=moment_of(given["start"], "start", dates) if "start" in given else None,
        day=given.get("day"),
        speed=given.get("speed"),
        setters=given.get("setters"),
        choices={name: given[name] for name in CHOICES if name in given},
        columns=columns,
        units={name: SECONDS[unit.lower()] for name, unit in units.items()},
    )


def moment_of(value: Any, name: str, dates: str | None = None) -> datetime:
    """The date that the setting `name` gives."""
    try:
        if (moment := to_date(value, Habits(dates=dates))) is None:
            raise CellError("a date, like 2026-03-01 or 2026-03-01T06:00")
    except CellError as expected:
        raise FmsjaxError(f"{name} is {shown(value)}; expected {expected}") from None
    return moment


def _group(given: Mapping[str, Any], name: str) -> dict[str, str]:
    if not isinstance(group := given.get(name, {}), Mapping):
        raise FmsjaxError(f"{name} is {shown(group)}; expected keys like {name}.time=")
    return {key: str(value) for key, value in group.items() if value is not None}


def time_of(shop: Shop, given: Any, what: str, dates: str | None = None) -> float:
    """A setting that is a time on the shop's clock, or a date."""
    if isinstance(given, str) and is_number(given):
        given = float(given.replace(",", "."))
    if not isinstance(given, Real):
        moment = moment_of(given, what, dates)
        if shop.start is None or moment < shop.start:
            raise FmsjaxError(
                f"{what} is {shown(str(given))}; expected a number, or a date from start= on"
            )
        given = time_at(moment, shop.start, shop.day)
    check_number(given, what)
    return float(given)
