"""What a run has learnt of its methods, and how it shares its time among them.

Each of the `contenders` gets a short trial from one start, and the best takes the long episodes.
Short ones go by what they have lately gained.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.search.algorithms.memetic.episodes import Episode, Length, Turn
from fmsjax.search.algorithms.memetic.methods import EXACT_ANYWHERE, LocalProblem, Method
from fmsjax.search.algorithms.memetic.targets import first_directions
from fmsjax.search.algorithms.memetic.tuning import usual_setting

Choice = tuple[Method, Length]
_FADING = 0.97  # of what was used and gained, per generation
# A method counts as level with the best if its trial falls short of that one's gain by no more than
# its margin. Tabu search and iterated greedy go on gaining long after a cooling has settled.
_MARGINS = {Method.GREEDY: 0.5, Method.TABU: 0.65, Method.TARGETS: 0.3}
_USUAL_MARGIN = 0.15
_COOLINGS = (Method.WINDOWS, Method.INSERTION, *EXACT_ANYWHERE)

# The least shares of the time, beside 1 for long episodes and 1 that goes by the gains.
_LEAST_SHARES = {Length.MEDIUM: 0.25, Length.SHORT: 0.2}
_SPECIAL_SHARE = 0.3  # a method for one kind of objective, if the relaxation is close
_TOKEN_SHARE = 0.02
_UNKNOWN_MERIT = 0.5  # of a method that has had no trial
_MERIT_POWER = 3  # a cooling's least share falls with this power of its merit
_USUAL_SPEED = 0.7e9  # work per second, until it is measured
_FEW_TASKS = 250  # with fewer, a long cooling in windows gains much that its trial does not show
_MANY_TASKS = 1000  # with fewer, a search by targets does little for a front
_ONE_OBJECTIVE = 0.1  # of those shares, as short episodes have no gaps to fill there


class Experience(NamedTuple):
    used: np.ndarray  # (methods, lengths) generations, of which the old ones fade
    gained: np.ndarray  # (methods, lengths) for the front, fading alike
    charged: np.ndarray  # (methods, lengths) generations over the share of the time
    begun: np.ndarray  # (methods, lengths) episodes
    speed: np.ndarray  # (methods,) work per second; only a run that goes by the clock reads it
    moves: np.ndarray  # (methods,) of a worker in its last generation; 0 before its first
    trial_costs: np.ndarray  # (methods,) inf until its trial has ended
    trial_genes: np.ndarray  # the chromosome from which all trials start
    trial_target: np.ndarray  # (3, objectives)
    cost_before_trials: np.ndarray  # ()
    settings: np.ndarray  # (objectives, size) the best rule for each
    setting_costs: np.ndarray  # (objectives,)
    settings_tried: np.ndarray  # (objectives,)


def no_experience(local: LocalProblem) -> Experience:
    """That of a run which has just begun."""
    objectives = len(local.measures)
    choices = (len(Method), len(Length))
    return Experience(
        used=np.zeros(choices),
        gained=np.zeros(choices),
        charged=np.zeros(choices),
        begun=np.zeros(choices, np.int64),
        speed=np.full(len(Method), _USUAL_SPEED),
        moves=np.zeros(len(Method), np.int64),
        trial_costs=np.full(len(Method), np.inf),
        trial_genes=np.zeros(local.width, np.int32),
        trial_target=np.zeros((3, objectives)),
        cost_before_trials=np.zeros(()),
        settings=np.array([usual_setting(local, objective) for objective in range(objectives)]),
        setting_costs=np.full(objectives, np.inf),
        settings_tried=np.zeros(objectives, np.int64),
    )


def _relaxation_suffices(local: LocalProblem) -> bool:
    """Where a cooling on it is exact, its moves do far more than those on the step."""
    return any(
        method in local.methods and local.serves_all(method) and local.is_exact_for(method)
        for method in (Method.WINDOWS, Method.INSERTION)
    )


def contenders(local: LocalProblem) -> list[Method]:
    """The methods that get a trial."""
    kinds = set(Method) - {Method.RULES} if len(local.measures) == 1 else set(_COOLINGS)
    if _relaxation_suffices(local):
        kinds -= set(EXACT_ANYWHERE)
    return [method for method in local.methods if method in kinds and local.serves_all(method)]


def merits(local: LocalProblem, experience: Experience) -> dict[Method, float]:
    """Per contender, its trial's gain as a share of the best; 1 where nothing is known."""
    methods = contenders(local)
    costs = experience.trial_costs[methods]
    if np.isinf(costs).any():
        return dict.fromkeys(methods, 1.0)
    gains = np.maximum(experience.cost_before_trials - costs, 0)
    shares = gains / gains.max() if gains.any() else 1.0 * (costs == costs.min())
    return dict(zip(methods, shares.tolist(), strict=True))


