import numpy as np
import pytest
from scipy import stats

from fmsjax.analysis.statistics import friedman, rank_sum_p, superiority


@pytest.mark.parametrize("seed", range(20))
def test_the_rank_sum_test_and_its_effect_are_scipys(seed):
    rng = np.random.default_rng(seed)
    one, other = (rng.integers(3 + 10 * (seed % 2), size=rng.integers(2, 7)) for _ in range(2))
    expected = stats.mannwhitneyu(one, other, method=stats.PermutationMethod(np.inf))
    assert rank_sum_p(one, other) == pytest.approx(expected.pvalue)
    assert superiority(one, other) == pytest.approx(expected.statistic / len(one) / len(other))


@pytest.mark.parametrize(("size", "tolerance"), [(40, 1e-9), (60, 0.02)])
def test_many_runs(size, tolerance):
    one, other = np.random.default_rng(0).normal(size=(2, size)) + np.array([[0], [0.2]])
    expected = stats.mannwhitneyu(one, other, method="exact").pvalue
    assert rank_sum_p(one, other) == pytest.approx(expected, abs=tolerance)


def test_friedman_is_scipys_and_the_critical_difference_is_the_tables():
    scores = np.random.default_rng(0).integers(4, size=(14, 4))
    test, expected = friedman(scores), stats.friedmanchisquare(*scores.T)
    assert (test.statistic, test.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert test.mean_ranks == pytest.approx(stats.rankdata(-scores, axis=1).mean(axis=0))
    assert test.critical_difference == pytest.approx(2.569 * (4 * 5 / (6 * 14)) ** 0.5, abs=1e-3)
    assert friedman(np.ones((3, 2))).p_value == 1
