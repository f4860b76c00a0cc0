"""`risk`: a plan's chances under many draws of the times."""

import numpy as np
import pyarrow as pa

from fmsjax.api.populations import population_of
from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.scoring import scenario_scores
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scenarios import with_scenarios
from fmsjax.planning.pick import pick
from fmsjax.results.result import Result, check_result
from fmsjax.results.risk import Risk
from fmsjax.results.verify import custom_objectives
from fmsjax.search.devices import local_backend
from fmsjax.shop import scenarios as drawing
from fmsjax.shop.objectives import nominal_name
from fmsjax.views.timeline import check_solution

_DRAWS = 2**24  # of factors, which bounds the default count on a large shop
_COUNTS = (100, 2000)


def risk(
    result: Result,
    solution: int | None = None,
    *,
    spread: float | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    device: str = "auto",
) -> Risk:
    """Each job's chance to be on time, its likely and its safe completion, and the objectives'
    values, if the plan keeps its order, modes and vehicles while the times vary.

    By default it takes the solution that `pick` does, the run's spread or else 0.2, and 2,000
    scenarios, or fewer on a very large shop.
    """
    check_result(result)
    shop = result.shop
    solution = pick(result, anyway=True) if solution is None else solution
    front = result.front.drop_columns(result.objectives).slice(check_solution(result, solution), 1)
    genes = np.asarray(population_of(shop, front).genes)
    if spread is None:
        spread = result.info["settings"].get("spread", drawing.USUAL_SPREAD)
    if scenarios is None:
        scenarios = int(np.clip(_DRAWS // shop.operation_count, *_COUNTS))
    factors = drawing.scenarios(shop, scenarios, spread, seed)

    built_in = [name for name in result.objectives if name not in custom_objectives(result)]
    names = list(dict.fromkeys(map(nominal_name, built_in)))
    backend = local_backend(device, scenarios)
    arrays = to_arrays(shop, timed="not_before" in front.column_names)
    arrays = for_backend(with_scenarios(shop, arrays, factors[:1]), backend)
    [table] = scenario_scores(arrays, backend, (*names, "violation"), genes, factors, True)
    values, violation, completions = np.split(table, [len(names), len(names) + 1], axis=1)

    due = np.array([np.nan if job.due is None else job.due for job in shop.jobs])
    median, p90 = np.quantile(completions, [0.5, 0.9], axis=0)
    jobs = {
        "job": [job.name for job in shop.jobs],
        "on_time": pa.array((completions <= due).mean(axis=0), mask=np.isnan(due)),
        "median": median,
        "p90": p90,
    }
    by_name = dict(zip(names, values.T, strict=True))
    valid = float((violation == 0).mean())
    return Risk(solution, spread, scenarios, pa.table(jobs), by_name, valid)
