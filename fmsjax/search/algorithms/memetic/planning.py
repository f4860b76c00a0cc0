"""The episode that a worker begins next: its method, target, start, length and temperature."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.dispatcher.dispatch import dispatch
from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.settling import settled
from fmsjax.search.algorithm import Budget, Scored
from fmsjax.search.algorithms.memetic import tuning
from fmsjax.search.algorithms.memetic.elites import Elites, relinked
from fmsjax.search.algorithms.memetic.episodes import Episode, Length, new_episode
from fmsjax.search.algorithms.memetic.experience import (
    Experience,
    contenders,
    next_choice,
    ranking,
    runner_up,
)
from fmsjax.search.algorithms.memetic.methods import CUSTOM, LocalProblem, Method
from fmsjax.search.algorithms.memetic.targets import (
    TARDINESS,
    Target,
    along,
    corner,
    first_directions,
    in_a_gap,
    steady,
    tardiness_episodes,
)
from fmsjax.search.algorithms.memetic.temperatures import moves_to_settle, with_temperatures
from fmsjax.search.local.tabu.search import is_windowed

# Shares of the budget.
_TUNING_FOR_SUMS = 0.15
_TUNING_OTHERWISE = 0.03
_TUNING_AT_MOST = 0.4  # on a shop so large that only a few settings fit
_SHARES = {Length.TRIAL: 0.025, Length.LONG: 0.3, Length.MEDIUM: 0.025, Length.SHORT: 0.002}
_DIRECTED_SHARE = 0.5  # of a long episode on an island with a direction
_SHARE_ON_THE_STEP = 0.2  # of a long episode on a front,
_TARDINESS_SHARE = 0.45  # or with tardiness, of each first one for that,
_SHARE_AFTER_TARDINESS = 0.1  # and of the others
_SPECIAL_SHARE = 0.1  # of an episode for one objective among several
_POLISHING = 0.04  # at the end, for short episodes
_LAST_LONG_START = 0.8
_LAST_LONG_START_ALONE = 0.95  # with one objective
_SHORT_ENOUGH_TO_VARY = 0.2
_USUAL_PACE = 0.003  # the share that a generation is taken for, while that is unknown

_SHORTER = {Length.TRIAL: 12, Length.LONG: 1, Length.MEDIUM: 12, Length.SHORT: 150}
_TARDINESS_ODDS = 10  # that a rule is tuned for tardiness, against 1 for a maximum
_TUNED_TASKS = 200  # with fewer, a cooling reorders whole jobs by itself
_FEWEST_SETTINGS = 20
_SETTINGS_PER_JOB = 30  # that are tried at first, at most
_SETTINGS_PER_JOB_OTHERWISE = 3  # without a sum over jobs
_SPECIAL_GENERATIONS = 20  # of an episode for one objective among several
_MANY_EPISODES = 4  # of one length
_CORNER_SHARE = 0.3  # of the later targets, those at an end of the front
_GAP_SHARE = 0.5  # and those in a gap; the rest have random weights
_RUNNER_UP = 0.25  # how often the second method takes a long episode, where there are many
_NEAR = 0.5  # its merit must then be this,
_LEVEL = 0.8  # and this to take the second of all
_PER_SHIFT = 0.005  # see `targets.steady`
_PER_SHIFT_AT_FIRST = 0.03  # in choosing where that episode starts
_COOLER = 0.3  # the second long episode on the step, over the first


class _TabuPlan(NamedTuple):
    """How the episodes of tabu search are planned."""

    patience: int = 30  # idle turns per task that end an episode
    least_patience: int = 5000
    impatience: int = 4  # divides that, with several objectives
    guidance: float = 0.25
    episodes_per_corner: int = 8  # one of so many goes for the end of the front, the rest for gaps
    usual_elites: int = 10  # in a run without a budget
    most_elites: int = 30
    too_few_elites: int = 3  # for path relinking to pay
    from_elites: float = 0.9  # how often it starts from them though the archive has another best
    last_new_start: float = 0.5  # the share of the budget after which no elite is begun anew


_TABU = _TabuPlan()


class Context(NamedTuple):
    local: LocalProblem
    archive: Scored  # the rows in use
    elites: Elites
    experience: Experience
    budget: Budget
    direction: np.ndarray | None = None  # of an island that serves a part of the front

    @property
    def front(self) -> np.ndarray:
        return np.asarray(self.archive.values)

    @property
    def is_alone(self) -> bool:
        return len(self.local.measures) == 1


def is_over(context: Context, episode: Episode) -> bool:
    """Whether the episode has used its length, or its tabu search has come to rest."""
    patience = max(_TABU.patience * context.local.relaxation.tasks, _TABU.least_patience)
    if not context.is_alone:  # other targets wait for their turn
        patience //= _TABU.impatience
    is_at_rest = episode.kind == Method.TABU and episode.idle > patience
    is_at_rest &= episode.length != Length.TRIAL
    return episode.phase(float(context.budget.spent)) >= 1 or is_at_rest


def elite_count(context: Context) -> int:
    """The root of the episodes that the budget has room for, so that each elite gets its turns."""
    spent = float(context.budget.spent)
    begun = context.experience.begun[Method.TABU].sum()
    return (
        int(np.clip(np.sqrt(begun / spent), 1, _TABU.most_elites)) if spent else _TABU.usual_elites
    )


def next_episode(context: Context, rng: np.random.Generator) -> Episode:
    """First the rules are tuned, then each method has its trial, and then they share the time."""
    local = context.local
    experience = context.experience
    untried = [each for each in contenders(local) if not experience.begun[each, Length.TRIAL]]
    has_trials = experience.begun[:, Length.TRIAL].any()
    if not experience.begun[:, Length.LONG].any() and (episode := _steadying(context, rng)):
        return episode
    if not has_trials and _goes_on_tuning(context):
        return _tuning(context, rng)
    if untried:
        if not has_trials:
            _set_the_trials_start(context)
        experience.begun[untried[0], Length.TRIAL] += 1
        episode = _from_the_archive(
            context, untried[0], Length.TRIAL, Target(*experience.trial_target)
        )
        start = experience.trial_genes
        return _with_length(context, episode._replace(genes=start, best=start), rng)

    is_decided = np.isfinite(experience.trial_costs[contenders(local)]).all()
    is_cooling = ranking(local, experience)[0] not in (Method.TABU, Method.GREEDY)
    last_start = _LAST_LONG_START_ALONE if context.is_alone else _LAST_LONG_START
    is_late = is_cooling and context.budget.spent > last_start
    method, length = next_choice(local, experience, may_be_long=is_decided and not is_late)
    number = int(experience.begun[:, length].sum())
    if (
        length == Length.LONG
        and is_cooling
        and number >= _MANY_EPISODES
        and rng.random() < _RUNNER_UP
    ):
        method = runner_up(local, experience, _NEAR)
    elif length == Length.LONG and is_cooling and number == 1 and context.is_alone:
        method = runner_up(local, experience, _LEVEL)
    experience.begun[method, length] += 1
    if method == Method.RULES:
        return _tuning(context, rng)
    if method in (Method.TABU, Method.GREEDY):
        return _for_a_maximum(context, method, length, rng)
    target = _target(context, method, length, number, rng)
    return _with_length(context, _from_the_archive(context, method, length, target), rng)


def _steadying(context: Context, rng: np.random.Generator) -> Episode | None:
    """The first episode of a planner's replan, from a steady plan towards one that is on time."""
    target = steady(context.local, context.front, _PER_SHIFT)
    steadier = steady(context.local, context.front, _PER_SHIFT_AT_FIRST)
    if target is None or steadier is None or Method.REINSERTION not in context.local.methods:
        return None
    context.experience.begun[Method.REINSERTION, Length.LONG] += 1
    episode = _from_the_archive(context, Method.REINSERTION, Length.LONG, steadier)
    return _with_length(context, episode._replace(target=np.array(target)), rng)


