"""Numbers, dates and names as people write them. What could be read in two ways is refused."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from fmsjax.shop.checks import number_fault

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a decimal mark, or thousands
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")
_CLOCK = r"(?:[ T]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?)?"
ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$")
_DATE = re.compile(r"(\w{1,9})([-/. ]) ?(\w{1,9})[-/., ]+(\d{1,4})" + _CLOCK, re.I | re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# As spreadsheets write their errors, in any language.
_ERROR = re.compile(r"#([Nn]/?[ADVBadvb]|Н/Д|[¡¿]?[^\W\d_][\w/ ]{1,14}[!?])|#{4,}|Err:\d{3}")  # noqa: RUF001
_CURRENCY = "$€£¥₹ "


class CellError(Exception):
    """Holds what was expected. The reader that catches it knows the place."""


class Uncalculated(str):
    """A formula whose value the workbook does not hold."""


class BareDate(datetime):
    """A workbook's cell that shows a date, and no time of day."""


@dataclass(frozen=True)
class Habits:
    """How a file writes numbers and dates, as far as it shows that or the user says so."""

    comma: str | None = None  # what the comma in 1,234 is: "decimal" or "thousands"
    point: str | None = "decimal"  # the same for 1.234
    dates: str | None = None  # "dmy" or "mdy"


def habits_of(
    cells: Iterable[Any], decimal: str | None, dates: str | None, european: bool
) -> Habits:
    """`european` files, those with semicolons, may well write a thousand as 1.000."""
    marks = set()
    groups = set()
    orders = set()
    for text in map(_normal, {c for c in cells if isinstance(c, str) and not c.isdecimal()}):
        if found := _DATE.fullmatch(text):
            one = found[1]
            other = found[3]
            if one.isdecimal() and other.isdecimal() and len(one) < 3:
                orders |= {"dmy"} if int(one) > 12 else {"mdy"} if int(other) > 12 else set()
        elif _EITHER.fullmatch(text):
            continue
        elif found := _GROUPED.fullmatch(text):
            groups.add(found[2])
            marks.add(found[3])
        elif _PLAIN.fullmatch(text.replace(",", ".")):
            marks |= set(text) & set(".,")
    if decimal:
        marks = {decimal}
        groups = set(".,") - {decimal}

    def meaning(mark: str, usual: bool) -> str | None:
        if (mark in marks) != (mark in groups):
            return "decimal" if mark in marks else "thousands"
        return "decimal" if usual and mark not in groups else None

    order = dates or (orders.pop() if len(orders) == 1 else None)
    return Habits(meaning(",", False), meaning(".", not european and "," not in marks), order)


def to_number(cell: Any, habits: Habits, least: float = 0, *, above: bool = False) -> float:
    """
    >>> to_number("2,5", Habits()), to_number("1 234", Habits()), to_number("1,234.5", Habits())
    (2.5, 1234, 1234.5)
    """
    value: Any = _parse_number(cell, habits) if isinstance(cell, str) else cell
    if expected := number_fault(value, least, above=above):
        raise CellError(expected)
    return int(value) if value == int(value) else float(value)


def to_whole(cell: Any, habits: Habits, least: int = 0) -> int:
    value = to_number(cell, habits, least)
    if not isinstance(value, int):
        raise CellError("a whole number")
    return value


def is_number(cell: Any) -> bool:
    """Whether the cell could be read as a number, with either decimal mark."""
    try:
        to_number(cell, Habits("decimal"), float("-inf"))
    except CellError:
        return False
    return True


def to_date(cell: Any, habits: Habits) -> datetime | None:
    """None if the cell does not look like a date. A zone is dropped: the wall clock counts."""
    if isinstance(cell, date):
        clock = cell.time() if isinstance(cell, datetime) else datetime.min.time()
        return datetime.combine(cell, clock)
    if not isinstance(cell, str) or cell.isdecimal() or is_number(cell):
        return None
    if not (found := _DATE.fullmatch(ZONE.sub("", _normal(cell)))):
        return None
    one, separator, other, last, hour, minute, second, half = found.groups()
    try:
        if len(one) == 4 and one.isdecimal():
            year = one
            month = other
            day = last
        elif len(last) == 4 or (len(last) == 2 and not (one + other).isdecimal()):
            year = last
            day, month = _day_and_month(one, other, separator, habits)
        else:
            raise CellError("a date with a four-digit year, like 2026-03-04")
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3].lower()) + 1
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
        midnight = datetime(int(year) + 2000 * (len(year) == 2), number, int(day))
        if (hours, minute) == (24, "00"):
            return midnight + timedelta(days=1)
        return midnight.replace(hour=hours, minute=int(minute or 0), second=int(second or 0))
    except (ValueError, OverflowError):
        raise CellError("a date that exists, like 2026-03-04") from None


def to_name(cell: Any, verbatim: bool = False) -> str:
    """
    >>> to_name(7.0), to_name("7.0"), to_name("007"), to_name("7.10")
    ('7', '7', '007', '7.10')
    """
    if isinstance(cell, str) and not isinstance(cell, Uncalculated):
        if verbatim:
            return cell
        check_no_error(cell)
        whole = re.fullmatch(r"(\d+)[.,]00?", cell)
        return whole[1] if whole else unicodedata.normalize("NFC", cell)
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return str(int(cell)) if float(cell).is_integer() else repr(cell)
    raise CellError("a name")


def check_no_error(text: str) -> None:
    if _ERROR.fullmatch(text):
        raise CellError("a name, not a spreadsheet's error")


def is_bare_date(cell: Any) -> bool:
    """Of a cell that holds a date: whether it surely has no time of day."""
    if isinstance(cell, str):
        return ":" not in cell
    return isinstance(cell, BareDate) or not isinstance(cell, datetime)


def _normal(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:64]).replace("\u2212", "-").replace("\u2019", "'")
    return text.strip(_CURRENCY)


def _parse_number(text: str, habits: Habits) -> float | None:
    if len(text) < 16 and text.isdecimal():
        return int(text)
    if len(text) > 64:
        return None
    text = _normal(text)
    if either := _EITHER.fullmatch(text):
        meaning = habits.comma if either[1] == "," else habits.point
        decimal = text.replace(",", ".")
        thousands = text.replace(either[1], "")
        if meaning is None:
            raise CellError(
                f"one reading, but it is ambiguous: {thousands} or the fraction {decimal}; "
                "set decimal=point or decimal=comma"
            )
        return float(decimal if meaning == "decimal" else thousands)
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _day_and_month(one: str, other: str, separator: str, habits: Habits) -> tuple[str, str]:
    if not (one + other).isdecimal():
        return (one, other) if one.isdecimal() else (other, one)
    order = habits.dates or ("dmy" if separator == "." or int(one) == int(other) else None)
    if order is None:
        raise CellError(
            "one reading, but day and month are ambiguous; write dates like 2026-03-04, "
            "or set dates=dmy or dates=mdy"
        )
    return (one, other) if order == "dmy" else (other, one)
