"""A climb over dispatching rules, and a handicap per job in them.

Which jobs go first decides much of a sum over jobs, and no move within a window can change that.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.fronts import front_rows
from fmsjax.search.algorithms.memetic.methods import LocalProblem
from fmsjax.search.algorithms.memetic.starts import scored
from fmsjax.search.algorithms.memetic.targets import Target
from fmsjax.search.local.construction import Rule, base_rule, construct, varied

_BROOD = 8  # schedules that are scored at once
_RULE = len(Rule._fields)


class Climb(NamedTuple):
    recipe: np.ndarray  # the best so far: a `Rule`, and then the handicaps
    cost: float
    idle: int  # schedules since it improved


def no_recipe(local: LocalProblem) -> np.ndarray:
    return np.zeros(_RULE + local.model.jobs)


def climb(
    local: LocalProblem,
    target: Target,
    now: Climb,
    count: int,
    fresh: float,
    rng: np.random.Generator,
) -> tuple[Climb, list[np.ndarray]]:
    """Builds `count` schedules, the share `fresh` from new rules. Returns their front too."""
    base, model, genes, values = base_rule(target.weights @ local.formulas), local.model, [], []
    for made in range(0, count, _BROOD):
        recipes = [
            np.append(varied(base, rng), np.zeros(model.jobs))
            if rng.random() < fresh
            else _mutated(now.recipe, rng)
            for _ in range(min(_BROOD, count - made))
        ]
        brood = [construct(model, Rule(*own[:_RULE]), rng, None, own[_RULE:]) for own in recipes]
        genes += brood
        values += [np.asarray(scored(local.problem, np.array(brood)).values)]
        costs = target.costs(values[-1])
        now = now._replace(idle=0 if costs.min() < now.cost else now.idle + len(brood))
        if costs.min() <= now.cost:
            now = now._replace(recipe=recipes[costs.argmin()], cost=float(costs.min()))
    return now, [genes[row] for row in front_rows(np.concatenate(values))]


def _mutated(recipe: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rule, handicaps = np.split(new := recipe.copy(), [_RULE])
    if rng.random() < 0.4:
        rule *= 2 ** rng.normal(0, 0.4, _RULE)
    else:
        jobs = rng.integers(len(handicaps), size=rng.integers(1, 4))
        handicaps[jobs] += rng.normal(size=len(jobs)) * 2 ** rng.uniform(-4, 0)
    return new
