"""Generation 0: the dispatching rules, NEH on a flow shop, and the first population."""

from itertools import product

import numpy as np

from fmsjax.kernels.codes import RULES
from fmsjax.kernels.dispatcher.dispatch import Rule
from fmsjax.kernels.dispatcher.rules import NAMED, following
from fmsjax.kernels.scalar.settling import settled
from fmsjax.search.algorithm import Generation, Problem, State
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method, local_problem
from fmsjax.search.algorithms.memetic.tuning import rule_of, usual_setting
from fmsjax.search.arrivals import best_of
from fmsjax.search.dispatching import by_named_rules, by_rules, scored
from fmsjax.search.local.cooling import Effort
from fmsjax.search.local.greedy import chromosome_of_jobs, iterated_greedy, longest_first
from fmsjax.search.replans.repair import repair_of, sparing

_POPULATION_GENES = 400_000
_MANY_TASKS = 30_000  # above which all the named rules would take seconds
_NEH_WORK = 300_000_000
# Rules that follow a previous plan: the weight on the planned start, against the start that is
# possible now, and the durations that another machine must save.
_FOLLOWING = ((0, 0), (0, 2), (0.02, 8), (0.1, 1), (0.1, 8), (0.4, 2), (1.5, 2), (9, 2), (1e6, 1e6))
_URGENCIES = (0, 0.03, 0.1)  # weights on a priority by due times
_LOYALTY = 8


def first_generation(problem: Problem, state: State, rng: np.random.Generator) -> Generation:
    """Schedules by dispatching rules and from an earlier plan, with some of the first
    population."""
    local = local_problem(problem)
    objectives = range(len(problem.objectives))
    rules = [rule_of(local, objective, usual_setting(local, objective)) for objective in objectives]
    if problem.shop.previous:
        rules += _replanning_rules(local)
    names = RULES if local.relaxation.tasks <= _MANY_TASKS else ("atc",)
    genes = [*by_named_rules(problem, names), *by_rules(problem, rules), *_by_neh(local, rng)]
    # On a very large shop, a few random schedules show the objectives' scale as well as many.
    population = np.asarray(state.population.genes)
    given = 2 * len(problem.shop.previous.genes) if problem.shop.previous else 2
    sample = population[: max(given, _POPULATION_GENES // local.relaxation.tasks)]
    if problem.shop.previous and local.shop.model.has_ties:
        genes += [settled(local.shop, each[: local.relaxation.tasks]) for each in sample[:given]]
    if repair := repair_of(problem):
        genes.insert(0, repair.draft.chromosome)
    offered = sparing(problem, scored(problem, np.concatenate([genes, sample])))
    return Generation(best_of(offered, len(population)), offered, len(offered.genes), state.extra)


def _replanning_rules(local: LocalProblem) -> list[Rule]:
    """Those that follow the previous plan, and if work can wait, some that mind due times."""
    rules = [following(local.shop, local.facts[0], *weights) for weights in _FOLLOWING]
    if not local.shop.model.timed:
        return rules
    for name, weight in product(("edd", "atc"), _URGENCIES):
        rule = NAMED[name](local.facts[-1])
        rules.append(
            rule._replace(weights=rule.weights._replace(priority=weight, loyalty=_LOYALTY))
        )
    return rules[: len(_FOLLOWING)] + [rule._replace(is_held=True) for rule in rules]


def _by_neh(local: LocalProblem, rng: np.random.Generator) -> list[np.ndarray]:
    model = local.relaxation
    if Method.GREEDY not in local.methods or model.jobs * model.tasks > _NEH_WORK:
        return []
    best = iterated_greedy(local.line, longest_first(model), 0, Effort(0, 0), rng)[1]
    return [chromosome_of_jobs(local.shop, model, best)]