def _goes_on_tuning(context: Context) -> bool:
    model = context.local.relaxation
    has_sums = np.isin(context.local.measures, (*m.SUMS_OVER_JOBS, CUSTOM)).any()
    has_time = context.budget.spent < (_TUNING_FOR_SUMS if has_sums else _TUNING_OTHERWISE)
    tried = context.experience.settings_tried.sum()
    has_time |= tried < _FEWEST_SETTINGS and context.budget.spent < _TUNING_AT_MOST
    most = model.jobs * (_SETTINGS_PER_JOB if has_sums else _SETTINGS_PER_JOB_OTHERWISE)
    is_worth_it = model.tasks >= _TUNED_TASKS and Method.RULES in context.local.methods
    return bool(is_worth_it and has_time and tried < most)


def _tuning(context: Context, rng: np.random.Generator) -> Episode:
    experience = context.experience
    measures = context.local.measures
    odds = 1 + np.isin(measures, m.SUMS_OVER_JOBS) + _TARDINESS_ODDS * np.isin(measures, TARDINESS)
    objective = rng.choice(len(odds), p=odds / odds.sum())
    return _from_the_archive(
        context, Method.RULES, Length.MEDIUM, _only(context, objective)
    )._replace(
        generations=1,
        setting=experience.settings[objective].copy(),
        cost=experience.setting_costs[objective],
        settings_tried=experience.settings_tried[objective],
    )


