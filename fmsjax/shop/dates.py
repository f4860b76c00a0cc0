"""Times as dates on the shop's own wall clock, which knows no zones and no summer time."""

from datetime import datetime, timedelta
from fractions import Fraction

from fmsjax.shop.model import Shop
from fmsjax.shop.ticks import exact, plain
from fmsjax.text import number_text

_DAY = 86_400  # seconds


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


def date_text(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def length_text(shop: Shop, length: float) -> str:
    """In hours if the shop has dates, and so a known unit."""
    return f"{length * 24 / shop.day:,.1f} h" if shop.start else number_text(length)


def time_text(shop: Shop, time: float) -> str:
    """For a message: the number, with its date if the shop has dates."""
    moment = date_at(shop, time)
    return number_text(time) + (f" ({date_text(moment)})" if moment else "")