def ranking(local: LocalProblem, experience: Experience) -> list[Method]:
    """The contenders, the best first."""
    merit = merits(local, experience)

    def shortfall(method: Method) -> tuple[float, bool]:
        is_trusted = local.is_close_for(method)
        is_level = is_trusted and merit[method] >= 1 - _MARGINS.get(method, _USUAL_MARGIN)
        return 0.0 if is_level else 1 - merit[method], not is_trusted

    return sorted(merit, key=shortfall)


def runner_up(local: LocalProblem, experience: Experience, least_merit: float) -> Method:
    """The second of the ranking if it has that merit, and else the first."""
    first, *others = ranking(local, experience)
    if local.is_exact and Method.WINDOWS in others and local.relaxation.tasks < _FEW_TASKS:
        return Method.WINDOWS
    is_near = others and merits(local, experience)[others[0]] >= least_merit
    return others[0] if is_near else first


def time_shares(local: LocalProblem, experience: Experience) -> dict[Choice, float]:
    """Shares follow the gains per generation (probability matching). A long episode pays only at
    its end, so its share is fixed."""
    merit = merits(local, experience)
    is_alone = len(local.measures) == 1
    first = ranking(local, experience)[0]
    suffices = _relaxation_suffices(local)
    least: dict[Choice, float] = {}
    for method in local.methods:
        if method in _COOLINGS:
            worth = max(merit.get(method, _UNKNOWN_MERIT) ** _MERIT_POWER, _TOKEN_SHARE)
            if suffices and method in EXACT_ANYWHERE:
                worth = _TOKEN_SHARE
            least |= {(method, length): share * worth for length, share in _LEAST_SHARES.items()}
        elif method != Method.RULES and local.is_close_for(method) and _suits(local, method):
            least[method, Length.MEDIUM] = _SPECIAL_SHARE * max(merit.get(method, 1), _TOKEN_SHARE)
        else:
            least[method, Length.MEDIUM] = _TOKEN_SHARE
    rates = experience.gained / (experience.used + 1)
    total = rates[:, Length.LONG if is_alone else Length.MEDIUM :].sum() or 1
    scale = _ONE_OBJECTIVE if is_alone else 1
    shares = {choice: scale * share + rates[choice] / total for choice, share in least.items()}
    return {(first, Length.LONG): 1.0} | shares


def _suits(local: LocalProblem, method: Method) -> bool:
    return method != Method.TARGETS or local.relaxation.tasks >= _MANY_TASKS


def next_choice(local: LocalProblem, experience: Experience, may_be_long: bool) -> Choice:
    """The one that lags most behind its share of the time (stride scheduling). The long episodes
    for the ends and the centre of the front go first."""
    shares = time_shares(local, experience)

    def due(choice: Choice) -> float:
        method, length = choice
        if length != Length.LONG:
            return experience.charged[choice] + 0.5 / shares[choice]
        if not may_be_long:
            return np.inf
        is_early = experience.begun[:, Length.LONG].sum() < len(first_directions(local, method))
        return -np.inf if is_early else experience.charged[:, Length.LONG].sum()

    choice = min(shares, key=due)
    experience.charged[choice] += 0.5  # so that workers that begin together differ
    return choice


def learn(
    local: LocalProblem, experience: Experience, turns: list[Turn], gains: list[float]
) -> None:
    """`gains` says how far each turn has moved the front."""
    experience.used[:] *= _FADING
    experience.gained[:] *= _FADING
    shares = time_shares(local, experience)
    tried_before = experience.settings_tried.copy()
    for turn, gain in zip(turns, gains, strict=True):
        episode = turn.episode
        choice = (episode.kind, Length(episode.length))
        experience.used[choice] += 1
        experience.gained[choice] += np.sqrt(gain)  # the root keeps one leap from ruling for long
        experience.charged[choice] += 1 / shares.get(choice, 1.0)
        experience.moves[episode.kind] = max(turn.moves, 1)
        if episode.kind == Method.RULES:
            _learn_setting(experience, episode, tried_before)


def _learn_setting(experience: Experience, episode: Episode, tried_before: np.ndarray) -> None:
    objective = episode.towards.weights.argmax()
    experience.settings_tried[objective] += episode.settings_tried - tried_before[objective]
    if episode.cost <= experience.setting_costs[objective]:
        experience.setting_costs[objective] = episode.cost
        experience.settings[objective] = episode.setting
