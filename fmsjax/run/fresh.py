"""A front's robust objectives on scenarios that its search has never seen."""

import numpy as np

from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.backends.backend import host_backend
from fmsjax.kernels.custom import Robust
from fmsjax.kernels.scenarios import nominal_names, statistics_of
from fmsjax.kernels.scoring import scenario_scores
from fmsjax.kernels.types import Array
from fmsjax.run.spec import AnySpec
from fmsjax.shop.objectives import FRESH
from fmsjax.shop.scenarios import scenarios

_COUNTS = (128, 2048)  # the fewest and the most
_OPERATIONS = 2**27  # decoded in all, within those counts
_SEED = 2**62


def fresh_values(spec: AnySpec, chromosomes: np.ndarray) -> dict[str, Array]:
    """Columns for front.arrow; none if no objective is robust."""
    problem = spec.problem
    robust = [each for each in problem.objectives if isinstance(each, Robust)]
    if not robust:
        return {}
    assert spec.settings.spread is not None
    count = np.clip(_OPERATIONS // (len(chromosomes) * problem.shop.size.tasks), *_COUNTS)
    factors = scenarios(spec.shop, int(count), spec.settings.spread, _SEED)
    backend = host_backend(problem.backend)
    shop = for_backend(problem.shop, backend)
    values = scenario_scores(shop, backend, nominal_names(robust), chromosomes, factors)
    columns = [FRESH + objective.name for objective in robust]
    return dict(zip(columns, statistics_of(robust, values), strict=True))
