"""A generation of deep search: each worker goes on with its episode on a core of its own.

Work is counted, not timed, unless the run goes by the clock alone, so a counted run repeats.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from fmsjax.search.algorithm import Budget, Extra, Generation, Problem, Scored, State
from fmsjax.search.algorithms.memetic.elites import Elites, with_elite
from fmsjax.search.algorithms.memetic.episodes import Allowance, Episode, Length, Turn
from fmsjax.search.algorithms.memetic.experience import Experience, learn, no_experience
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method, local_problem
from fmsjax.search.algorithms.memetic.parameters import COUNTED_WORKERS, Memetic
from fmsjax.search.algorithms.memetic.planning import Context, elite_count, is_over, next_episode
from fmsjax.search.algorithms.memetic.stages import stage_of
from fmsjax.search.algorithms.memetic.turns import take_turn
from fmsjax.search.arrivals import best_of, selected, stacked
from fmsjax.search.dispatching import scored
from fmsjax.search.focus import DIRECTION, FOCUS, in_focus
from fmsjax.search.local.cooling import Effort
from fmsjax.search.local.tabu.search import is_windowed
from fmsjax.search.replans.repair import sparing
from fmsjax.support.cores import core_count
from fmsjax.support.fronts import front_rows, spans_of

# A turn is long enough that the host's part costs little, and short enough to watch the clock.
_TURN_SECONDS = (0.02, 0.06)
_SECONDS_PER_TASK = (1 / 6000, 4e-6)  # within those, and beyond them
_COUNTED_SPEED = 0.25e9  # work per second
_COUNTED_CORES = 64
_SPEEDS = (1e7, 5e9)
_SPEED_MEMORY = 0.3
_FEWEST_GENERATIONS = 16  # however small the budget, so that the history gives a curve
_METHODS = "method_count"  # in a state's `extra`
_LEAST_WORK_SHARE = 0.125
_NO_WORK_LIMIT = 2**60


def next_generation(
    problem: Problem, parameters: Memetic, state: State, budget: Budget, rng: np.random.Generator
) -> Generation:
    """Each worker takes a turn in its episode. What they propose is scored, and offered."""
    local, budget = stage_of(local_problem(problem), budget, int(state.generation))
    archive = selected(state.archive, np.flatnonzero(state.archive.values[:, 0] < np.inf))
    if FOCUS in state.extra:
        archive = selected(archive, front_rows(in_focus(archive.values, state.extra)))
    episodes, elites, experience = _unpacked(local, state.extra)
    # Where tabu search serves a maximum, it gains more in the time that a longer cooling takes.
    has_direction = DIRECTION in state.extra and not (
        Method.TABU in local.methods and local.is_exact_for(Method.TABU)
    )
    direction = np.asarray(state.extra[DIRECTION], float) if has_direction else None
    context = Context(local, archive, elites, experience, budget, direction)
    counted = 1 if has_direction else COUNTED_WORKERS  # one long cooling beats four short ones
    workers = parameters.walkers or (core_count() if budget.is_timed else counted)

    going: list[Episode] = []
    for episode in episodes:
        if len(going) < workers and not is_over(context, episode):
            going.append(episode)
        else:
            context = _after(context, episode)
    going += [next_episode(context, rng) for _ in range(workers - len(going))]
    total = int(state.evaluations) + int(budget.evaluations)
    allowances = map(
        partial(_allowance, context, parameters, workers, total), going, rng.spawn(workers)
    )
    with ThreadPoolExecutor(core_count()) as threads:
        turns, found = zip(*threads.map(partial(_work, context), going, allowances), strict=True)
    learn(local, experience, list(turns), [_gain(context.front, each.values) for each in found])

    offered = stacked(found)
    population = best_of(stacked([offered, state.population]), len(state.population.genes))
    kept = {name: state.extra[name] for name in (FOCUS, DIRECTION) if name in state.extra}
    extra = kept | _packed([turn.episode for turn in turns], context.elites, experience)
    extra[_METHODS] = np.array(len(local.methods))
    return Generation(population, offered, sum(turn.moves for turn in turns), extra)


def _after(context: Context, ended: Episode) -> Context:
    local = context.local
    if ended.length == Length.TRIAL:
        context.experience.trial_costs[ended.kind] = min(ended.reached, np.finfo(float).max)
    elif ended.kind == Method.TABU and not is_windowed(local.relaxation):
        most = max(elite_count(context), 2)
        genes = ended.best[: local.relaxation.tasks]
        elites = with_elite(local.shop.model, context.elites, genes, ended.cost, most)
        return context._replace(elites=elites)
    return context


def _allowance(
    context: Context,
    parameters: Memetic,
    workers: int,
    total: int,
    episode: Episode,
    rng: np.random.Generator,
) -> Allowance:
    """What a worker may do in this generation, of a run with a `total` of evaluations."""
    budget = context.budget
    experience = context.experience
    usual, least = np.multiply(_SECONDS_PER_TASK, context.local.relaxation.tasks)
    seconds = max(np.clip(usual, *_TURN_SECONDS), least)
    work = seconds * (experience.speed[episode.kind] if budget.is_timed else _COUNTED_SPEED)
    # Many workers share that time, but each needs enough to outweigh its setting up.
    work *= np.clip(
        (core_count() if budget.is_timed else _COUNTED_CORES) / workers, _LEAST_WORK_SHARE, 1
    )
    moves = -(-int(budget.evaluations) // workers)
    end = episode.phase(float(budget.spent + budget.pace), ahead=1)
    most = -(-total // (_FEWEST_GENERATIONS * workers))
    if moves <= min(experience.moves[episode.kind], most):
        end = 1.0
    moves = min(moves, most)
    if parameters.steps:
        work = _NO_WORK_LIMIT
        moves = min(moves, parameters.steps * parameters.neighbours)
    phases = (episode.phase(float(budget.spent)), end)
    return Allowance(Effort(int(work), moves), phases, context.front, rng)


def _work(context: Context, episode: Episode, allowance: Allowance) -> tuple[Turn, Scored]:
    started = time.perf_counter()
    local = context.local
    turn = take_turn(local, episode, allowance)
    genes = np.array(turn.proposals, np.int32).reshape(-1, local.width)
    found = scored(local.problem, genes) if len(genes) else selected(context.archive, np.arange(0))
    found = sparing(local.problem, found)
    reached = episode.towards.costs(np.asarray(found.values)).min(initial=episode.reached)
    if context.budget.is_timed:  # workers then end together, whatever their methods
        speed = context.experience.speed
        measured = np.clip(allowance.effort.work / (time.perf_counter() - started), *_SPEEDS)
        speed[episode.kind] += _SPEED_MEMORY * (measured - speed[episode.kind])
    return turn._replace(episode=turn.episode._replace(reached=reached)), found


def _gain(front: np.ndarray, values: np.ndarray) -> float:
    """How far `values` lie ahead of the front, by the additive epsilon indicator."""
    leads = ((front - values[:, None]) / spans_of(front)).max(axis=2).min(axis=1)
    return float(leads.clip(0).sum())


def _packed(episodes: list[Episode], elites: Elites, experience: Experience) -> Extra:
    columns = Episode._make(map(np.array, zip(*episodes, strict=True)))
    records = {
        "episode": columns._asdict(),
        "elite": elites._asdict(),
        "experience": experience._asdict(),
    }
    return {
        f"{kind}_{name}": array
        for kind, record in records.items()
        for name, array in record.items()
    }


def _unpacked(local: LocalProblem, extra: Extra) -> tuple[list[Episode], Elites, Experience]:
    """A run that lacks these, as does one from an earlier release, goes on from its archive.
    So does a new stage, which has other methods."""
    is_whole = all(f"episode_{name}" in extra for name in Episode._fields)
    if not is_whole or extra.get(_METHODS) != len(local.methods):
        no_elites = Elites(np.zeros((0, local.relaxation.tasks), np.int32), np.zeros(0))
        return [], no_elites, no_experience(local)

    def fields(kind: str, names: tuple[str, ...]) -> list[np.ndarray]:
        return [np.array(extra[f"{kind}_{name}"]) for name in names]

    return (
        list(map(Episode, *fields("episode", Episode._fields))),
        Elites(*fields("elite", Elites._fields)),
        Experience(*fields("experience", Experience._fields)),
    )
