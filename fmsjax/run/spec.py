"""A shop and its settings, checked and set up as one search per island."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.backends.backend import NO_DEVICE, Backend
from fmsjax.kernels.choices import (
    arrays_for,
    listed,
    resolve_constraints,
    resolve_encoding,
    resolve_objectives,
)
from fmsjax.kernels.custom import has_robust, is_user_code, nominal_of
from fmsjax.kernels.types import Array
from fmsjax.run.settings import SearchSettings
from fmsjax.run.topology import senders
from fmsjax.search.algorithm import Algorithm, Problem, Scored
from fmsjax.search.algorithms.catalogue import algorithm_for
from fmsjax.search.bounds import lower_bounds
from fmsjax.search.devices import local_backend
from fmsjax.search.generations import NO_LIMIT
from fmsjax.search.parameters import parameters_for, stored_parameters
from fmsjax.search.setup import Search, prepare
from fmsjax.search.stop import Stop, with_default
from fmsjax.shop import limits
from fmsjax.shop.conflicts import check_conflicts
from fmsjax.shop.model import Shop
from fmsjax.shop.objectives import WAITING
from fmsjax.shop.scenarios import USUAL_SAMPLE, USUAL_SPREAD
from fmsjax.support.imports import Plugin, plugin_of
from fmsjax.support.violations import inf_if_broken

Given = TypeVar("Given", bound=SearchSettings)
Stored = TypeVar("Stored", bound=SearchSettings, covariant=True)
_EPOCH_OPERATIONS = 2**25  # decoded between migrations: under a second on one core
_HOST_INTERVAL = 10  # generations that are sized by their work already
_LONGEST_INTERVAL = 1000
_FEWEST_EPOCHS = 64  # so that a good schedule gets round a ring several times


@dataclass(frozen=True)
class RunSpec(Generic[Stored]):
    shop: Shop
    settings: Stored  # as they are used and stored
    searches: tuple[Search, ...]  # islands take them in turn
    bounds: list[float | None]  # per objective
    code: dict[str, str]  # the digests of users' sources, by path
    initial: Scored | None = None
    has_own_interval: bool = True  # else it follows the devices
    warm: set[tuple[str, int]] = field(default_factory=set)  # the batches that are compiled

    @property
    def problem(self) -> Problem:
        return self.searches[0].problem

    @property
    def islands(self) -> int:
        return self.settings.islands.count

    @property
    def interval(self) -> int:
        return NO_LIMIT if self.islands == 1 else self.settings.islands.interval or 1

    @property
    def stop(self) -> Stop:
        """A single objective that meets its bound is optimal, which ends the run."""
        stop = self.settings.stop
        [bound, *others] = self.bounds
        if others or bound is None or bound > limits.NUMBER:
            return stop
        return replace(stop, target=bound if stop.target is None else max(bound, stop.target))

    @property
    def island_stop(self) -> Stop:
        """Islands share the evaluations, and stagnate only together."""
        stop = self.stop
        if self.islands == 1:
            return stop
        share = stop.evaluations and -(-stop.evaluations // self.islands)
        return replace(stop, evaluations=share, stagnation=None)

    def shown(self, values: Array) -> np.ndarray:
        """A search's values, with inf for a schedule that breaks a rule."""
        return inf_if_broken(values) if self.problem.shop.can_break else np.asarray(values)

    def search(self, island: int) -> Search:
        return self.searches[island % len(self.searches)]

    def senders(self, generation: int, islands: list[int]) -> np.ndarray:
        topology = self.settings.islands.topology
        seed = self.settings.seed
        return senders(topology, self.islands, seed, generation, islands)


AnySpec = RunSpec[SearchSettings]


