"""A shop's times in whole ticks, at a scale that suits them all."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.arrays import Setups
from fmsjax.kernels.codes import FACTOR_BITS
from fmsjax.kernels.tables.calendars import Cycle, cycle_of
from fmsjax.kernels.tables.loads import Loads
from fmsjax.kernels.tables.routing import Routing, station_names
from fmsjax.kernels.tables.rules import rule_ticks, rule_times
from fmsjax.kernels.tables.setups import begun_rows
from fmsjax.shop.model import Shop
from fmsjax.shop.past import kept_work
from fmsjax.shop.scenarios import MOST_FACTOR
from fmsjax.shop.ticks import MOST_TICKS, exact, in_ticks, time_scale, whole_scale

_PRODUCT_ROOM = 4  # below MOST_TICKS by this, a time and its factor multiply within an int64
_LARGEST_COST_SCALE = 1e6
_LONGEST_FLOAT = Fraction(10**300)  # a longer duration is refused later, but must convert first


class Times(NamedTuple):
    duration: np.ndarray  # (rows,), as are the next three
    lot_setup: np.ndarray
    lag: np.ndarray
    earliest: np.ndarray  # the operation's own release
    setup: np.ndarray  # as `Setups.times`
    travel: np.ndarray  # (stations, stations)
    release: np.ndarray  # (jobs,)
    due: np.ndarray  # (jobs,) float64
    horizon: float  # no schedule lasts longer
    scale: int
    resolution: float
    cycle: Cycle | None
    rules: dict[str, np.ndarray]  # (rows,) the times of `Rules` that are in use


def times_of(shop: Shop, routing: Routing, setups: Setups, loads: Loads, varies: bool) -> Times:
    """If it `varies`, the ticks suit the times of any scenario."""
    most_factor = MOST_FACTOR if varies else 1
    durations, which = _durations(shop, routing)
    setup = np.asarray(setups.times)
    travel = _travel(shop)
    lot_setup = np.array([mode.setup for mode in routing.modes], np.float64)
    lot_setup[list(begun_rows(shop, routing))] = 0  # the table of changeovers has theirs
    lag = np.array([op.lag for op in routing.operations], np.float64)
    earliest = np.array([op.release for op in routing.operations], np.float64)
    release = np.array([job.release for job in shop.jobs], np.float64)
    dues = [None if job.due is None else exact(job.due) for job in shop.jobs]

    longest_setup = lot_setup + setup.max() * (np.asarray(setups.column) > 0)
    # A load may take as long as any row of its kind, in the hours of any other.
    of_loads = (loads.most_of_kind(which), loads.most_of_kind(longest_setup))
    cycle = cycle_of(shop, routing, durations, *of_loads, most_factor)
    elapsed = np.array(durations, np.float64)[which] * most_factor + lot_setup + setup.max() + lag
    elapsed += cycle.delay if cycle else 0
    moments, kept_lags = _earlier_times(shop, routing)
    begun = max(release.max(), earliest.max(), moments.max() + kept_lags.max())
    # A task can wait for an eviction and for its own trip, each an empty and a loaded leg.
    longest = np.maximum.reduceat(elapsed, routing.first_row[:-1]) + 4 * travel.max()
    horizon = begun + longest.sum() + (cycle.until / cycle.unit if cycle else 0)

    given = [lot_setup, lag, earliest, setup, travel, release]
    plain = np.unique(np.concatenate([*map(np.ravel, given), moments, kept_lags]))
    every = {*durations, *map(exact, plain[plain % 1 != 0].tolist()), *filter(None, dues)}
    rules = rule_times(shop, routing)
    every.update(time for column in rules.values() for time in column if time)
    every.update(_kept_rule_times(shop, routing))
    span = horizon * _PRODUCT_ROOM if varies else horizon
    scale, resolution = time_scale(every, span, cycle.unit if cycle else 1)
    if varies:
        scale = _refined(scale, min(filter(None, durations), default=Fraction(1)), span)
    return Times(
        duration=np.array([round(time * scale) for time in durations], np.int64)[which],
        lot_setup=in_ticks(lot_setup, scale),
        lag=in_ticks(lag, scale),
        earliest=in_ticks(earliest, scale),
        setup=in_ticks(setup, scale),
        travel=in_ticks(travel, scale),
        release=in_ticks(release, scale),
        due=np.array([np.inf if due is None else float(due * scale) for due in dues]),
        horizon=horizon * scale,
        scale=scale,
        resolution=resolution,
        cycle=cycle,
        rules=rule_ticks(rules, scale),
    )


def _refined(scale: int, shortest: Fraction, span: float) -> int:
    """A multiple of `scale` at which rounding takes no more from a time than from its factor."""
    while shortest * scale < 2**FACTOR_BITS and 2 * scale * max(span, 1) <= MOST_TICKS:
        scale *= 2
    return scale


def whole_numbers(values: Sequence[Fraction]) -> tuple[np.ndarray, int]:
    """Whole numbers add up exactly in float64, in any order, so equal costs stay equal."""
    scale = whole_scale(values, _LARGEST_COST_SCALE) or 1
    return np.array([value.numerator * scale / value.denominator for value in values]), scale


def _durations(shop: Shop, routing: Routing) -> tuple[list[Fraction], np.ndarray]:
    """The distinct durations in rising order, and which of them each row takes."""
    batch = np.array([job.batch for job in shop.jobs], np.float64)[routing.job]
    takes_loads = [machine.capacity is not None for machine in shop.machines]
    batch[np.array([*takes_loads, False])[routing.machine]] = 1
    speed = np.array([*(machine.speed for machine in shop.machines), 1.0])[routing.machine]
    seen: dict[tuple[float, float, float], int] = {}
    keys = zip([mode.time for mode in routing.modes], batch.tolist(), speed.tolist(), strict=True)
    which = np.array([seen.setdefault(key, len(seen)) for key in keys])
    durations = [exact(time) * exact(units) / exact(rate) for time, units, rate in seen]
    durations = [min(duration, _LONGEST_FLOAT) for duration in durations]
    order = np.argsort(np.array(durations, np.float64), kind="stable")
    return [durations[index] for index in order.tolist()], np.argsort(order)[which]


def _travel(shop: Shop) -> np.ndarray:
    if shop.transport is None:
        return np.zeros((1, 1))
    position = {name: index for index, name in enumerate(shop.transport.stations)}
    order = [position[name] for name in station_names(shop)]
    travel = np.array(shop.transport.travel, np.float64)[np.ix_(order, order)]
    np.fill_diagonal(travel, 0)
    return travel


def _earlier_times(shop: Shop, routing: Routing) -> tuple[np.ndarray, np.ndarray]:
    """The moments of the previous plan that the decoder reads, and the lags of its kept work."""
    past = routing.past
    planned = shop.previous.operations if shop.previous else ()
    moments = [past.now, *(abs(visit.start) for visit in planned)]
    for visit in past.visits:
        moments += [visit.setup_start, visit.setup_end, visit.start, visit.end]
    for trip in past.trips:
        moments += [trip.depart, trip.pickup, trip.drop]
    return np.array(moments), np.array([0, *(op.lag for op, _ in kept_work(shop, past))])


def _kept_rule_times(shop: Shop, routing: Routing) -> list[Fraction]:
    """The longest waits after kept work, and the times of its transfer lots."""
    speeds = {machine.name: machine.speed for machine in shop.machines}
    times = []
    for op, mode in kept_work(shop, routing.past):
        times.append(exact(op.max_wait or 0))
        times.append(exact(op.transfer or 0) * exact(mode.time) / exact(speeds[mode.machine]))
    return times
