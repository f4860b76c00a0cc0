"""Chooses one point of a front."""

from collections.abc import Mapping, Sequence

import numpy as np

from fmsjax.errors import FmsjaxError, check_choice, shown, unknown
from fmsjax.results.breaches import none_found
from fmsjax.results.completions import completions_of, tardiness_of
from fmsjax.results.result import Result, check_result
from fmsjax.shop import limits as sizes
from fmsjax.shop.checks import check_number
from fmsjax.shop.objectives import TARDINESS
from fmsjax.support.text import number_text

Weights = Sequence[float] | Mapping[str, float]
RULES = ("due_dates", "fitness")
_NEAR = 0.1  # how much more tardiness a steadier plan may have
_FAR_STEADIER = 0.5  # with this share of the shift, a plan may have
_MOST_DAYS = 0.5  # so much more lateness in all, and one more late order


def pick(
    result: Result,
    weights: Weights | None = None,
    limits: Mapping[str, float] | None = None,
    anyway: bool = False,
    rule: str | None = None,
) -> int:
    """The solution that a rule chooses, among those within `limits` on some objectives.

    `fitness` takes the least weighted mean of the objectives, each scaled from 0 at the front's
    best to 1 at its worst. Equal weights, the default, give the papers' average fitness factor.
    `due_dates` takes the least tardy point, and in a replan the steadiest of those near it. That is
    the default where there are due dates, and neither objectives nor weights were named.
    A run that found no valid schedule is refused, unless `anyway`.
    """
    check_result(result)
    check_valid(result, anyway)
    values = result.values
    span = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(span > 0, span, 1)
    rows = _within(result, {} if limits is None else limits, np.where(span > 0, span, 1))
    if rule_for(result, weights, rule) == "due_dates":
        rows = _least_tardy(result, rows)
    scores = scaled[rows] @ _weights(result.objectives, weights)
    best = rows[np.lexsort((scaled[rows].sum(axis=1), scores.round(12)))[0]]
    return int(result.front["solution"][best].as_py())


def rule_for(result: Result, weights: Weights | None, rule: str | None) -> str:
    """The rule that is named, or else the default one."""
    has_due_dates = any(job.due is not None for job in result.shop.jobs)
    if rule is None:
        is_open = weights is None and result.info.get("default_objectives")
        return "due_dates" if is_open and has_due_dates else "fitness"
    check_choice(rule, "rule", RULES)
    if rule == "due_dates" and not has_due_dates:
        raise FmsjaxError("rule=due_dates needs due times, and this shop has none")
    return rule


def _least_tardy(result: Result, rows: np.ndarray) -> np.ndarray:
    """Those of the `rows` that the rule `due_dates` cannot tell apart."""
    by_job = tardiness_of(result.shop, completions_of(result))[rows]
    by_name = dict(zip(result.objectives, result.values[rows].T, strict=True))
    weighted = by_job @ [job.weight for job in result.shop.jobs]
    tardiness = next((by_name[name] for name in TARDINESS if name in by_name), weighted)
    late = (by_job > 0).sum(axis=1)
    best = np.lexsort((late, tardiness))[0]
    shift = by_name.get("start_shift")
    if shift is None:
        return rows[(tardiness == tardiness[best]) & (late == late[best])]
    is_near = (tardiness <= tardiness[best] * (1 + _NEAR)) & (late <= late[best])
    if result.shop.start:  # one order that is some hours late may spare the whole floor a new plan
        in_days = (by_job.sum(axis=1) - by_job[best].sum()) / result.shop.day
        is_far_steadier = shift <= _FAR_STEADIER * shift[is_near].min()
        is_near |= is_far_steadier & (in_days <= _MOST_DAYS) & (late <= late[best] + 1)
    return rows[is_near & (shift == shift[is_near].min())]


def check_valid(result: Result, anyway: bool) -> None:
    """Refuses a run that found no valid schedule, unless it is wanted `anyway`."""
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
    names = result.objectives
    values = result.values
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
