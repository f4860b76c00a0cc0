"""Which episode a worker begins next: the method by what has paid, and its start and length."""

from typing import NamedTuple

import numpy as np

from fmsjax.search.algorithm import Budget, Scored
from fmsjax.search.algorithms.memetic.climbing import no_recipe
from fmsjax.search.algorithms.memetic.elites import Elites, relinked
from fmsjax.search.algorithms.memetic.episodes import Episode
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method
from fmsjax.search.algorithms.memetic.targets import Target, along, in_a_gap
from fmsjax.search.directions import directions
from fmsjax.search.local.aims import COMPLETIONS, MACHINE_ENDS
from fmsjax.search.local.annealing_moves import WHOLE_JOBS
from fmsjax.search.local.construction import BASE_RULES, construct, varied
from fmsjax.search.local.tabu import is_windowed

_LENGTH = 4.0  # moves of a long cooling, at most, over the cube of the pieces that it moves
_SHORTER = {Method.ANNEAL: 1, Method.REHEAT: 12, Method.POLISH: 150}
_LONG_SHARE = 0.3  # of the budget, at most, for a long cooling
_OWN_SHARE = 0.5  # the same on an island with a direction, as the others see to the rest
_HOT, _COLD = 0.03, 0.003  # shares of the typical rise, at a depth of 1
_ENDS_HEAT = 2.0  # with less, idle time stays in the valley of its first schedule
_PATIENCE = 30  # idle turns that end a tabu search, per task
_CLIMB_PATIENCE = 15  # idle schedules that end a climb, per job
_PRELUDE = 0.35  # a climb's length, over that of the long cooling that follows
_PRELUDE_TASKS = 200  # with fewer, a cooling reorders whole jobs by itself
_LEAST_SHARES = np.array([0.3, 0.3, 1.0, 0.25, 0.2, 0.03])  # per `Method`, of a sum near 3


class MethodStats(NamedTuple):
    """Each field has an entry per `Method`."""

    used: np.ndarray  # generations, of which the old ones fade
    gained: np.ndarray  # for the front, fading alike
    charged: np.ndarray  # generations over its share of the time; the least goes next
    begun: np.ndarray  # episodes
    speed: np.ndarray  # work per second; only a run that goes by the clock reads it
    moves: np.ndarray  # per worker in its last generation


class Context(NamedTuple):
    local: LocalProblem
    archive: Scored  # the rows in use
    elites: Elites
    stats: MethodStats
    budget: Budget
    direction: np.ndarray | None = None  # of an island that serves a part of the front


def new_stats() -> MethodStats:
    return MethodStats(*(np.full(len(Method), value) for value in (0.0, 0.0, 0.0, 0, 1e9, 0)))


def is_over(local: LocalProblem, episode: Episode, spent: float) -> bool:
    objectives = episode.target.shape[1]  # with several, other targets wait for their turn
    patience = max(_PATIENCE * local.model.tasks, 5000) / (1 if objectives == 1 else 4)
    if episode.method == Method.CONSTRUCT:
        patience = _CLIMB_PATIENCE * local.model.jobs
    return episode.phase(spent) >= 1 or episode.idle > patience


def elite_count(context: Context) -> int:
    """The root of the episodes that the budget has room for, so that each elite gets its turns."""
    spent, begun = float(context.budget.spent), context.stats.begun[Method.TABU]
    return int(np.clip(np.sqrt(begun / spent), 1, 30)) if spent else 10


def next_episode(context: Context, rng: np.random.Generator) -> Episode:
    method = _method(context)
    number = int(context.stats.begun[method])
    context.stats.begun[method] += 1
    context.stats.charged[method] += 0.5  # so that workers that begin together differ
    plans = {Method.TABU: _tabu, Method.GREEDY: _greedy, Method.CONSTRUCT: _construction}
    return plans.get(method, _cooling)(context, method, number, rng)


def after_prelude(context: Context, prelude: Episode, rng: np.random.Generator) -> Episode:
    """It keeps the heat that was planned before, as a climb's pace says nothing of a cooling's."""
    cooling = _cooling_towards(context, Method.ANNEAL, Target(*prelude.target), False, rng)
    return cooling._replace(hot=prelude.hot, cold=prelude.cold, guidance=prelude.guidance)


def time_shares(stats: MethodStats) -> np.ndarray:
    """Per method. Shares follow the gains per generation (probability matching), but a long
    cooling pays only at its end, so its share is fixed."""
    rates = stats.gained / (stats.used + 1)
    rates[Method.ANNEAL] = 0
    return _LEAST_SHARES + rates / (rates.sum() or 1)


def _method(context: Context) -> Method:
    """The one that lags most behind its share of the time (stride scheduling)."""
    methods = list(context.local.methods)
    if len(methods) > 1 and Method.ANNEAL in methods and context.budget.spent > 0.8:
        methods.remove(Method.ANNEAL)
    return methods[int(context.stats.charged[methods].argmin())]


def _towards(context: Context, method: Method, target: Target) -> Episode:
    """An episode from the archive's best for `target`."""
    costs = target.costs(np.asarray(context.archive.values))
    genes = np.asarray(context.archive.genes[costs.argmin()])
    recipe, spent = no_recipe(context.local), float(context.budget.spent)
    return Episode(method, genes, genes, np.array(target), recipe, began=spent)


def _peak_target(context: Context) -> Target:
    shares = np.eye(context.archive.values.shape[1])[context.local.peak]
    return Target(shares, 0 * shares, 0 * shares)


def _greedy(context: Context, method: Method, _: int, __: np.random.Generator) -> Episode:
    episode = _towards(context, method, _peak_target(context))
    is_alone = len(context.local.methods) == 1
    return episode if is_alone else episode._replace(generations=20, share=0.1)


