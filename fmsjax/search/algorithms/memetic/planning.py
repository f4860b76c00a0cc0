"""Which episode a worker begins next: the method by what has paid, and its start and length."""

from typing import NamedTuple

import numpy as np

from fmsjax.search.algorithm import Budget, Scored
from fmsjax.search.algorithms.memetic.aiming import Target, along, in_a_gap
from fmsjax.search.algorithms.memetic.elites import Elites, relinked
from fmsjax.search.algorithms.memetic.episodes import Episode
from fmsjax.search.algorithms.memetic.terrain import Method, Terrain
from fmsjax.search.directions import directions
from fmsjax.search.local.aims import COMPLETIONS, WORK
from fmsjax.search.local.construction import BASE_RULES, construct, varied
from fmsjax.search.local.tabu import is_windowed

_LENGTH = 4.0  # moves of a long cooling, at most, over the cube of the tasks
_SHORTER = {Method.ANNEAL: 1, Method.REHEAT: 12, Method.POLISH: 150}
_HOT, _COLD = 0.03, 0.003  # shares of the typical rise, at a depth of 1
_PATIENCE = 30  # idle turns that end a tabu search, per task
_LEAST_SHARES = np.array([0.3, 0.3, 1.0, 0.25, 0.2, 0.03])  # per `Method`, of a sum near 3


class Ledger(NamedTuple):
    """Each field has an entry per `Method`."""

    used: np.ndarray  # generations, of which the old ones fade
    gained: np.ndarray  # for the front, fading alike
    charged: np.ndarray  # generations over its share of the time; the least goes next
    begun: np.ndarray  # episodes
    speed: np.ndarray  # work per second; only a run that goes by the clock reads it
    moves: np.ndarray  # per worker in its last generation


class Outlook(NamedTuple):
    terrain: Terrain
    archive: Scored  # the rows in use
    elites: Elites
    ledger: Ledger
    budget: Budget


def new_ledger() -> Ledger:
    return Ledger(*(np.full(len(Method), value) for value in (0.0, 0.0, 0.0, 0, 1e9, 0)))


def is_over(terrain: Terrain, episode: Episode, spent: float) -> bool:
    patience = max(_PATIENCE * terrain.model.tasks, 5000) / (
        1 if len(episode.target[0]) == 1 else 4
    )
    return episode.phase(spent) >= 1 or episode.idle > patience


def elite_count(outlook: Outlook) -> int:
    """The root of the episodes that the budget has room for, so that each elite gets its turns."""
    spent, begun = float(outlook.budget.spent), outlook.ledger.begun[Method.TABU]
    return int(np.clip(np.sqrt(begun / spent), 1, 30)) if spent else 10


def next_episode(outlook: Outlook, rng: np.random.Generator) -> Episode:
    method = _method(outlook)
    number = int(outlook.ledger.begun[method])
    outlook.ledger.begun[method] += 1
    outlook.ledger.charged[method] += 0.5  # so that workers that begin together differ
    plan = {Method.TABU: _tabu, Method.GREEDY: _greedy, Method.CONSTRUCT: _construction}.get(
        method, _cooling
    )
    return plan(outlook, method, number, rng)


def time_shares(ledger: Ledger) -> np.ndarray:
    """Per method. Shares follow the gains per generation (probability matching), but a long
    cooling pays only at its end, so its share is fixed."""
    rates = ledger.gained / (ledger.used + 1)
    rates[Method.ANNEAL] = 0
    return _LEAST_SHARES + rates / (rates.sum() or 1)


def _method(outlook: Outlook) -> Method:
    """The one that lags most behind its share of the time (stride scheduling)."""
    methods = list(outlook.terrain.methods)
    if len(methods) > 1 and Method.ANNEAL in methods and outlook.budget.spent > 0.8:
        methods.remove(Method.ANNEAL)
    return methods[int(outlook.ledger.charged[methods].argmin())]


def _towards(outlook: Outlook, method: Method, target: Target) -> Episode:
    """An episode from the archive's best for `target`."""
    genes = np.asarray(
        outlook.archive.genes[target.costs(np.asarray(outlook.archive.values)).argmin()]
    )
    return Episode(method, genes, genes, np.array(target), began=float(outlook.budget.spent))


def _peak_target(outlook: Outlook) -> Target:
    shares = np.eye(outlook.archive.values.shape[1])[outlook.terrain.peak]
    return Target(shares, 0 * shares, 0 * shares)


