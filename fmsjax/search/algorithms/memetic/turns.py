"""One generation of an episode, for each method."""

from collections.abc import Callable

import numpy as np

from fmsjax.kernels.dispatcher.dispatch import dispatch
from fmsjax.kernels.genes import widened
from fmsjax.kernels.scalar.decoding import in_whole_jobs, without_leads
from fmsjax.kernels.scalar.settling import settled
from fmsjax.search.algorithms.memetic import tuning
from fmsjax.search.algorithms.memetic.episodes import Allowance, Episode, Length, Turn
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method
from fmsjax.search.algorithms.memetic.sampling import NEIGHBOURS, sample
from fmsjax.search.algorithms.memetic.targets import goal_of
from fmsjax.search.arrivals import stacked
from fmsjax.search.dispatching import scored
from fmsjax.search.local import greedy
from fmsjax.search.local.goal import Goal, Shortlist, empty_shortlist, filled_slots
from fmsjax.search.local.insertion.search import Timed, insert_jobs
from fmsjax.search.local.reinsertion.search import reinsert
from fmsjax.search.local.relaxation import Solution, blank_solutions
from fmsjax.search.local.shifting.search import shift_genes
from fmsjax.search.local.tabu import search as tabu
from fmsjax.search.local.tabu.targets import pursue_targets
from fmsjax.search.local.translation import genes_by_start, genes_of, sequence_of, solution_of
from fmsjax.search.local.windows import search as windows
from fmsjax.search.local.windows.leads import genes_with_leads
from fmsjax.search.local.windows.moves import EVENTS
from fmsjax.support.fronts import front_rows

_WITH_EARLIEST_STARTS = (
    Method.GREEDY,
    Method.INSERTION,
    Method.REINSERTION,
    Method.SHIFTING,
    Method.RULES,
)
_LISTED_GENES = 30_000  # on a shortlist, about
_MOST_SLOTS = 30
_FRESH_SETTINGS = 40  # a tuning from the first lucky rule would stick there
_FRESH_GENES = 600_000  # in all of those, at most

# Work, in about a nanosecond each.
_PER_SCHEDULE = 300_000  # the host's part in building and scoring one
_PER_DISPATCHED_ROW = 800
_PER_SAMPLED_STEP = 10_000
_PER_SAMPLED_TASK = 200


