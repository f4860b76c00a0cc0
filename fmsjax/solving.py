"""`solve`: a shop in, a result out."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from fmsjax.kernels.layout import local_layout
from fmsjax.kernels.objectives import Objective
from fmsjax.results.collect import collect, describe
from fmsjax.results.indicators import record
from fmsjax.results.result import Result
from fmsjax.search.engine import first_state, prepare, settings_of
from fmsjax.search.loop import Progress, compile_search, legs
from fmsjax.search.stop import Stop, checked
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate


def solve(
    shop: Shop,
    objectives: Sequence[Objective] | None = None,
    algorithm: str = "memetic",
    *,
    seconds: float | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    stagnation: int | None = None,
    target: float | None = None,
    seed: int = 0,
    encoding: str | None = None,
    device: str = "auto",
    **parameters: Any,
) -> Result:
    """Searches for the Pareto front until the first limit is reached: ten seconds if none is set.

    `parameters` are the algorithm's own, such as `population=200`; docs/algorithms.md lists them.
    """
    stop = checked(Stop(seconds, generations, evaluations, stagnation, target))
    layout = local_layout(device)
    search = prepare(validate(shop), objectives, algorithm, parameters, layout, encoding)
    start = first_state(search, seed)
    compile_seconds, history = compile_search(search, start), None
    for state, spent, _ in legs(search, stop, Progress(start)):
        counts = (state.generation, state.evaluations, spent)
        history = record(history, counts, state.archive.values, state.population.values)
    assert history is not None  # generation 0 always runs

    settings = {**settings_of(search), "seed": seed, "stop": asdict(stop), "device": device}
    info = describe(shop, search.problem, settings | {"islands": {"count": 1, "algorithms": []}})
    info |= {"status": "finished", "search_seconds": spent, "compile_seconds": compile_seconds}
    return collect(shop, search.problem, [state], history, info)
