"""The two stages of a search for robust objectives.

First the deep methods search with the nominal times, and the scenarios only judge what they find.
Such plans have no slack where it matters, so sampling then anneals on the scenarios themselves.
"""

import numpy as np

from fmsjax.search.algorithm import Budget
from fmsjax.search.algorithms.memetic.methods import LocalProblem, only_sampling

# Random moves do less on a large shop, so the first stage's share of the budget grows with it.
_TASKS = (300, 3000)
_FIRST_SHARES = (0.15, 0.8)
_CYCLE = 200  # generations for both stages, in a run without a budget


def stage_of(local: LocalProblem, budget: Budget, generation: int) -> tuple[LocalProblem, Budget]:
    """The problem as its stage sees it, and the budget as a share of that stage."""
    shop = local.problem.shop
    if shop.scenarios is None or shop.shape.timed:  # sampling holds no work back
        return local, budget
    spent = float(budget.spent)
    pace = float(budget.pace)
    if not spent and not pace and not budget.is_timed:
        spent = generation % _CYCLE / _CYCLE
        pace = (generation > 0) / _CYCLE
    first = float(np.interp(np.log(local.relaxation.tasks), np.log(_TASKS), _FIRST_SHARES))
    if spent < first:
        return local, budget._replace(spent=spent / first, pace=pace / first)
    rest = 1 - first
    return only_sampling(local), budget._replace(spent=(spent - first) / rest, pace=pace / rest)
