"""How far a run's best values lie above their lower bounds."""

from fmsjax.results.result import Result

_ROUNDING = 1e-12  # of a bound that is a sum of large or fractional terms


def gap_of(best: float, bound: float | None) -> float | None:
    """The share of `best` that a better schedule could save at most. None without a bound, and for
    one above `best`, which must be wrong.

    >>> gap_of(10, 8), gap_of(8, 8), gap_of(7, 8)
    (0.2, 0.0, None)
    """
    if bound is None or best < bound * (1 - _ROUNDING):
        return None
    return (best - bound) / best if best > bound else 0.0


def gaps_of(result: Result) -> list[float | None]:
    """Per objective. They are worked out anew, as an earlier release stored 0 for a wrong bound."""
    bounds = result.info.get("bounds") or {}
    best = result.values.min(axis=0).tolist()
    return list(map(gap_of, best, map(bounds.get, result.objectives)))


def is_proved_optimal(result: Result) -> bool:
    return result.is_valid and gaps_of(result) == [0]
