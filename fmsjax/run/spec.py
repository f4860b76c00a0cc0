"""A shop and its settings, checked and set up as one search per island."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.backends.backend import NO_DEVICE, Backend
from fmsjax.kernels.choices import arrays_for, resolve_encoding, resolve_objectives
from fmsjax.kernels.custom import has_robust, nominal_of
from fmsjax.kernels.types import Array
from fmsjax.run.settings import SearchSettings
from fmsjax.run.topology import senders
from fmsjax.search.algorithm import Problem, Scored
from fmsjax.search.algorithms.catalogue import ALGORITHMS, parameters_for
from fmsjax.search.bounds import lower_bounds
from fmsjax.search.devices import local_backend
from fmsjax.search.generations import NO_LIMIT
from fmsjax.search.setup import Search, prepare
from fmsjax.search.stop import Stop, with_default
from fmsjax.shop import limits
from fmsjax.shop.conflicts import check_conflicts
from fmsjax.shop.model import Shop
from fmsjax.shop.objectives import EARLINESS
from fmsjax.shop.scenarios import USUAL_SAMPLE, USUAL_SPREAD
from fmsjax.violations import inf_if_broken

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
        stop, [bound, *others] = self.settings.stop, self.bounds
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
        topology, seed = self.settings.islands.topology, self.settings.seed
        return senders(topology, self.islands, seed, generation, islands)


AnySpec = RunSpec[SearchSettings]


def make_spec(
    shop: Shop, settings: Given, backend: Backend = NO_DEVICE, timed: bool = False
) -> RunSpec[Given]:
    """`shop` must be valid. With `timed`, chromosomes hold earliest starts even if neither the
    shop nor an objective asks for them."""
    check_conflicts(shop)
    main, islands, stop = settings.algorithm, settings.islands, with_default(settings.stop)
    names = islands.algorithms or [main]
    parameters_for(main, settings.parameters)
    given = [settings.parameters if name == main else {} for name in names]
    # Migrants must fit wherever they land, so all islands share one encoding.
    wishes = {parameters_for(name, own).encoding for name, own in zip(names, given, strict=True)}
    agreed = wishes.pop() if len(wishes) == 1 else "operations"
    encoding = _suited(resolve_encoding(shop, settings.encoding, agreed), names)
    objectives = resolve_objectives(shop, settings.objectives)
    if has_robust(objectives):
        count = settings.scenarios or USUAL_SAMPLE
        spread = USUAL_SPREAD if settings.spread is None else settings.spread
        settings = replace(settings, scenarios=count, spread=spread)
    timed |= any(nominal_of(objective) in EARLINESS for objective in objectives)
    timed |= any(op.blocks or op.max_wait is not None for j in shop.jobs for op in j.operations)
    arrays = arrays_for(shop, objectives, timed, settings.scenarios, settings.spread)
    dispatches = encoding == "dispatch"
    problem = Problem(arrays, backend, objectives, "jobs" if dispatches else encoding, dispatches)
    shared = {} if settings.population is None else {"population": settings.population}
    searches = tuple(
        prepare(problem, name, {**own, **shared}) for name, own in zip(names, given, strict=True)
    )

    settings = replace(settings, encoding=encoding, stop=stop)
    if not islands.algorithms:
        used = searches[0].parameters
        own = {key: list(v) if isinstance(v, tuple) else v for key, v in vars(used).items()}
        del own["encoding"], own["population"]
        settings = replace(settings, parameters=own, population=used.population)
    bounds, has_interval = (
        lower_bounds(problem.shop, problem.objectives),
        islands.interval is not None,
    )
    return _with_interval(RunSpec(shop, settings, searches, bounds, None, has_interval))


def _suited(encoding: str, algorithms: Sequence[str]) -> str:
    """`memetic` and `rules` dispatch by themselves, and work on the operations."""
    on_host = [name for name in algorithms if ALGORITHMS[name].on_host]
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
    is_on_host = all(ALGORITHMS[each.name].on_host for each in spec.searches)
    if scenarios := spec.problem.shop.scenarios:
        width = scenarios.factors.shape[1] * (1 if is_on_host else width)
    elif device == "auto" and is_on_host:
        device = "cpu"
    backend = local_backend(device, width)
    problem = replace(spec.problem, backend=backend)
    searches = (prepare(problem, own.name, vars(own.parameters)) for own in spec.searches)
    return _with_interval(replace(spec, searches=tuple(searches), warm=set()))


def _with_interval(spec: RunSpec[Given]) -> RunSpec[Given]:
    if spec.has_own_interval or spec.islands == 1:
        return spec
    interval = min(_interval(own, spec) for own in spec.searches)
    islands = replace(spec.settings.islands, interval=interval)
    return replace(spec, settings=replace(spec.settings, islands=islands))


def _interval(search: Search, spec: AnySpec) -> int:
    """Long enough that migration costs little, and short enough that a counted run has some."""
    algorithm, stop, islands = ALGORITHMS[search.name], spec.settings.stop, spec.islands
    each = algorithm.evaluations(search.problem, search.parameters)
    shop = search.problem.shop
    passes = shop.scenarios.factors.shape[1] if shop.scenarios else 1
    passes += shop.size.jobs * search.problem.dispatches
    cheap = _EPOCH_OPERATIONS // (each * shop.size.tasks * passes)
    if algorithm.on_host:
        cheap = _HOST_INTERVAL
    budget = min(stop.generations or NO_LIMIT, (stop.evaluations or NO_LIMIT) // (each * islands))
    return max(1, min(cheap, _LONGEST_INTERVAL, budget // _FEWEST_EPOCHS))
