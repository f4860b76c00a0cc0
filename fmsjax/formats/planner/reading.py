"""What the tables of one shop share while they are read: its unit, its names, and what is said."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction

from fmsjax.errors import shown
from fmsjax.formats.hints import Hints
from fmsjax.formats.text.cells import CellError
from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import DAY, MINUTE, UNIT_NAMES
from fmsjax.shop.dates import time_at
from fmsjax.shop.ticks import exact

_MOST_LINES = 30


@dataclass
class Reading:
    hints: Hints
    unit: int | None = None  # the seconds in the shop's time unit, if anything says so
    said: dict[str, bool] = field(default_factory=dict)  # lines, and whether each is about columns
    named: set[str] = field(default_factory=set)  # the roles of `hints.columns` that were found
    centers: dict[str, list[str]] = field(default_factory=dict)  # their machines
    spellings: dict[tuple[str, str], str] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)  # by job
    families: dict[str, list[str]] = field(default_factory=dict)  # see `products.by_product`
    finished: set[str] = field(default_factory=set)  # the jobs that a status leaves out

    @property
    def day(self) -> float:
        return self.hints.day or DAY // (self.unit or MINUTE) or 1 / 7

    @property
    def seconds(self) -> int:
        """In a time unit. Without a word on it, that is a minute, unless `day` shows another."""
        return self.unit or {1: DAY, 24: 3600, DAY: 1}.get(int(self.day), MINUTE)

    @property
    def lines(self) -> tuple[str, ...]:
        """Which column became what, and then what was assumed."""
        lines = sorted(self.said, key=lambda line: not self.said[line])
        return (*lines[:_MOST_LINES], *["and more of that kind"] * (len(lines) > _MOST_LINES))

    def say(self, line: str, is_about_columns: bool = False) -> None:
        self.said[line] = is_about_columns

    def choice(self, name: str) -> str | None:
        return self.hints.choices.get(name)

    def factor(self, unit: int | None) -> Fraction:
        """The time units in `unit`. A day has `day` of them, which may be a working day."""
        if unit is None:
            return Fraction(1)
        if unit >= DAY:
            return exact(self.day) * unit / DAY
        self._assume_unit()
        return Fraction(unit, self.seconds)

    def time_of(self, moment: datetime) -> float:
        if self.hints.start is None:
            raise CellError("a number, or start= to count dates from, like start=2026-03-01")
        self._assume_unit()
        return time_at(moment, self.hints.start, self.day)

    def spelled(self, kind: str, name: str) -> str:
        """Names that differ only in case and spaces are one, spelled as it first came."""
        first = self.spellings.setdefault((kind, _spelling(name)), name)
        if first != name:
            self.say(f"the {kind} {shown(name)} is taken for {shown(first)}")
        return first

    def knows(self, kind: str, name: str) -> bool:
        return (kind, _spelling(name)) in self.spellings

    def _assume_unit(self) -> None:
        if self.unit is None and not self.hints.day:
            unit = UNIT_NAMES[self.seconds]
            self.say(f"times without a unit are taken as {unit} (units.time=h makes them hours)")


class Names:
    """Finds a name that another table spells in another case, with other signs, or with an M."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self.alike = dict[str, list[str]]()
        for name in self.names:
            self.alike.setdefault(_loose(name), []).append(name)

    def find(self, label: str) -> str | None:
        if label in self.names:
            return label
        alike = self.alike.get(_loose(label), [])
        return alike[0] if len(alike) == 1 else None


def in_natural_order(names: Iterable[str]) -> list[str]:
    """By number if the names differ only in a number, else as they first appear."""
    distinct = list(dict.fromkeys(names))
    if are_numbered(distinct):
        return sorted(distinct, key=lambda name: int(re.findall(r"\d+", name)[-1]))
    return distinct


def are_numbered(names: Sequence[str], prefix: str = r"\D*") -> bool:
    found = [re.fullmatch(rf"({prefix})\d{{1,9}}", name) for name in names]
    return all(found) and len({match[1] for match in found if match}) == 1


def _spelling(name: str) -> str:
    return "".join(name.casefold().split())


def _loose(name: str) -> str:
    """Signs between digits and remarks in brackets tell names apart: 1-12 is not 11-2."""
    key = key_of(re.sub(r"(?<=\d)\W+(?=\d)|[(\[]", "x", name))
    return re.sub(r"^(m|machine)?0*(?=\d)", "", key) or name
