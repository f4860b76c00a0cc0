"""The `dispatch` encoding on the host. A *ranking* is a chromosome of whole jobs."""

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.backend import host_backend
from fmsjax.kernels.chromosomes import tasks_of, to_lists
from fmsjax.kernels.genes import gene_of, widened
from fmsjax.kernels.priorities import dispatched_genes
from fmsjax.kernels.tables.padding import at_least
from fmsjax.search.algorithm import Problem

_RULE_SHARE = 0.5  # of a first population
_MOST_NOISE = 0.2  # on a job's place in a rule's order, as a share of the jobs


def as_rankings(shop: ShopArrays, genes: np.ndarray) -> np.ndarray:
    """(n, tasks) genes with each job's joined to its first."""
    rankings = np.array(genes)
    for ranking, jobs in zip(rankings, to_lists(shop, rankings).order - 1, strict=True):
        firsts = np.unique(jobs, return_index=True)[1]
        ranking[:] = ranking[np.argsort(firsts[jobs], kind="stable")]
    return rankings


def schedules_of(problem: Problem, chromosomes: np.ndarray) -> np.ndarray:
    """The chromosomes that the decoder takes for those of a search."""
    if not problem.dispatches or not len(chromosomes):
        return chromosomes
    shop = problem.shop
    places = np.argsort(tasks_of(shop, chromosomes[:, : shop.size.tasks]), axis=1)
    # In few sizes, as each is compiled.
    repeated = np.resize(places, (at_least(len(places), step=4), places.shape[1]))
    genes = dispatched_genes(shop, host_backend(problem.backend), repeated)
    return np.asarray(widened(shop, genes[: len(places)]))


def by_simple_rules(shop: ShopArrays, population: int, rng: np.random.Generator) -> np.ndarray:
    """Rankings for a part of a first population: by due time, slack, work per weight, most work
    and release, first exactly and then with ever more noise."""
    size = shop.size
    first_task = np.asarray(shop.first_task[: size.jobs + 1])
    first_row = np.asarray(shop.first_row[: size.tasks])
    fastest = np.minimum.reduceat(shop.rows.duration[: size.rows], first_row)
    work = np.add.reduceat(fastest.astype(np.float64), first_task[:-1])
    due = shop.jobs.due[: size.jobs]
    per_weight = work / np.maximum(shop.jobs.weight[: size.jobs], 1e-9)
    rules = [due, due - work] if np.isfinite(due).any() else []
    rules += [per_weight, -work, shop.jobs.release[: size.jobs]]
    places = np.argsort(np.argsort(rules, axis=1, kind="stable"), axis=1)

    count = int(_RULE_SHARE * population)
    rounds = np.arange(count) // len(rules)
    noise = _MOST_NOISE * size.jobs * rounds / max(count / len(rules), 1)
    draws = rng.normal(size=(count, size.jobs))
    keys = np.resize(places, draws.shape) + noise[:, None] * draws
    tasks = np.argsort(keys.repeat(np.diff(first_task), axis=1), axis=1, kind="stable")
    return np.asarray(gene_of(first_row[tasks]))
