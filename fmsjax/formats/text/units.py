"""Units of time in headers and cells."""

import re
import unicodedata
from datetime import datetime, time, timedelta
from fractions import Fraction
from typing import Any

from fmsjax.formats.text.cells import CellError, Habits, is_number, to_number
from fmsjax.shop.ticks import exact

MINUTE = 60
HOUR = 3600
DAY = 86400
_WORDS = {
    1: "s sec secs second seconds sek sekunden",
    MINUTE: "min m mins minute minutes minuten minutos",
    HOUR: "h hr hrs hour hours std stunde stunden heures horas",
    DAY: "d day days tag tage jours dias",
    7 * DAY: "weeks week wk wks wochen",
}
SECONDS = {word: seconds for seconds, words in _WORDS.items() for word in words.split()}
UNIT_NAMES = {1: "seconds", MINUTE: "minutes", HOUR: "hours", DAY: "days", 7 * DAY: "weeks"}
_PART = re.compile(r"(\d[\d.,' ]*?|[.,]\d+) ?([a-z]+)\.?,? ?")
_CLOCK = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?h)?")
_NUMBER_WORDS = {"dozen": 12, "hundred": 100, "thousand": 1000, "k": 1000}
_PER_PIECES = re.compile(
    r"(?:/|(?<![a-z])(?:per|pro|je))[ _]?"
    r"(\d{1,3}(?:[,.' ]\d{3})+|\d{1,9}|(?:dozen|hundred|thousand|k)\b)"
)
_BASIS = re.compile(r"(?<=[a-z.]) ?(?:/|per ).*")  # what the time is for, as in 12 min/100 pcs
_SPREADSHEET_ZERO = datetime(1899, 12, 31)


def words_of(label: Any) -> list[str]:
    """
    >>> words_of("RunTime (h/pc)"), words_of("Rüstzeit_min")
    (['run', 'time', 'h', 'per', 'pc'], ['rustzeit', 'min'])
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)[:200]).replace("/", " per ")
    letters = unicodedata.normalize("NFKD", text).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def unit_in(label: Any) -> int | None:
    """The seconds in the first unit of time that a label names."""
    return next((SECONDS[word] for word in words_of(label) if word in SECONDS), None)


def pieces_in(label: Any) -> int | None:
    """How many pieces a time is for, if the label gives a number.

    >>> pieces_in("Run (min/100 pcs)"), pieces_in("hours per 1,000"), pieces_in("min/pc")
    (100, 1000, None)
    """
    if not (found := _PER_PIECES.search(str(label)[:200].lower())):
        return None
    return _NUMBER_WORDS.get(found[1]) or int(re.sub(r"\D", "", found[1])) or None


def to_amounts(cell: Any, habits: Habits, clock: int = HOUR) -> list[tuple[Fraction, int]] | None:
    """A time that brings its own units, as amounts and their units; None for anything else.

    `clock` is the unit before the colon in 1:30.

    >>> [(int(amount), unit) for amount, unit in to_amounts("1h 30 min", Habits())]
    [(1, 3600), (30, 60)]
    """
    if isinstance(cell, datetime) and cell.year < 1901:  # a time cell of 24 hours or more
        cell -= _SPREADSHEET_ZERO
    if isinstance(cell, time):
        cell = datetime.combine(_SPREADSHEET_ZERO, cell, None) - _SPREADSHEET_ZERO
    if isinstance(cell, timedelta) and cell >= timedelta():
        return [(Fraction(round(cell.total_seconds() * 1000), 1000), 1)]
    if not isinstance(cell, str) or len(cell) > 64 or cell.isdecimal():
        return None
    text = unicodedata.normalize("NFKC", cell).lower()
    if found := _CLOCK.fullmatch(text):
        days, first, second, third = (Fraction(part or 0) for part in found.groups())
        if not (found[4] or clock):
            raise CellError("one reading, but it may be hours or minutes; write 1:30:00 or 0:01:30")
        seconds = (first + second / 60) * (HOUR if found[4] else clock) + third
        return [(days * DAY + seconds, 1)]
    text = re.sub(r"^p(\d+d)?t?", r"\1", text)  # ISO 8601
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text) or any(word not in SECONDS for _, word in parts):
        return None
    return [(exact(to_number(number.strip(), habits)), SECONDS[word]) for number, word in parts]


def without_basis(cell: Any) -> Any:
    """
    >>> without_basis("12 min/100 pcs"), without_basis("n/a")
    ('12 min', 'n/a')
    """
    return _BASIS.sub("", cell) if isinstance(cell, str) and cell[:1].isdecimal() else cell


def is_time(cell: Any) -> bool:
    try:
        return is_number(cell) or to_amounts(cell, Habits("decimal")) is not None
    except CellError:
        return False