def take_turn(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    """Runs the episode's method for one generation, and returns the chromosomes that it
    proposes."""
    episode = episode._replace(done=episode.done + 1)
    tasks = local.relaxation.tasks
    if local.width == tasks or episode.kind in _WITH_EARLIEST_STARTS:
        return _TURNS[episode.kind](local, episode, allowance)
    bare = episode._replace(genes=episode.genes[:tasks], best=episode.best[:tasks])
    ended, proposals, moves = _TURNS[episode.kind](local, bare, allowance)
    genes, best = np.asarray(widened(local.problem.shop, np.array([ended.genes, ended.best])))
    proposals = [settled(local.shop, each) for each in proposals]
    return Turn(ended._replace(genes=genes, best=best), proposals, moves)


def _goal(local: LocalProblem, episode: Episode) -> Goal:
    return goal_of(local, episode.kind, episode.towards, episode.guidance)


def _shortlist(local: LocalProblem, episode: Episode, front: np.ndarray) -> Shortlist:
    """Only exact values can be held against the archive's. A trial's best counts in any case."""
    served = local.methods[episode.kind]
    slots = min(max(_LISTED_GENES // local.relaxation.tasks, 2), _MOST_SLOTS)
    has_rivals = local.is_exact_for(episode.kind) and episode.length != Length.TRIAL
    rivals = front[:, served] if has_rivals else front[:0, served]
    return empty_shortlist(slots if len(served) > 1 else 1, rivals)


def _listed(shortlist: Shortlist, listed: Solution) -> list[Solution]:
    return [Solution(*(field[slot] for field in listed)) for slot in filled_slots(shortlist)]


def _greedy(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    model = local.relaxation
    jobs = greedy.jobs_of_genes(model, episode.genes[: model.tasks])
    now, best, moves = greedy.iterated_greedy(
        local.line, jobs, model.jobs, allowance.effort, allowance.rng
    )
    genes = np.asarray(widened(local.problem.shop, greedy.genes_of_jobs(model, now)[None]))[0]
    found = greedy.chromosome_of_jobs(local.shop, model, best)
    return Turn(episode._replace(genes=genes), [found], moves)


def _insertion(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    model = local.graph if local.relaxation.vehicles else local.relaxation
    are_ticks = local.is_exact_for(Method.INSERTION) and model.tick == 1

    def chromosome(timed: Timed) -> np.ndarray:
        return settled(local.shop, timed.genes, timed.starts * are_ticks)

    genes = without_leads(local.shop.model, episode.genes[: model.tasks])
    goal = _goal(local, episode)
    cooling = allowance.cooling(episode)
    now, best, moves = insert_jobs(
        model, goal.linear, genes, cooling, allowance.effort, allowance.rng
    )
    found = [chromosome(now), chromosome(best)]
    return Turn(episode._replace(genes=found[0]), found, moves)


def _tabu(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    model = local.graph
    shortlist = _shortlist(local, episode, allowance.front)
    walk = tabu.Walk(
        now=sequence_of(local.shop, episode.genes),
        best=sequence_of(local.shop, episode.best),
        shortlist=shortlist,
        listed=blank_solutions(model, len(shortlist.costs)),
        critical_turns=np.zeros(0, np.int64),
    )
    before = tabu.Tally(episode.cost, episode.idle)
    goal = _goal(local, episode)
    cost, idle, moves = tabu.tabu_search(model, goal, walk, before, allowance.effort, allowance.rng)
    found = _listed(shortlist, walk.listed)
    if tabu.is_windowed(model):
        found.append(walk.now)
    elif cost != episode.cost:
        found.append(walk.best)
    genes = genes_of(model, walk.now)
    episode = episode._replace(genes=genes, best=genes_of(model, walk.best), cost=cost, idle=idle)
    translate = genes_of if local.is_exact_for(Method.TABU) else genes_by_start
    return Turn(episode, [translate(model, solution) for solution in found], moves)


def _windows(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    model = local.relaxation
    may_overtake = local.pieces == EVENTS and model.vehicles > 0
    shortlist = _shortlist(local, episode, allowance.front)
    solution = solution_of(local.shop, episode.genes, may_overtake)
    walk = windows.Walk(solution, shortlist, blank_solutions(model, len(shortlist.costs)))
    goal = _goal(local, episode)
    cooling = allowance.cooling(episode)
    uphill, moves = windows.anneal(
        model, goal, walk, local.pieces, cooling, allowance.effort, allowance.rng
    )
    # Where it stands is scored too, since on a large shop its estimates are not exact.
    translate = genes_with_leads if may_overtake else genes_of
    found = [translate(model, each) for each in (solution, *_listed(shortlist, walk.listed))]
    return Turn(episode._replace(genes=found[0], uphill=uphill), found, moves)


def _targets(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    model = local.graph
    solution = sequence_of(local.shop, episode.genes)
    targets = episode.job_targets.copy() if episode.done > 1 else None
    goal = _goal(local, episode)
    cooling = allowance.cooling(episode)
    outcome = pursue_targets(
        model, goal, solution, targets, cooling, allowance.effort, allowance.rng
    )
    episode = episode._replace(genes=genes_of(model, solution), job_targets=outcome.targets)
    return Turn(episode, [outcome.best], outcome.moves)


def _reinsertion(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    shortlist = _shortlist(local, episode, allowance.front)
    goal = _goal(local, episode)
    cooling = allowance.cooling(episode)
    outcome = reinsert(
        local.shop,
        goal,
        episode.genes,
        episode.round_length,
        cooling,
        allowance.effort,
        shortlist,
        allowance.rng,
    )
    episode = episode._replace(genes=outcome.chromosome, round_length=outcome.learnt)
    return Turn(episode, list(outcome.found), outcome.moves)


def _shifting(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    shortlist = _shortlist(local, episode, allowance.front)
    goal = _goal(local, episode)
    cooling = allowance.cooling(episode)
    outcome = shift_genes(
        local.shop,
        goal,
        episode.genes,
        local.whole_jobs,
        cooling,
        allowance.effort,
        shortlist,
        allowance.rng,
    )
    found = [outcome.chromosome, *outcome.found]
    if local.whole_jobs:
        found = [in_whole_jobs(local.shop.model, genes) for genes in found]
    return Turn(episode._replace(genes=found[0], uphill=outcome.learnt), found[1:], outcome.moves)


def _sampling(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    work, moves = allowance.effort
    per_step = _PER_SAMPLED_STEP + _PER_SAMPLED_TASK * len(episode.genes)
    steps = max(min(work // per_step, moves // NEIGHBOURS), 1)
    cooling = allowance.cooling(episode)
    genes, uphill, found = sample(
        local.problem,
        episode.towards,
        episode.genes,
        allowance.front,
        cooling,
        steps,
        allowance.rng,
    )
    return Turn(episode._replace(genes=genes, uphill=uphill), list(found), steps * NEIGHBOURS)


def _rules(local: LocalProblem, episode: Episode, allowance: Allowance) -> Turn:
    rng = allowance.rng
    objective = int(episode.towards.weights.argmax())
    work = _PER_SCHEDULE + _PER_DISPATCHED_ROW * len(local.shop.model.rows)
    fresh = min(_FRESH_SETTINGS, _FRESH_GENES / local.relaxation.tasks)
    met = []
    for _ in range(max(min(allowance.effort.work // work, allowance.effort.moves), 1)):
        if rng.random() > episode.settings_tried / fresh - 0.5:
            setting = tuning.fresh_setting(local, objective, rng)
        else:
            setting = tuning.changed_setting(episode.setting, episode.settings_tried, rng)
        genes = dispatch(local.shop, tuning.rule_of(local, objective, setting), local.whole_jobs)
        tried = scored(local.problem, genes[None])
        met.append(tried)
        episode = episode._replace(settings_tried=episode.settings_tried + 1)
        if tried.values[0, objective] <= episode.cost:
            episode = episode._replace(setting=setting, cost=float(tried.values[0, objective]))
    pool = stacked(met)
    return Turn(episode, list(np.asarray(pool.genes)[front_rows(pool.values)]), len(met))


_TURNS: dict[Method, Callable[[LocalProblem, Episode, Allowance], Turn]] = {
    Method.GREEDY: _greedy,
    Method.TABU: _tabu,
    Method.WINDOWS: _windows,
    Method.TARGETS: _targets,
    Method.INSERTION: _insertion,
    Method.REINSERTION: _reinsertion,
    Method.SHIFTING: _shifting,
    Method.SAMPLING: _sampling,
    Method.RULES: _rules,
}
