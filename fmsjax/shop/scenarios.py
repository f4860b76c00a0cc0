"""Scenarios: draws of a factor on each operation's processing time."""

from statistics import NormalDist

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.shop.checks import check_number, check_whole
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate

USUAL_SPREAD = 0.2
USUAL_SAMPLE = 128  # scenarios on which a search scores its schedules
MOST_FACTOR = 64  # calendars are written out for work that takes this many times as long
_MOST_DRAWS = 2**29
_SAMPLE_SEED = (0, 1)  # no seed of `scenarios` gives this stream


def scenarios(
    shop: Shop, count: int = 1000, spread: float = USUAL_SPREAD, seed: int = 0
) -> np.ndarray:
    """(count, operations) factors on the processing times, job by job: lognormal with mean 1.

    `spread` is the coefficient of variation of those operations that have none of their own.
    """
    shop = validate(shop)
    _check_size(shop, count)
    check_whole(seed, "seed", -(2**63), 2**63 - 1)
    rng = np.random.default_rng(int(seed) % 2**64)
    return _lognormal(shop, spread, rng.standard_normal((count, shop.operation_count)))


def search_sample(shop: Shop, count: int, spread: float) -> np.ndarray:
    """Factors as a Latin hypercube, in which every operation has each quantile once.

    So no operation is lucky or unlucky on the whole, which a search would exploit. The sample is
    the same for every seed, so that runs compare.
    """
    _check_size(shop, count)
    quantiles = [NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)]
    normal = np.tile(quantiles, (shop.operation_count, 1)).T
    factors = _lognormal(shop, spread, np.random.default_rng(_SAMPLE_SEED).permuted(normal, axis=0))
    return np.minimum(factors / factors.mean(axis=0), MOST_FACTOR)


def check_sampling(count: int | None, spread: float | None) -> None:
    """The settings `scenarios` and `spread`, either of which may be left open."""
    if count is not None:
        check_whole(count, "scenarios", 1)
    if spread is not None:
        check_number(spread, "spread")


def has_spreads(shop: Shop) -> bool:
    return any(op.spread for job in shop.jobs for op in job.operations)


def _lognormal(shop: Shop, spread: float, normal: np.ndarray) -> np.ndarray:
    check_number(spread, "spread")
    operations = [op for job in shop.jobs for op in job.operations]
    spreads = np.array([spread if op.spread is None else op.spread for op in operations], float)
    variance = np.log1p(spreads**2)
    return np.minimum(np.exp(normal * np.sqrt(variance) - variance / 2), MOST_FACTOR)


def _check_size(shop: Shop, count: int) -> None:
    check_whole(count, "the number of scenarios", 1)
    if count > (most := _MOST_DRAWS // shop.operation_count):
        raise FmsjaxError(f"{count:,} scenarios are too many for this shop; at most {most:,} fit")
