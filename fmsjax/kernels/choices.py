"""What a caller may choose for a shop, checked: objectives, the encoding and the seed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError, check_choice, shown
from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.custom import (
    Objective,
    ObjectiveGiven,
    Robust,
    has_robust,
    is_user_code,
    name_of,
    traced,
)
from fmsjax.kernels.programs import Custom
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scenarios import with_scenarios
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import ENCODINGS, Shop
from fmsjax.shop.objectives import (
    NAMES,
    UNRESERVED,
    check_objectives,
    default_objectives,
    nominal_name,
)
from fmsjax.shop.scenarios import USUAL_SAMPLE, USUAL_SPREAD, search_sample

_COLUMNS = (
    *("solution", "run", "instance", "algorithm", "seed", "generation", "evaluations"),
    *("seconds", "hypervolume", "order", "modes", "vehicles"),
)


def resolve_objectives(
    shop: Shop, objectives: Sequence[ObjectiveGiven] | None
) -> tuple[Objective, ...]:
    """The objectives to use, checked against the shop's data. Functions are traced."""
    if objectives is None:
        objectives = default_objectives(shop)
    chosen = listed(objectives)
    if not chosen:
        raise FmsjaxError(f"objectives is empty; expected one or more of: {', '.join(NAMES)}")
    check_objectives(shop, [objective for objective in chosen if not is_user_code(objective)])
    names = [name_of(objective) for objective in chosen]
    for name in (name_of(objective) for objective in chosen if is_user_code(objective)):
        if name in {*NAMES, *_COLUMNS} - {*UNRESERVED} or names.count(name) > 1:
            raise FmsjaxError(
                f"a custom objective is named {shown(name)}, which is taken; rename it"
            )
    return tuple(_resolved(shop, objective) for objective in chosen)


def resolve_constraints(
    shop: Shop, constraints: Sequence[ObjectiveGiven] | None
) -> tuple[Custom, ...]:
    """The functions, or those at the paths, traced."""
    chosen = listed(constraints)
    for constraint in chosen:
        if not is_user_code(constraint):
            raise FmsjaxError(
                f"a constraint is {shown(constraint)}; expected a function, or its import path "
                "like mylab.costs.peak"
            )
    names = list(map(name_of, chosen))
    for name in names:
        if names.count(name) > 1:
            raise FmsjaxError(f"two constraints are named {shown(name)}; rename one")
    return tuple(traced(shop, constraint, "constraint") for constraint in chosen)


def listed(given: Any) -> list[Any]:
    """A single value stands for a list of one, and None for an empty one."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _resolved(shop: Shop, objective: ObjectiveGiven) -> Objective:
    if is_user_code(objective):
        return traced(shop, objective)
    name = str(objective)
    nominal = nominal_name(name)
    return name if nominal == name else Robust(name.partition("_")[0], nominal)


def arrays_for(
    shop: Shop,
    objectives: Sequence[Objective],
    timed: bool = False,
    scenarios: int | None = None,
    spread: float | None = None,
    constraints: tuple[Custom, ...] = (),
) -> ShopArrays:
    """The shop's tables, with a sample of so many `scenarios` if an objective needs one."""
    arrays = replace(to_arrays(shop, timed), constraints=constraints)
    if not has_robust(objectives):
        return arrays
    count = USUAL_SAMPLE if scenarios is None else scenarios
    sample = search_sample(shop, count, USUAL_SPREAD if spread is None else spread)
    return with_scenarios(shop, arrays, sample)


def resolve_encoding(shop: Shop, encoding: str | None, default: str = "operations") -> str:
    if encoding is not None:
        check_choice(encoding, "encoding", ENCODINGS)
    return encoding or shop.encoding or default


def seeded(seed: int, *stream: int) -> np.random.Generator:
    check_whole(seed, "seed", -(2**63), 2**63 - 1)
    return np.random.default_rng([int(seed) % 2**64, *stream])