def make_spec(
    shop: Shop, settings: Given, backend: Backend = NO_DEVICE, timed: bool = False
) -> RunSpec[Given]:
    """`shop` must be valid. With `timed`, chromosomes hold earliest starts even if neither the
    shop nor an objective asks for them."""
    check_conflicts(shop)
    islands = settings.islands
    main = algorithm_for(settings.algorithm)
    algorithms = list(map(algorithm_for, islands.algorithms or ())) or [main]
    main_parameters = vars(parameters_for(main, settings.parameters))
    given = [main_parameters if algorithm is main else {} for algorithm in algorithms]
    # Migrants must fit wherever they land, so all islands share one encoding.
    encodings = {parameters.encoding for parameters in map(parameters_for, algorithms, given)}
    agreed = encodings.pop() if len(encodings) == 1 else "operations"
    encoding = _suited(resolve_encoding(shop, settings.encoding, agreed), algorithms)
    objectives = resolve_objectives(shop, settings.objectives)
    constraints = resolve_constraints(shop, settings.constraints)
    if has_robust(objectives):
        count = settings.scenarios or USUAL_SAMPLE
        spread = USUAL_SPREAD if settings.spread is None else settings.spread
        settings = replace(settings, scenarios=count, spread=spread)
    timed |= any(nominal_of(objective) in WAITING for objective in objectives)
    timed |= any(op.blocks or op.max_wait is not None for j in shop.jobs for op in j.operations)
    arrays = arrays_for(shop, objectives, timed, settings.scenarios, settings.spread, constraints)
    dispatches = encoding == "dispatch"
    problem = Problem(arrays, backend, objectives, "jobs" if dispatches else encoding, dispatches)
    if shop.previous and settings.objectives is None:
        problem = replace(problem, spares_unreached=True)
    shared = {} if settings.population is None else {"population": settings.population}
    searches = tuple(
        prepare(problem, algorithm, parameters | shared)
        for algorithm, parameters in zip(algorithms, given, strict=True)
    )

    settings = replace(settings, algorithm=main.path, encoding=encoding)
    settings = replace(settings, stop=with_default(settings.stop))
    settings = replace(settings, constraints=listed(settings.constraints) or None)
    if not islands.algorithms:
        used = searches[0].parameters
        settings = replace(settings, parameters=stored_parameters(used), population=used.population)
    bounds = lower_bounds(problem.shop, problem.objectives)
    functions = filter(is_user_code, [*listed(settings.objectives), *listed(settings.constraints)])
    plugins = [plugin for search in searches for plugin in search.user_code]
    code = {plugin.path: str(plugin.digest) for plugin in (*plugins, *map(plugin_of, functions))}
    has_interval = islands.interval is not None
    return _with_interval(RunSpec(shop, settings, searches, bounds, code, None, has_interval))


def _suited(encoding: str, algorithms: Sequence[Plugin[Algorithm[Any]]]) -> str:
    """`memetic` and `rules` dispatch by themselves, and work on the operations."""
    on_host = [algorithm.path for algorithm in algorithms if algorithm.value.on_host]
    if encoding != "dispatch" or not on_host:
        return encoding
    if len(on_host) < len(algorithms):
        raise FmsjaxError(
            f"with encoding=dispatch, islands trade rankings of the jobs, which {on_host[0]} does "
            "not use; give it a run of its own"
        )
    return "operations"


def on_devices(spec: RunSpec[Given], runs: int = 1) -> RunSpec[Given]:
    """The run on the devices of this process, as one of so many `runs` in a batch."""
    search = spec.searches[0]
    device = spec.settings.device
    width = search.parameters.population * spec.islands * runs
    is_on_host = all(each.algorithm.on_host for each in spec.searches)
    if scenarios := spec.problem.shop.scenarios:
        width = scenarios.factors.shape[1] * (1 if is_on_host else width)
    elif device == "auto" and is_on_host:
        device = "cpu"
    backend = local_backend(device, width)
    problem = replace(spec.problem, backend=backend, exact_size=None)
    searches = (
        replace(prepare(problem, each.plugin, vars(each.parameters)), optimising=each.optimising)
        for each in spec.searches
    )
    return _with_interval(replace(spec, searches=tuple(searches), warm=set()))


def _with_interval(spec: RunSpec[Given]) -> RunSpec[Given]:
    if spec.has_own_interval or spec.islands == 1:
        return spec
    interval = min(_interval(search, spec) for search in spec.searches)
    islands = replace(spec.settings.islands, interval=interval)
    return replace(spec, settings=replace(spec.settings, islands=islands))


def operations_per_evaluation(problem: Problem) -> int:
    """How many operations are decoded to score one chromosome."""
    shop = problem.shop
    passes = shop.scenarios.factors.shape[1] if shop.scenarios else 1
    passes += shop.size.jobs * problem.dispatches
    return int(shop.size.tasks * passes)


def _interval(search: Search, spec: AnySpec) -> int:
    """Long enough that migration costs little, and short enough that a counted run has some."""
    algorithm = search.algorithm
    stop = spec.settings.stop
    islands = spec.islands
    each = algorithm.evaluations(search.problem, search.parameters)
    cheap = _EPOCH_OPERATIONS // (each * operations_per_evaluation(search.problem))
    if algorithm.on_host:
        cheap = _HOST_INTERVAL
    budget = min(stop.generations or NO_LIMIT, (stop.evaluations or NO_LIMIT) // (each * islands))
    return max(1, min(cheap, _LONGEST_INTERVAL, budget // _FEWEST_EPOCHS))
