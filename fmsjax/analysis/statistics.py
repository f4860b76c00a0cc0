"""Rank tests between groups of runs, on one instance and over several."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

LEVEL = 0.05
_EXACT_UP_TO = 80  # runs in two groups; more get 9,999 random permutations


class Friedman(NamedTuple):
    mean_ranks: np.ndarray  # (groups,) 1 is best
    statistic: float
    p_value: float
    critical_difference: float  # mean ranks that are further apart differ, by Nemenyi's test


def rank_sum_p(one: Sequence[float], other: Sequence[float]) -> float:
    """The two-sided p of the Mann-Whitney test, which is exact also with ties.

    >>> rank_sum_p([1, 1, 1], [0, 0, 0])
    0.1
    """
    # Doubled, a tie's mean rank is whole.
    ranks = (2 * _ranks(np.concatenate([one, other]))).astype(int)
    size = len(one)
    found = ranks[: len(one)].sum()
    if len(ranks) > _EXACT_UP_TO:
        shuffled = np.random.default_rng(0).permuted(np.tile(ranks, (9999, 1)), axis=1)
        counts = np.bincount([found, *shuffled[:, :size].sum(axis=1)])
    else:
        ways = np.zeros((size + 1, ranks.sum() + 1))  # to reach each sum with so many ranks
        ways[0, 0] = 1
        for rank in ranks:
            ways[1:, rank:] += ways[:-1, :-rank].copy()
        counts = ways[size]
    return min(1.0, float(2 * min(counts[: found + 1].sum(), counts[found:].sum()) / counts.sum()))


def least_p(size: int, other_size: int) -> float:
    """What `rank_sum_p` gives at best."""
    return 2 / math.comb(size + other_size, size)


def superiority(one: Sequence[float], other: Sequence[float]) -> float:
    """Vargha and Delaney's A: the chance that a run of `one` is above a run of `other`, with
    half of the ties."""
    return float((np.sign(np.subtract.outer(one, other)).mean() + 1) / 2)


def holm(p_values: Sequence[float]) -> list[float]:
    """
    >>> holm([0.04, 0.01, 0.03])
    [0.06, 0.03, 0.06]
    """
    order = np.argsort(p_values)
    adjusted = np.ones(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return list(adjusted.clip(max=1).tolist())


def friedman(scores: np.ndarray) -> Friedman:
    """Of (instances, groups) `scores`, of which the larger are better (Demšar, 2006)."""
    from scipy.stats import chi2, studentized_range

    instances, groups = scores.shape
    ranks = np.array([_ranks(-row) for row in scores])
    means = ranks.mean(axis=0)
    middle = (groups + 1) / 2
    spread = ((ranks - middle) ** 2).sum()  # which ties make smaller
    statistic = (groups - 1) * instances**2 * ((means - middle) ** 2).sum() / (spread or 1)
    error = math.sqrt(groups * (groups + 1) / (12 * instances))
    difference = studentized_range.ppf(1 - LEVEL, groups, np.inf) * error
    return Friedman(
        means, float(statistic), float(chi2.sf(statistic, groups - 1)), float(difference)
    )


def _ranks(values: np.ndarray) -> np.ndarray:
    """From 1; equal values share their mean rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[place]
