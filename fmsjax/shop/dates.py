"""Times as dates on the shop's own wall clock, which knows no zones and no summer time."""

from datetime import datetime, timedelta
from fractions import Fraction

from fmsjax.shop.model import Shop
from fmsjax.shop.ticks import exact, plain
from fmsjax.support.text import number_text

_DAY = 86_400  # seconds
DUE_AT_END = "a due date without a time means the end of that day"  # a line of `Shop.reading`


def time_at(moment: datetime, start: datetime, day: float) -> float:
    return plain(Fraction(round((moment - start).total_seconds()), _DAY) * exact(day))


def date_at(shop: Shop, time: float | None) -> datetime | None:
    """To the second. None without `start`, or past the year 9999."""
    if shop.start is None or time is None:
        return None
    try:
        return shop.start + timedelta(seconds=round(time * _DAY / shop.day))
    except OverflowError:
        return None


def due_date(shop: Shop, due: float | None) -> datetime | None:
    """The end of Friday is shown as Friday at 23:59, and not as Saturday."""
    moment = date_at(shop, due)
    if moment and moment.time() == datetime.min.time() and is_due_at_end(shop):
        return moment - timedelta(minutes=1)
    return moment


def is_due_at_end(shop: Shop) -> bool:
    return any(line.endswith(DUE_AT_END) for line in shop.reading)


def moment_text(shop: Shop, time: float) -> str:
    """For a planner: the weekday, the date and the minute; or the number, if it has no dates."""
    moment = date_at(shop, time)
    return f"{moment:%a %Y-%m-%d %H:%M}" if moment else number_text(time)


def due_text(shop: Shop, due: float | None) -> str:
    """As `moment_text`, but a due date without a time stays one."""
    if due is None:
        return ""
    moment = due_date(shop, due)
    if moment and moment != date_at(shop, due):
        return f"{moment:%a %Y-%m-%d}"
    return moment_text(shop, due)


def date_text(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def length_text(shop: Shop, length: float) -> str:
    """In hours if the shop has dates, and so a known unit."""
    return f"{length * 24 / shop.day:,.1f} h" if shop.start else number_text(length)


def time_text(shop: Shop, time: float) -> str:
    """For a message: the number, with its date if the shop has dates."""
    moment = date_at(shop, time)
    return number_text(time) + (f" ({date_text(moment)})" if moment else "")
