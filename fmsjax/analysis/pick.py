"""Chooses one point of a front."""

from collections.abc import Mapping, Sequence

import numpy as np

from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.results.breaches import none_found
from fmsjax.results.result import Result, check_result
from fmsjax.shop import limits as sizes
from fmsjax.shop.checks import check_number
from fmsjax.text import number_text

Weights = Sequence[float] | Mapping[str, float]


def pick(
    result: Result,
    weights: Weights | None = None,
    limits: Mapping[str, float] | None = None,
    anyway: bool = False,
) -> int:
    """The solution with the least weighted mean of its objectives, each scaled from 0 at the
    front's best to 1 at its worst. Equal weights, the default, give the papers' average fitness
    factor. Only points within `limits`, the most allowed of some objectives, are considered.
    A run that found no valid schedule is refused, unless `anyway`.
    """
    check_result(result)
    check_valid(result, anyway)
    values = result.values
    span = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(span > 0, span, 1)
    rows = _within(result, {} if limits is None else limits, np.where(span > 0, span, 1))
    scores = scaled[rows] @ _weights(result.objectives, weights)
    best = rows[np.lexsort((scaled[rows].sum(axis=1), scores.round(12)))[0]]
    return int(result.front["solution"][best].as_py())


def check_valid(result: Result, anyway: bool) -> None:
    if not isinstance(anyway, bool):
        raise FmsjaxError(f"anyway is {shown(anyway)}; expected true or false")
    if not (result.is_valid or anyway):
        lines = none_found(result.shop, result.info)
        raise FmsjaxError("\n".join([*lines, "anyway=true picks it all the same"]))


def _weights(names: list[str], weights: Weights | None) -> np.ndarray:
    if weights is None:
        weights = [1] * len(names)
    if isinstance(weights, Mapping):
        _check_names(names, weights)
        weights = [weights.get(name, 0) for name in names]
    listed = list(weights) if np.iterable(weights) and not isinstance(weights, str) else [weights]
    for weight in listed:
        check_number(weight, "a value of weights")
    if len(listed) != len(names) or not any(listed):
        raise FmsjaxError(
            f"weights is {listed}; expected {len(names)} weights, not all 0, for {', '.join(names)}"
        )
    return np.array(listed) / np.sum(listed)


def _within(result: Result, limits: Mapping[str, float], span: np.ndarray) -> np.ndarray:
    names, values = result.objectives, result.values
    if not isinstance(limits, Mapping):
        raise FmsjaxError(f"limits is {shown(limits)}; expected names with their largest values")
    _check_names(names, limits)
    for name, limit in limits.items():
        check_number(limit, f"the limit on {name}", least=-sizes.NUMBER)
    excess = np.maximum(values - [limits.get(name, np.inf) for name in names], 0) / span
    if len(rows := np.flatnonzero(~excess.any(axis=1))):
        return rows

    def listing(point: Sequence[float]) -> str:
        pairs = zip(names, point, strict=True)
        return ", ".join(f"{name} {number_text(value)}" for name, value in pairs if name in limits)

    nearest = excess.sum(axis=1).argmin()
    raise FmsjaxError(
        f"no point meets the limits; the nearest is solution {result.front['solution'][nearest]}, "
        f"with {listing(values[nearest])}\nthe least on the front: {listing(values.min(axis=0))}"
    )


def _check_names(names: list[str], given: Mapping[str, float]) -> None:
    for name in given:
        if name not in names:
            raise FmsjaxError(unknown("objective of this run", name, names))
