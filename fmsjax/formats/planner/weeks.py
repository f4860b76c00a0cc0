"""Working hours as people write them."""

import re
from collections.abc import Iterable
from datetime import time, timedelta
from fractions import Fraction
from typing import Any

from fmsjax.formats.text.cells import CellError

WEEK = 7 * 1440
_DAYS = (
    *("monday montag", "tuesday dienstag", "wednesday mittwoch", "thursday donnerstag"),
    *("friday freitag", "saturday samstag", "sunday sonntag"),
)
_GROUPS = {"daily": range(7), "everyday": range(7), "weekdays": range(5), "weekends": range(5, 7)}
_TIME = r"(\d{1,2})(?:[:.h]?(\d\d))?(?::00|:59)? ?([ap]m|uhr|h)?"
_TO = r" ?(?:-|to|bis) ?"
_TOKEN = re.compile(rf"{_TIME}{_TO}{_TIME}|([a-z]+)\.?(?: ?(?:-|to |bis ) ?([a-z]+)\.?)?|[\s,+&/:]")
_EXPECTED = "hours and days, like 06:00-22:00 Mon-Fri"

Spans = list[tuple[int, int]]  # minutes from Monday at 00:00


def week_of(text: str) -> Spans:
    """Hours without days hold every day. A night shift belongs to the day on which it begins.

    >>> week_of("Mon-Tue 22:00-06:00; Sat 8am-noon")
    [(1320, 1800), (2760, 3240), (7680, 7920)]
    """
    text = re.sub("[\u2013\u2014]", "-", text.lower()).replace("every day", "daily")
    text = text.replace("noon", "12pm").replace("midnight", "12am").replace(" and ", ", ")
    text = re.sub(r"24 ?[/x] ?([567])", lambda n: f"0-24 mon-{_DAYS[int(n[1]) - 1][:3]}", text)
    spans: Spans = []
    for clause in re.split(r"[;\n|]", re.sub(r"\b24 ?h(ours)?\b(?<!-24h)", "0-24", text)):
        if len(clause) > 500 or _TOKEN.sub("", clause):
            raise CellError(_EXPECTED)
        runs: list[tuple[bool, list[Any]]] = []  # of days, or of hours, in turn
        for token in _TOKEN.finditer(clause):
            if token[1] or token[7]:
                if not runs or runs[-1][0] != bool(token[7]):
                    runs.append((bool(token[7]), []))
                runs[-1][1].extend(days_of(token[7], token[8]) if token[7] else [_hours(token)])
        if len(runs) == 1 and not runs[0][0]:
            runs.append((True, list(range(7))))
        if len(runs) % 2:
            raise CellError(_EXPECTED)
        for pair in zip(runs[::2], runs[1::2], strict=True):
            (_, hours), (_, days) = sorted(pair)
            spans += [(1440 * day + a, 1440 * day + b) for day in days for a, b in hours]
    if not spans:
        raise CellError(_EXPECTED)
    return spans


def days_of(first: str, last: str | None = None) -> list[int]:
    """The weekdays of a name or of a range, from 0 for Monday. A range may pass Sunday."""
    if first in _GROUPS and not last:
        return list(_GROUPS[first])
    start = _day(first)
    end = _day(last or first)
    return [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def clock_text(cell: Any, is_decimal: bool = False) -> str:
    """A time of day from a cell: text, a time, a share of a day, or hours with a fraction."""
    number = hours_in(cell)
    if isinstance(cell, float) and cell < 1:
        cell = timedelta(days=cell)
    elif number is not None and is_decimal:
        cell = timedelta(hours=number)
    elif number is not None:
        return f"{number:.2f}"
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(Fraction(cell.total_seconds()) / 60), 60))
    return f"{cell:%H:%M}" if isinstance(cell, time) or hasattr(cell, "hour") else str(cell)


def hours_in(cell: Any) -> float | None:
    """The number in a cell like 7.5 or 7.30, and None for any other."""
    found = re.fullmatch(r"\d{1,2}[.,]\d+", str(cell)) and not (
        isinstance(cell, float) and cell < 1
    )
    return float(str(cell).replace(",", ".")) if found else None


def are_decimal_hours(cells: Iterable[Any]) -> bool:
    """
    >>> are_decimal_hours([7.5, 16]), are_decimal_hours(["7.30", "15.50"]), are_decimal_hours([7.3])
    (True, False, False)
    """
    hundredths = {round(100 * hours) % 100 for hours in map(hours_in, cells) if hours} - {0}
    return bool(hundredths) and (hundredths <= {25, 33, 50} or max(hundredths) >= 60)


def weekday_names(cell: Any, monday: int) -> str:
    """Numbered weekdays as their names. Any other cell stays as it is.

    >>> weekday_names("1-5", 1), weekday_names(4, 0), weekday_names("1000100", 1)
    ('mon-fri', 'fri', 'mon, fri')
    """
    text = str(cell)
    if re.fullmatch("[01]{7}", text):
        return ", ".join(_DAYS[day][:3] for day, mark in enumerate(text) if mark == "1")
    if not re.fullmatch(r"[0-7][0-7 ,;-]*", text):
        return text
    text = re.sub(r"(?<=\d)(?=\d)|;", ",", text)
    return re.sub(r"\d", lambda digit: _DAYS[(int(digit[0]) - monday) % 7][:3], text)


def _day(word: str) -> int:
    days = [
        n
        for n, names in enumerate(_DAYS)
        if any(day_name.startswith(word) for day_name in names.split())
    ]
    if len(days) != 1:
        raise CellError(_EXPECTED)
    return days[0]


def _hours(token: re.Match[str]) -> tuple[int, int]:
    def minutes(hour: str, minute: str | None, half: str | None) -> int:
        hours = int(hour) % 12 + 12 * (half == "pm") if half in ("am", "pm") else int(hour)
        if (total := 60 * hours + int(minute or 0)) > 1440 or int(minute or 0) > 59:
            raise CellError(_EXPECTED)
        return total

    start = minutes(*token.group(1, 2, 3))
    end = minutes(*token.group(4, 5, 6))
    end += end % 60 == 59  # as ERPs write the end of an hour
    if end < start <= 12 * 60 and end and not (token[6] or token[4].startswith("0")):
        raise CellError(
            "one reading, but its end may be morning or afternoon; use the 24-hour clock"
        )
    return start, end if end > start else end + 1440
