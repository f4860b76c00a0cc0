"""Open and closed time as arrays of spans: (n, 2), in order, and none touching the next.

The functions work in time units, or in whole ticks if `convert` makes those of the shop's times.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.shop import limits
from fmsjax.shop.model import Calendar, Machine, Shop, Span
from fmsjax.shop.ticks import exact, whole_scale

Convert = Callable[[np.ndarray], np.ndarray]
FINEST_UNIT = 10**7  # ticks per time unit that calendars may ask for
_WRITTEN_PERIODS = 1000  # past the last holiday or downtime; later times are taken back into these


class Hours(NamedTuple):
    """What must all be open for some work to advance."""

    calendars: tuple[str, ...]
    down: tuple[tuple[float, ...], ...]


def needed(needs: Mapping[str, int] | None) -> tuple[str, ...]:
    return tuple(name for name, units in needs.items() if units) if needs else ()


def hours_of(shop: Shop, machine: Machine, needs: Iterable[str] = ()) -> Hours:
    """Of a machine, together with the resources that are named in `needs`."""
    wanted = set(needs)
    names = {
        machine.calendar,
        *(resource.calendar for resource in shop.resources if resource.name in wanted),
    }
    return Hours(tuple(sorted(filter(None, names))), tuple(map(tuple, machine.down)))


def has_closed_time(shop: Shop) -> bool:
    """Whether any machine or resource is ever closed or down."""
    closing = {
        name
        for name, calendar in shop.calendars.items()
        if calendar.open is not None or calendar.closed
    }
    named = {owner.calendar for owners in (shop.machines, shop.resources) for owner in owners}
    return bool(closing & named) or any(machine.down for machine in shop.machines)


def open_spans(shop: Shop, hours: Hours, until: float, convert: Convert = np.asarray) -> np.ndarray:
    closed = [_closed(shop.calendars[name], until, convert) for name in hours.calendars]
    return gaps(np.concatenate([as_spans(hours.down, convert), *closed]), until)


class Repetition(NamedTuple):
    """From `begin` on, some hours are the same in every `period`."""

    begin: float
    period: float


def repetition_of(shop: Shop, hours: Hours) -> Repetition | None:
    """None where no calendar has shifts."""
    calendars = [shop.calendars[name] for name in hours.calendars]
    periods = [exact(each.period) for each in calendars if each.period and each.open is not None]
    if not periods:
        return None
    once = [*hours.down, *(span for each in calendars for span in (*each.extra, *each.closed))]
    numerator = math.lcm(*(period.numerator for period in periods))
    denominator = math.gcd(*(period.denominator for period in periods))
    common = min(numerator, int(limits.NUMBER) * denominator) / denominator
    return Repetition(max((end for _, end in once), default=0), common)


def skipped_time(shop: Shop, hours: Hours, times: np.ndarray | float) -> np.ndarray:
    """The whole periods that may be taken off each of `times` without changing what follows it.
    So the cost of a far time is that of a near one. For most schedules they are 0."""
    repetition = repetition_of(shop, hours)
    if repetition is None:
        return np.zeros(np.shape(times))
    periods = (np.asarray(times) - max(repetition.begin, 0)) // repetition.period
    return np.maximum(periods - _WRITTEN_PERIODS, 0) * repetition.period


def open_time_until(shop: Shop, hours: Hours, times: np.ndarray | float) -> np.ndarray:
    """The open time from 0 up to each of `times`."""
    skipped = skipped_time(shop, hours, times)
    near = np.asarray(times - skipped)
    spans = open_spans(shop, hours, near.max())
    repetition = repetition_of(shop, hours)
    if repetition is None or not skipped.any():
        return open_until(spans, near)
    one_period = np.array([near.max() - repetition.period, near.max()])
    [per_period] = np.diff(open_until(spans, one_period))
    return open_until(spans, near) + np.round(skipped / repetition.period) * per_period


def end_of_work_in(shop: Shop, hours: Hours, start: float, length: float, until: float) -> float:
    """When work that may pause is done, or inf if that is after `until`."""
    skipped = float(skipped_time(shop, hours, start))
    spans = open_spans(shop, hours, until - skipped)
    return end_of_work(spans, start - skipped, length) + skipped


def unit_of_calendars(shop: Shop) -> int | None:
    """The least multiplier that makes all times of its calendars and downtimes whole. With None
    there is none, and they count as rounded to `FINEST_UNIT`."""
    calendars = calendars_in_use(shop)
    lists = [machine.down for machine in shop.machines]
    lists += [spans for each in calendars for spans in (each.open or (), each.extra, each.closed)]
    periods = [each.period or 0 for each in calendars if each.open is not None]
    times = np.unique(np.concatenate([periods, *(as_spans(spans).ravel() for spans in lists)]))
    return whole_scale(map(exact, times[times % 1 != 0].tolist()), FINEST_UNIT)


def calendars_in_use(shop: Shop) -> list[Calendar]:
    names = {owner.calendar for owners in (shop.machines, shop.resources) for owner in owners}
    return [calendar for name, calendar in shop.calendars.items() if name in names]


def as_spans(spans: Sequence[Span], convert: Convert = np.asarray) -> np.ndarray:
    return convert(np.array(spans, np.float64).reshape(-1, 2))


def gaps(spans: np.ndarray, until: float) -> np.ndarray:
    """The time from 0 to `until` that no span covers. They may overlap, and be in any order.

    >>> gaps(np.array([[5, 7], [0, 2], [6, 8]]), 10).tolist()
    [[2, 5], [8, 10]]
    """
    spans = spans.clip(0, until)
    spans = spans[spans[:, 0] < spans[:, 1]]
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    begins = np.concatenate([[0], np.maximum.accumulate(spans[:, 1])])
    between = np.column_stack([begins, np.append(spans[:, 0], until)]).astype(spans.dtype)
    return between[between[:, 0] < between[:, 1]]


def without(spans: Iterable[Span], others: Iterable[Span]) -> list[tuple[float, float]]:
    """What is left of the spans outside the others, in their order.

    >>> without([(0, 9)], [(2, 3), (8, 12)])
    [(0, 2), (3, 8)]
    """
    left = [(begin, end) for begin, end in spans]
    for first, last in others:
        parts = (part for a, b in left for part in ((a, min(b, first)), (max(a, last), b)))
        left = [(begin, end) for begin, end in parts if begin < end] if first < last else left
    return left


def open_until(spans: np.ndarray, times: np.ndarray | float) -> np.ndarray:
    """The open time from 0 up to each of `times`."""
    if not len(spans):
        return np.zeros(np.shape(times))
    lengths = spans[:, 1] - spans[:, 0]
    last = np.maximum(np.searchsorted(spans[:, 0], times, "right") - 1, 0)
    return (np.cumsum(lengths) - lengths)[last] + np.clip(times - spans[last, 0], 0, lengths[last])


def end_of_work(spans: np.ndarray, start: float, length: float) -> float:
    """When work that may pause is done, or inf if the spans end before that."""
    worked = np.cumsum(spans[:, 1] - spans[:, 0])
    wanted = float(open_until(spans, start)) + length
    last = worked.searchsorted(wanted * (1 - 1e-12))
    if last == len(spans):
        return np.inf
    return float(spans[last, 0] + wanted - (worked[last - 1] if last else 0))


def repeated(calendar: Calendar, until: float, convert: Convert = np.asarray) -> np.ndarray:
    """The spans of `open` in every period. One that passes its period's end wraps around."""
    shifts = as_spans(calendar.open or (), convert)
    period = convert(np.array([calendar.period], np.float64))[0]
    if not period or (count := int(until // period) + 2) * len(shifts) > limits.STRETCHES:
        raise FmsjaxError(
            f"a calendar with the period {calendar.period:g} opens more than the limit of "
            f"{limits.STRETCHES:,} times before the last holiday or downtime, or in one operation"
        )
    return (shifts + (np.arange(count) - 1)[:, None, None] * period).reshape(-1, 2)


def _closed(calendar: Calendar, until: float, convert: Convert) -> np.ndarray:
    closed = as_spans(calendar.closed, convert)
    if calendar.open is None:
        return closed
    spans = np.concatenate([repeated(calendar, until, convert), as_spans(calendar.extra, convert)])
    return np.concatenate([gaps(spans, until), closed])
