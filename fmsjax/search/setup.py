"""Sets an algorithm up for a shop, and gives it its first state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.memory import check_fits
from fmsjax.kernels.backends.native import Optimising
from fmsjax.kernels.choices import seeded
from fmsjax.kernels.genes import widened, without_lead
from fmsjax.kernels.scalar.chromosomes import timed_chromosomes
from fmsjax.search.algorithm import Algorithm, Parameters, Problem, Scored, State
from fmsjax.search.arrivals import admitted, best_rows
from fmsjax.search.guarding import call_init
from fmsjax.search.operators.archive import unscored
from fmsjax.search.parameters import operators_in, parameters_for
from fmsjax.search.rankings import as_rankings, by_simple_rules
from fmsjax.support.imports import Plugin

_COPIES = 8  # of a population, in a generation
_BYTES_PER_GENE = 4
_BYTES_PER_OBJECTIVE = 64  # with its keys and orders in ranking
_MOST_GENES = 2**30  # of a population, so that an index into two fits an int32
_ARCHIVE_GENES = 660_000  # by default, about
_ARCHIVE_SIZES = (8, 256)  # at least and at most


@dataclass(frozen=True)
class Search:
    """An algorithm set up for a shop."""

    plugin: Plugin[Algorithm[Any]]
    parameters: Parameters  # with the population, encoding and archive in use
    problem: Problem
    most_at_once: int  # searches like it that fit on the devices
    optimising: Optimising = Optimising.FULL  # of its kernel; less pays where it has little to do

    @property
    def algorithm(self) -> Algorithm[Any]:
        return self.plugin.value

    @property
    def user_code(self) -> list[Plugin[Any]]:
        """The algorithm and the operators, if they are a user's."""
        return _user_code(self.plugin, self.parameters)


def prepare(
    problem: Problem, algorithm: Plugin[Algorithm[Any]], given: Mapping[str, object]
) -> Search:
    """Checks everything that can be checked before compiling."""
    parameters = parameters_for(algorithm, given)
    backend = problem.backend
    tasks = problem.shop.shape.width
    objectives = len(problem.objectives)
    # Parents, children, their pool and the survivors, on each device that shares this memory.
    copies = _COPIES * (1 if backend.wide else max(len(backend.devices), 1))
    bytes_each = copies * (_BYTES_PER_GENE * tasks + _BYTES_PER_OBJECTIVE * objectives)
    most = _MOST_GENES // problem.shop.size.tasks
    fitting = check_fits(parameters.population, bytes_each, backend, most)
    capacity = 1 if objectives == 1 else parameters.archive or _default_capacity(problem.shop)
    parameters = replace(parameters, encoding=problem.encoding, archive=capacity)
    if _user_code(algorithm, parameters):
        problem = replace(problem, exact_size=problem.shop.size)
    call_init(algorithm, problem, parameters, 2, seeded(0))  # it shows the remaining faults
    return Search(algorithm, parameters, problem, max(fitting // parameters.population // 2, 1))


def first_state(search: Search, seed: int, island: int = 0, initial: Scored | None = None) -> State:
    """`initial` schedules go to the archive, and the best of them lead the population. An earlier
    plan comes next."""
    problem = search.problem
    parameters = search.parameters
    rng = seeded(seed, island)
    objectives = len(problem.objectives)
    genes, extra = call_init(search.plugin, problem, parameters, parameters.population, rng)
    if problem.dispatches:
        by_rules = by_simple_rules(problem.shop, len(genes), rng)
        genes = np.concatenate([by_rules, genes])[: len(genes)]
    tasks = genes.shape[1]
    genes = widened(problem.shop, genes)
    if problem.shop.previous:
        genes = np.concatenate([_from_previous(problem), genes])[: len(genes)]
    archive = unscored(np.zeros((parameters.archive or 1, genes.shape[1]), np.int32), objectives)
    if initial is not None:
        best = initial.genes[best_rows(np.asarray(initial.values), len(genes))]
        best = np.hstack([without_lead(problem.shop, best[:, :tasks]), best[:, tasks:]])
        genes = np.concatenate([best, genes[len(best) :]])
        archive = admitted(archive, initial)[0]
    return State(
        key=np.array(rng.integers(2**64, dtype=np.uint64)),
        generation=np.array(-1, np.int64),
        evaluations=np.array(0, np.int64),
        improved=np.array(0, np.int64),
        population=unscored(genes, objectives),
        archive=archive,
        extra=extra,
    )


def _user_code(algorithm: Plugin[Algorithm[Any]], parameters: Parameters) -> list[Plugin[Any]]:
    return [plugin for plugin in (algorithm, *operators_in(parameters)) if plugin.digest]


def _from_previous(problem: Problem) -> np.ndarray:
    """The plan's orders with their planned starts, if chromosomes hold any, and then without."""
    shop = problem.shop
    assert shop.previous is not None
    genes = np.array(shop.previous.genes[:, : shop.size.tasks])
    if problem.encoding == "jobs":
        genes = as_rankings(shop, genes)
    if problem.dispatches or not shop.shape.timed:
        return np.asarray(widened(shop, genes))
    planned = np.asarray(shop.previous.start)[shop.first_row[: shop.size.tasks]]
    held = timed_chromosomes(genes, np.tile(planned.clip(0), (len(genes), 1)))
    return np.concatenate([held, widened(shop, genes)])


def _default_capacity(shop: ShopArrays) -> int:
    return int(np.clip(_ARCHIVE_GENES // shop.shape.tasks, *_ARCHIVE_SIZES))