def _set_the_trials_start(context: Context) -> None:
    objectives = len(context.local.measures)
    centre = np.full(objectives, 1 / objectives)
    target = along(context.front, centre if context.direction is None else context.direction)
    costs = target.costs(context.front)
    context.experience.trial_target[:] = target
    context.experience.trial_genes[:] = context.archive.genes[costs.argmin()]
    context.experience.cost_before_trials[()] = costs.min()


def _only(context: Context, objective: int) -> Target:
    """In the objective's own units, so that costs compare over a whole run."""
    weights = np.eye(len(context.local.measures))[objective]
    return Target(weights, np.zeros_like(weights), np.zeros_like(weights))


def _from_the_archive(context: Context, method: Method, length: Length, target: Target) -> Episode:
    """An episode from the archive's best for `target`."""
    genes = np.asarray(context.archive.genes[target.costs(context.front).argmin()])
    episode = new_episode(context.local, method, length, genes, target)
    return episode._replace(began=float(context.budget.spent))


def _for_a_maximum(
    context: Context, method: Method, length: Length, rng: np.random.Generator
) -> Episode:
    local = context.local
    served = local.methods[method]
    maximum = int(served[local.measures[served].argmin()])
    if not context.is_alone and local.serves_all(method):
        is_corner = context.experience.begun[method, length] % _TABU.episodes_per_corner == 1
        target = (
            corner(context.front, maximum) if is_corner else in_a_gap(context.front, rng, maximum)
        )
        return _from_the_archive(context, method, length, target)._replace(generations=2)
    episode = _from_the_archive(context, method, length, _only(context, maximum))
    if length != Length.LONG or not (local.whole_jobs or method == Method.TABU):
        # Other methods and targets get their turn.
        episode = episode._replace(share=_SPECIAL_SHARE, generations=_SPECIAL_GENERATIONS)
    if method == Method.GREEDY:
        return episode
    episode = episode._replace(guidance=_TABU.guidance)
    if is_windowed(local.relaxation):  # it never comes to rest, so the workers share its progress
        return episode._replace(generations=1)
    tasks = local.relaxation.tasks
    genes = settled(local.shop, _tabu_start(context, maximum, episode.genes[:tasks], rng)[:tasks])
    return episode._replace(genes=genes, best=genes)


