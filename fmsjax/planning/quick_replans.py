"""Single schedules close to an earlier plan, which need no search for a front."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fmsjax.results.result import Result, rows_of
from fmsjax.run.collect import result_of, run_of
from fmsjax.run.settings import SearchSettings
from fmsjax.run.spec import AnySpec, make_spec, on_devices
from fmsjax.search.dispatching import scored
from fmsjax.search.replans.drafts import Draft
from fmsjax.search.replans.repair import repair_of
from fmsjax.search.stop import Stop
from fmsjax.shop.model import Shop


def replan_of(shop: Shop, seed: int = 0) -> tuple[AnySpec, Draft]:
    """The run for a valid shop with an earlier plan, and that plan once it is repaired."""
    settings = SearchSettings(encoding="operations", seed=seed, stop=Stop(generations=0))
    spec = on_devices(make_spec(shop, settings, timed=True))
    repair = repair_of(spec.problem)
    assert repair is not None
    return spec, repair.draft


def result_with(spec: AnySpec, chromosomes: ArrayLike, method: str, seconds: float = 0.0) -> Result:
    """A result of the non-dominated among a few chromosomes, found by the named `method`."""
    found = scored(spec.problem, np.array(chromosomes))
    run = run_of(spec, found, len(found.genes), seconds)
    settings = replace(spec.settings, algorithm=method, parameters={})
    result = result_of(replace(spec, settings=settings), run)
    return replace(result, info=result.info | {"status": "finished"})


def only(result: Result, solution: int) -> Result:
    """The result with that point alone, as its solution 0."""

    def rows(table: pa.Table) -> pa.Table:
        table = rows_of(table, solution)
        zeros = pa.array(np.zeros(table.num_rows, np.int64))
        return table.set_column(table.column_names.index("solution"), "solution", zeros)

    if result.front.num_rows == 1:
        return result
    info = {key: value for key, value in result.info.items() if key not in ("bounds", "gaps")}
    trips = None if result.trips is None else rows(result.trips)
    tables = {"front": rows(result.front), "operations": rows(result.operations), "trips": trips}
    return replace(result, info=info, **tables)
