"""Generation 0: the dispatching rules, greedy constructions, and the first population."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from fmsjax.cores import core_count
from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import Backend, host_backend
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.backends.sharding import on_every_device
from fmsjax.kernels.dispatch import rule_count
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.scoring import scores
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Generation, Problem, Scored, State
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method, local_problem
from fmsjax.search.algorithms.rules import by_rules
from fmsjax.search.arrivals import best_rows, selected
from fmsjax.search.local.construction import (
    BASE_RULES,
    Rule,
    base_rule,
    construct,
    construction_count,
    varied,
)
from fmsjax.search.local.greedy import iterated_greedy, longest_first
from fmsjax.search.local.translation import formulas_of

_POPULATION_GENES = 400_000
_NEH_WORK = 300_000_000


def first_generation(problem: Problem, state: State, rng: np.random.Generator) -> Generation:
    local, population = local_problem(problem), np.asarray(state.population.genes)
    with ThreadPoolExecutor(core_count()) as threads:
        rules = _rules(problem, local, rng)
        made = threads.map(partial(construct, local.model), rules, rng.spawn(len(rules)))
        genes = [*_by_rules(problem), *_by_neh(local, rng), *made]
    # On a very large shop, a few random schedules show the objectives' scale as well as many.
    leading = len(problem.shop.previous.genes) if problem.shop.previous else 2
    sample = population[: max(leading, _POPULATION_GENES // local.model.tasks)]
    offered = scored(problem, np.concatenate([genes, sample]))
    rows = best_rows(np.asarray(offered.values), len(population))
    best = selected(offered, np.resize(rows, len(population)))
    return Generation(best, offered, len(offered.genes), state.extra)


def scored(problem: Problem, genes: np.ndarray) -> Scored:
    """By the one decoder, in batches of one size, so that it is compiled once."""
    shop = for_backend(problem.shop, backend := host_backend(problem.backend))
    batch = 64 if shop.shape.tasks < 1000 and len(problem.objectives) > 1 else 8
    values = scores(shop, backend, problem.objectives, genes, batch, shop.shape.overtakes)
    return Scored(genes, values)


def compile_kernels(problem: Problem) -> None:
    scored(problem, np.asarray(gene_of(problem.shop.first_row[None, : problem.shop.size.tasks])))
    _by_rules(problem, runs=False)


def genes_of_jobs(local: LocalProblem, jobs: np.ndarray) -> np.ndarray:
    """A flow shop's chromosome, from an order of its jobs."""
    stages = local.model.tasks // local.model.jobs
    return np.asarray(gene_of(jobs[:, None] * stages + np.arange(stages)), np.int32).ravel()


def _by_rules(problem: Problem, runs: bool = True) -> np.ndarray:
    shop = for_backend(problem.shop, backend := host_backend(problem.backend))
    if not runs:
        shop = replace(shop, counts=shop.counts._replace(tasks=np.array(1, np.int32)))
    genes = cache.call(_dispatch, backend, (problem.encoding,), shop)
    return np.asarray(genes[:, : problem.shop.size.tasks])


def _dispatch(backend: Backend, encoding: str, shop: ShopArrays) -> Array:
    def run(shop: ShopArrays) -> Array:
        return by_rules(Problem(shop, backend, (), encoding), iota(rule_count(shop)))

    return on_every_device(backend, run)(shop)


def _by_neh(local: LocalProblem, rng: np.random.Generator) -> list[np.ndarray]:
    model = local.model
    if Method.GREEDY not in local.methods or model.jobs * model.tasks > _NEH_WORK:
        return []
    return [genes_of_jobs(local, iterated_greedy(model, longest_first(model), 0, (0, 0), rng)[1])]


def _rules(problem: Problem, local: LocalProblem, rng: np.random.Generator) -> list[Rule]:
    """A rule for each kind of objective, and as many variations of those as are cheap."""
    if problem.encoding == "jobs":
        return []
    formulas = formulas_of(problem.shop, local.model, problem.objectives)
    bases = list(dict.fromkeys(BASE_RULES if formulas is None else map(base_rule, formulas)))
    others = range(construction_count(local.model) - len(bases))
    return bases + [varied(bases[index % len(bases)], rng) for index in others]