def _greedy(outlook: Outlook, method: Method, _: int, __: np.random.Generator) -> Episode:
    episode = _towards(outlook, method, _peak_target(outlook))
    return (
        episode
        if len(outlook.terrain.methods) == 1
        else episode._replace(generations=20, share=0.1)
    )


def _construction(outlook: Outlook, method: Method, _: int, rng: np.random.Generator) -> Episode:
    shares = np.eye(objectives := outlook.archive.values.shape[1])[rng.integers(objectives)]
    return _towards(outlook, method, Target(shares, 0 * shares, 0 * shares))._replace(generations=1)


def _tabu(outlook: Outlook, method: Method, number: int, rng: np.random.Generator) -> Episode:
    terrain, elites, front = outlook.terrain, outlook.elites, np.asarray(outlook.archive.values)
    if terrain.tabu_sees_all and front.shape[1] > 1:
        target = (
            in_a_gap(front, rng, terrain.peak)
            if number % 8
            else along(front, _peak_target(outlook).weights)
        )
        return _towards(outlook, method, target)._replace(generations=2)
    episode = _towards(outlook, method, _peak_target(outlook))._replace(guidance=0.25)
    if is_windowed(terrain.model):  # it never comes to rest, so the workers share its progress
        return episode._replace(generations=1)
    if len(terrain.methods) > 1:  # the others must get their turn
        episode = episode._replace(share=0.1)
    # It goes on from the archive's best, unless that is an elite or has had no turn to become one.
    is_known = (elites.genes == episode.genes).all(axis=1).any() or rng.random() < 0.9
    if len(elites.costs) and is_known and elite_count(outlook) > 3:
        if len(elites.costs) < max(elite_count(outlook) - 1, 2) and outlook.budget.spent < 0.5:
            genes = construct(terrain.model, varied(BASE_RULES[0], rng)._replace(noise=1.0), rng)
        else:
            pair = rng.permutation(len(elites.costs))[[0, -1]]
            genes = relinked(terrain, elites.genes[pair[0]], elites.genes[pair[1]], rng)
        episode = episode._replace(genes=genes, best=genes)
    return episode


def _cooling(outlook: Outlook, method: Method, number: int, rng: np.random.Generator) -> Episode:
    terrain, budget, front = outlook.terrain, outlook.budget, np.asarray(outlook.archive.values)
    objectives, tasks, left = (
        front.shape[1],
        terrain.model.tasks,
        max(1 - float(budget.spent), 1e-9),
    )
    corners, draw = directions(objectives + 1, objectives)[::-1], rng.random()
    if method == Method.ANNEAL and number < len(corners):
        target = along(front, corners[number])
    elif objectives == 1 or draw < 0.3:
        target = along(front, np.eye(objectives)[rng.integers(objectives)])
    elif draw < 0.5:
        target = along(front, rng.dirichlet(np.ones(objectives)))
    else:
        target = in_a_gap(front, rng)

    each = outlook.ledger.moves[method]
    if not each:  # a cold generation first, to learn how many moves the budget has room for
        outlook.ledger.begun[method] -= 1
        return _towards(outlook, method, target)._replace(generations=1, hot=1e-3, cold=1e-3)
    generations = max((_LENGTH * tasks**3 + 50_000) / each / _SHORTER[method], 1.0)
    share = left if len(terrain.methods) == 1 else min(0.3 / _SHORTER[method], left)
    # A short cooling cannot make up for the order that much heat would destroy.
    expected = min(generations, max(share / budget.pace, 1) if budget.pace else np.inf) * each
    depth = float(np.clip(np.sqrt(expected) / tasks, 0.02, 6))
    is_later = number >= 4 and generations * budget.pace < 0.2  # these vary, to find what suits
    is_sum = (target.weights @ terrain.formulas)[COMPLETIONS:WORK].any()  # which heat harms more
    hot = _HOT * depth * (0.5 if is_sum else 1) * (2 ** rng.uniform(-1.5, 2) if is_later else 1)
    return _towards(outlook, method, target)._replace(
        generations=np.ceil(generations),
        share=share,
        hot=hot,
        cold=min(_COLD * np.sqrt(depth) * (2 ** rng.uniform(-0.5, 2) if is_later else 1), hot),
        guidance=2 ** rng.uniform(-4, 1) if is_later else 1.0,
    )