def _construction(context: Context, method: Method, _: int, rng: np.random.Generator) -> Episode:
    shares = np.eye(objectives := context.archive.values.shape[1])[rng.integers(objectives)]
    return _towards(context, method, Target(shares, 0 * shares, 0 * shares))._replace(generations=1)


def _tabu(context: Context, method: Method, number: int, rng: np.random.Generator) -> Episode:
    local, elites, front = context.local, context.elites, np.asarray(context.archive.values)
    if local.tabu_sees_all and front.shape[1] > 1:
        target = (
            in_a_gap(front, rng, local.peak)
            if number % 8
            else along(front, _peak_target(context).weights)
        )
        return _towards(context, method, target)._replace(generations=2)
    episode = _towards(context, method, _peak_target(context))._replace(guidance=0.25)
    if is_windowed(local.model):  # it never comes to rest, so the workers share its progress
        return episode._replace(generations=1)
    if len(local.methods) > 1:  # the others must get their turn
        episode = episode._replace(share=0.1)
    # Now and then it goes on from the archive's best, which may have come from elsewhere.
    is_known = (elites.genes == episode.genes).all(axis=1).any() or rng.random() < 0.9
    if len(elites.costs) and is_known and elite_count(context) > 3:
        if len(elites.costs) < max(elite_count(context) - 1, 2) and context.budget.spent < 0.5:
            genes = construct(local.model, varied(BASE_RULES[0], rng)._replace(noise=1.0), rng)
        else:
            pair = rng.permutation(len(elites.costs))[[0, -1]]
            genes = relinked(local, elites.genes[pair[0]], elites.genes[pair[1]], rng)
        episode = episode._replace(genes=genes, best=genes)
    return episode


def _cooling_target(
    context: Context, method: Method, number: int, rng: np.random.Generator
) -> Target:
    """The first long coolings take the centre and the ends of the front, or the island's part."""
    front = np.asarray(context.archive.values)
    objectives = front.shape[1]
    corners, draw = directions(objectives + 1, objectives)[::-1], rng.random()
    if method == Method.ANNEAL and number < len(corners):
        return along(front, corners[number] if context.direction is None else context.direction)
    if objectives == 1 or draw < 0.3:
        return along(front, np.eye(objectives)[rng.integers(objectives)])
    return along(front, rng.dirichlet(np.ones(objectives))) if draw < 0.5 else in_a_gap(front, rng)


def _cooling(context: Context, method: Method, number: int, rng: np.random.Generator) -> Episode:
    local, pace = context.local, float(context.budget.pace)
    target = _cooling_target(context, method, number, rng)
    # A cold generation first, to learn how many moves the budget has room for.
    if not context.stats.moves[method]:
        context.stats.begun[method] -= 1
        return _towards(context, method, target)._replace(generations=1, hot=1e-3, cold=1e-3)
    cooling = _cooling_towards(context, method, target, number >= 4, rng)
    if method != Method.ANNEAL or not _is_for_rules(local):
        return cooling
    length = min(cooling.generations, cooling.share / pace if pace else np.inf)
    return cooling._replace(
        method=Method.CONSTRUCT,
        generations=np.ceil(_PRELUDE * length),
        share=cooling.share / 2,
        is_prelude=True,
    )


def _is_for_rules(local: LocalProblem) -> bool:
    """Rules serve sums over jobs, but none aims at when the machines end."""
    reads = np.abs(local.formulas).sum(axis=0)
    is_large = local.problem.encoding == "operations" and local.model.tasks >= _PRELUDE_TASKS
    return bool(is_large and reads[COMPLETIONS:MACHINE_ENDS].any() and not reads[MACHINE_ENDS])


def _heat(local: LocalProblem, target: Target) -> float:
    reads = target.weights @ local.formulas
    if reads[MACHINE_ENDS]:
        return _ENDS_HEAT
    # Heat harms a sum over jobs more, unless a move can put a whole job back in its place.
    return 0.5 if reads[COMPLETIONS:MACHINE_ENDS].any() and local.freedom != WHOLE_JOBS else 1


def _cooling_towards(
    context: Context, method: Method, target: Target, may_vary: bool, rng: np.random.Generator
) -> Episode:
    local, budget, each = context.local, context.budget, context.stats.moves[method]
    pieces = local.model.jobs if local.freedom == WHOLE_JOBS else local.model.tasks
    left = max(1 - float(budget.spent), 1e-9)
    generations = max((_LENGTH * pieces**3 + 50_000) / each / _SHORTER[method], 1.0)
    is_own = method == Method.ANNEAL and context.direction is not None
    most = _OWN_SHARE if is_own else _LONG_SHARE / _SHORTER[method]
    share = left if len(local.methods) == 1 else min(most, left)
    # A short cooling cannot make up for the order that much heat would destroy.
    expected = min(generations, max(share / budget.pace, 1) if budget.pace else np.inf) * each
    depth = float(np.clip(np.sqrt(expected) / pieces, 0.02, 6))
    is_later = may_vary and generations * budget.pace < 0.2  # these vary, to find what suits
    hot = _HOT * depth * _heat(local, target) * (2 ** rng.uniform(-1.5, 2) if is_later else 1)
    return _towards(context, method, target)._replace(
        generations=np.ceil(generations),
        share=share,
        hot=hot,
        cold=min(_COLD * np.sqrt(depth) * (2 ** rng.uniform(-0.5, 2) if is_later else 1), hot),
        guidance=2 ** rng.uniform(-4, 1) if is_later else 1.0,
    )
