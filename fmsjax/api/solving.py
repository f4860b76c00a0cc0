"""`solve` and `decode`: a shop in, a result out."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from fmsjax.api.populations import genes_of, population_of
from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.kernels.arrays import for_backend
from fmsjax.kernels.chromosomes import to_lists
from fmsjax.kernels.custom import ObjectiveGiven, check_numbers
from fmsjax.kernels.genes import Population, widened, without_lead
from fmsjax.kernels.scoring import ranking_scores
from fmsjax.kernels.tables.recent import tabled
from fmsjax.results.breaches import none_found
from fmsjax.results.result import Result
from fmsjax.run.collect import front_of, result_of, run_of
from fmsjax.run.loop import Run, counts, slices
from fmsjax.run.settings import SearchSettings
from fmsjax.run.spec import AnySpec, make_spec, on_devices
from fmsjax.search.algorithm import Algorithm, Scored
from fmsjax.search.rankings import as_rankings, schedules_of
from fmsjax.search.stop import Stop
from fmsjax.shop.checks import check_number, check_whole
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate
from fmsjax.support.imports import notice_edits


class Progress(NamedTuple):
    """What `solve` shows its callback."""

    generation: int
    evaluations: int
    seconds: float  # of search, without compilation and callbacks
    values: np.ndarray  # (points, objectives): the front so far; inf until a schedule is valid
    front: Population  # its chromosomes


def solve(
    shop: Shop,
    objectives: Sequence[ObjectiveGiven] | None = None,
    algorithm: str | Algorithm[Any] = "memetic",
    *,
    seconds: float | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    stagnation: int | None = None,
    target: float | None = None,
    seed: int = 0,
    encoding: str | None = None,
    device: str = "auto",
    initial: Population | Result | None = None,
    callback: Callable[[Progress], object] | None = None,
    previous: Result | str | os.PathLike[str] | None = None,
    now: float | str | datetime | None = None,
    scenarios: int | None = None,
    spread: float | None = None,
    constraints: Sequence[ObjectiveGiven] | None = None,
    **parameters: object,
) -> Result:
    """Searches for the Pareto front until the first limit is reached: ten seconds if none is set.

    The search starts from `initial`, if given. `callback` is called after every generation, and
    ends the search by returning True. `previous` and `now` replan, as in `read`. Objectives like
    `expected_makespan` take so many `scenarios`, in which times have that `spread`. `parameters`
    are the algorithm's own, such as `population=200`; docs/algorithms.md lists them.

    An algorithm, an operator, an objective or a constraint may be your own, as an object or by its
    import path; see docs/plugins.md.
    """
    if not (callback is None or callable(callback)):
        raise FmsjaxError(f"callback is {shown(callback)}; expected a function")
    stop = Stop(seconds, generations, evaluations, stagnation, target)
    settings = SearchSettings(objectives, algorithm, parameters, encoding, None, seed, device, stop)
    settings = replace(settings, scenarios=scenarios, spread=spread, constraints=constraints)
    shop = going_on_from(shop, previous, now)
    if isinstance(initial, Result):
        initial = _initial_of(shop, initial)
    spec = _spec_for(shop, settings, initial)
    if initial is not None:
        spec = replace(spec, initial=_start_from(spec, initial))
    for run in slices(spec, Run(), by_generation=callback is not None):
        if callback and _asks_to_stop(callback, spec, run):
            break
    return _finished(result_of(spec, run))


def going_on_from(shop: Shop, previous: Any, now: Any) -> Shop:
    """The shop, checked, and with the `previous` plan if there is one."""
    shop = validate(shop)
    if previous is None and now is not None:
        raise FmsjaxError("now is set, but no previous plan; set previous= too")
    if previous is None:
        return shop
    from fmsjax.planning.replanning.matching import with_previous
    from fmsjax.planning.replanning.plans import open_plan

    return with_previous(shop, open_plan(previous, {}), now)


def decode(
    shop: Shop,
    population: Population,
    objectives: Sequence[ObjectiveGiven] | None = None,
    *,
    device: str = "auto",
    scenarios: int | None = None,
    spread: float | None = None,
    constraints: Sequence[ObjectiveGiven] | None = None,
    algorithm: str | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    seconds: float | None = None,
) -> Result:
    """The population's non-dominated schedules, as a result like that of `solve`.

    For `compare`, give the name of the outside `algorithm` that found them, its `seed`, and the
    `evaluations` and `seconds` that it took.
    """
    if not (algorithm is None or (isinstance(algorithm, str) and algorithm.strip())):
        raise FmsjaxError(f"algorithm is {shown(algorithm)}; expected a name, like 'sms-emoa'")
    if evaluations is not None:
        check_whole(evaluations, "evaluations", 1, 2**53)
    if seconds is not None:
        check_number(seconds, "seconds")
    settings = SearchSettings(
        objectives, "rules", seed=seed, device=device, stop=Stop(generations=0)
    )
    settings = replace(settings, scenarios=scenarios, spread=spread, constraints=constraints)
    spec = _spec_for(validate(shop), settings, population)
    scored = _scored(spec, population)
    size = len(scored.genes)
    run = run_of(spec, scored, int(evaluations or size), float(seconds or 0))
    label = replace(settings, algorithm="decode", population=size)
    if algorithm is not None:  # its fronts differ in size, which must not split its group
        label = replace(settings, algorithm=algorithm, parameters={"outside": True})
    label = replace(label, constraints=spec.settings.constraints)
    result = _finished(result_of(replace(spec, settings=label), run))
    known = {"evaluations": evaluations is not None, "seconds": seconds is not None}
    return replace(result, info=result.info | {"budget_known": known})


def _spec_for(shop: Shop, settings: SearchSettings, given: Population | None) -> AnySpec:
    """A run that keeps earliest starts, if the `given` chromosomes hold any."""
    notice_edits()
    timed = False
    if given is not None:
        tasks = tabled(shop).arrays.size.tasks
        timed = genes_of(given, tasks, may_be_traced=False).shape[1] > tasks
    return on_devices(make_spec(shop, settings, timed=timed))


def _initial_of(shop: Shop, result: Result) -> Population:
    try:
        return population_of(shop, result.front.drop_columns(result.objectives))
    except FmsjaxError as error:
        raise FmsjaxError(f"initial is the result of a shop that differs: {error}") from None


def _scored(spec: AnySpec, population: Population) -> Scored:
    problem = spec.problem
    genes = np.asarray(genes_of(population, problem.shop.size.tasks, may_be_traced=False))
    shop = for_backend(problem.shop, problem.backend)
    if genes.shape[1] == shop.size.tasks:
        genes = np.asarray(widened(shop, genes))
    values = ranking_scores(shop, problem.backend, problem.objectives, genes)
    check_numbers(problem.objectives, values, " for row {}")
    return Scored(genes.astype(np.int32), values)


def _start_from(spec: AnySpec, initial: Population) -> Scored:
    scored = _scored(spec, initial)
    if spec.problem.dispatches:
        arrays = spec.problem.shop
        bare = without_lead(arrays, scored.genes[:, : arrays.size.tasks])
        rankings = np.asarray(widened(arrays, as_rankings(arrays, np.asarray(bare))))
        dispatched = Population(schedules_of(spec.problem, rankings))
        return Scored(rankings, _scored(spec, dispatched).values)
    if spec.problem.encoding == "jobs":
        arrays = spec.problem.shop
        order = to_lists(arrays, np.asarray(scored.genes)[:, : arrays.size.tasks]).order
        for row in np.flatnonzero((np.diff(order) != 0).sum(axis=1) >= len(spec.shop.jobs))[:1]:
            raise FmsjaxError(
                f"initial, row {row}: a job's operations do not stand together, as the jobs "
                "encoding needs; pass encoding='operations'"
            )
    return scored


def _asks_to_stop(callback: Callable[[Progress], object], spec: AnySpec, run: Run) -> bool:
    genes, values = front_of(spec, run)
    answer = callback(
        Progress(*counts(run.islands), run.seconds, spec.shown(values), Population(genes))
    )
    # Only a truth value counts: `file.write` and the like return something too.
    return answer is True or (str(getattr(answer, "dtype", "")) == "bool" and bool(answer))


def _finished(result: Result) -> Result:
    if not result.is_valid:
        warn(" ".join(none_found(result.shop, result.info)))
    return replace(result, info=result.info | {"status": "finished"})