def _tabu_start(
    context: Context, objective: int, best: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Between two elites, or new while there are too few. Now and then it is the archive's `best`,
    which may have come from elsewhere."""
    local = context.local
    elites = context.elites
    is_known = (elites.genes == best).all(axis=1).any() or rng.random() < _TABU.from_elites
    if not (len(elites.costs) and is_known and elite_count(context) > _TABU.too_few_elites):
        return best
    if len(elites.costs) < elite_count(context) - 1 and context.budget.spent < _TABU.last_new_start:
        rule = tuning.rule_of(local, objective, tuning.fresh_setting(local, objective, rng))
        durations = local.facts[objective].duration
        rule.priorities["base"] += durations.mean() * rng.random(len(durations))
        return dispatch(local.shop, rule)
    pair = rng.permutation(len(elites.costs))[[0, -1]]
    return relinked(local.shop.model, elites.genes[pair[0]], elites.genes[pair[1]], rng)


def _target(
    context: Context, method: Method, length: Length, number: int, rng: np.random.Generator
) -> Target:
    """The first long episodes take the ends of the front and its centre, or the island's part."""
    front = context.front
    objectives = front.shape[1]
    directions = first_directions(context.local, method)
    if length == Length.LONG and number < len(directions):
        return along(front, directions[number] if context.direction is None else context.direction)
    draw = rng.random()
    if draw < _CORNER_SHARE or context.is_alone or method == Method.TARGETS:
        return corner(front, rng.choice(context.local.methods[method]))
    if draw < 1 - _GAP_SHARE:
        return along(front, rng.dirichlet(np.ones(objectives)))
    return in_a_gap(front, rng)


def _share_on_the_step(context: Context, method: Method) -> float:
    """Of a long episode on a front, which is counted as begun already."""
    for_tardiness = tardiness_episodes(context.local, method)
    if context.experience.begun[:, Length.LONG].sum() <= for_tardiness:
        return _TARDINESS_SHARE
    return _SHARE_AFTER_TARDINESS if for_tardiness else _SHARE_ON_THE_STEP


def _with_length(context: Context, episode: Episode, rng: np.random.Generator) -> Episode:
    local = context.local
    length = Length(episode.length)
    pace = float(context.budget.pace) or _USUAL_PACE
    left = max(1 - float(context.budget.spent), 1e-9)
    share = _SHARES[length]
    if length == Length.LONG and context.is_alone:
        share = max(left - _POLISHING, left / 2)
    elif length == Length.LONG and context.direction is not None:
        share = _DIRECTED_SHARE
    elif length == Length.LONG and episode.kind != Method.WINDOWS:
        share = _share_on_the_step(context, episode.kind)
    elif episode.kind == Method.TARGETS and not context.is_alone:
        share = _SPECIAL_SHARE
    share = min(share, left)
    needed, per_generation = moves_to_settle(local, episode.kind, context.experience)
    generations = max(needed / per_generation / _SHORTER[length], 1.0)
    if not context.budget.pace:
        generations = min(generations, max(share / pace, 1))
    # Where there is room for many episodes, the later ones vary, to find what suits.
    varies = (
        context.experience.begun[:, length].sum() > _MANY_EPISODES
        and generations * pace < _SHORT_ENOUGH_TO_VARY
    )
    moves = min(generations, max(share / pace, 1)) * per_generation
    episode = episode._replace(generations=np.ceil(generations), share=share)
    episode = with_temperatures(local, episode, moves, rng if varies else None)
    # On the step, a small change can upset all that follows, so the right heat is less certain.
    is_second = length == Length.LONG and context.experience.begun[episode.kind, length] == 2
    if is_second and context.is_alone and not local.is_exact:
        return episode._replace(hot=episode.hot * _COOLER, cold=episode.cold * _COOLER)
    return episode
