"""An electricity tariff and a limit on the peak power. A running machine draws one unit."""

import jax.numpy as jnp

DAY = 48.0  # in the shop's time units
DEAR_HOURS = 24.0  # with which each day begins
DEAR_PRICE = 3.0  # against 1 in the other hours
PEAK_SHARE = 0.8  # of the machines, which may run at once


def tariff(schedule):
    """The price of all the energy."""

    def price_until(time):
        dear = time // DAY * DEAR_HOURS + jnp.minimum(time % DAY, DEAR_HOURS)
        return time + (DEAR_PRICE - 1) * dear

    return (price_until(schedule.end) - price_until(schedule.start)).sum()


def peak(schedule):
    """The power above the limit, summed over the starts, so that a search sees its progress."""
    now = schedule.start[:, None]
    power = ((schedule.start <= now) & (now < schedule.end)).sum(axis=1)
    limit = jnp.floor(PEAK_SHARE * (schedule.machine.max() + 1))
    return jnp.maximum(power - limit, 0).sum()
