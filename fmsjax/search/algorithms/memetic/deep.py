"""A generation of deep search: each worker goes on with its episode on a core of its own.

Work is counted, not timed, unless the run goes by the clock alone, so a counted run repeats.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from fmsjax.cores import core_count
from fmsjax.fronts import front_rows, spans_of
from fmsjax.kernels.genes import gene_of
from fmsjax.search.algorithm import Budget, Extra, Generation, Problem, State
from fmsjax.search.algorithms.memetic.climbing import no_recipe
from fmsjax.search.algorithms.memetic.elites import Elites, with_elite
from fmsjax.search.algorithms.memetic.episodes import Allowance, Episode, EpisodeResult, go_on
from fmsjax.search.algorithms.memetic.methods import COOLINGS, LocalProblem, Method, local_problem
from fmsjax.search.algorithms.memetic.parameters import Memetic
from fmsjax.search.algorithms.memetic.planning import (
    Context,
    MethodStats,
    after_prelude,
    elite_count,
    is_over,
    new_stats,
    next_episode,
    time_shares,
)
from fmsjax.search.algorithms.memetic.starts import scored
from fmsjax.search.arrivals import best_rows, selected, stacked
from fmsjax.search.focus import DIRECTION, FOCUS, in_focus
from fmsjax.search.local.annealing_moves import FREE
from fmsjax.search.local.construction import BASE_RULES, construct
from fmsjax.search.local.events import genes_of, solution_of
from fmsjax.search.local.tabu import is_windowed

_COUNTED_WORKERS = 4  # whatever the cores, so that a seed gives one front everywhere
_FADING = 0.97  # of the stats, per generation


def generation(
    problem: Problem, parameters: Memetic, state: State, budget: Budget, rng: np.random.Generator
) -> Generation:
    local, spent = local_problem(problem), float(budget.spent)
    archive = selected(state.archive, np.flatnonzero(state.archive.values[:, 0] < np.inf))
    if FOCUS in state.extra:
        archive = selected(archive, front_rows(in_focus(archive.values, state.extra)))
    episodes, elites, stats = _unpacked(local, state.extra)
    # Where tabu search serves a peak, it gains more in the time that a longer cooling would take.
    has_direction = DIRECTION in state.extra and local.peak is None
    direction = np.asarray(state.extra[DIRECTION], float) if has_direction else None
    context, going = Context(local, archive, elites, stats, budget, direction), []
    for episode in episodes:
        if not is_over(local, episode, spent):
            going.append(episode)
        elif episode.is_prelude:
            going.append(after_prelude(context, episode, rng))
        elif episode.method == Method.TABU and not is_windowed(local.model):
            elites = with_elite(
                local, context.elites, episode.best, episode.cost, max(elite_count(context), 2)
            )
            context = context._replace(elites=elites)
    counted = _COUNTED_WORKERS if direction is None else 1  # one long cooling beats four short
    count = parameters.walkers or (core_count() if budget.is_timed else counted)
    episodes = going[:count] + [next_episode(context, rng) for _ in range(count - len(going))]

    allowances = map(partial(_allowance, context, parameters, count), episodes, rng.spawn(count))
    with ThreadPoolExecutor(core_count()) as threads:
        results = list(threads.map(partial(_timed, context), episodes, allowances))
    proposals = [genes for result in results for genes in result.genes]
    offered = scored(problem, np.array(proposals)) if proposals else selected(archive, np.arange(0))
    _book(stats, results, _gains(np.asarray(archive.values), np.asarray(offered.values)))

    pool = stacked([offered, state.population])
    population = selected(pool, best_rows(np.asarray(pool.values), len(state.population.genes)))
    extra = _packed([result.episode for result in results], context.elites, stats)
    return Generation(
        population, offered, sum(result.moves for result in results), state.extra | extra
    )


def compile_searches(problem: Problem) -> None:
    """Runs each search for one move, which compiles it or loads it from the cache."""
    local, objectives = local_problem(problem), len(problem.objectives)
    model = local.model
    genes = np.asarray(gene_of(model.first_row[:-1]), np.int32)
    # The code is the same without vehicles, and then need not wait for that of the trips.
    plain = local._replace(model=model._replace(vehicles=0), freedom=FREE)

    def try_out(method: Method) -> None:
        episode = Episode(
            method, genes, genes, np.ones((3, objectives)), no_recipe(local), hot=1, cold=1
        )
        rng = np.random.default_rng(0)
        go_on(plain, episode, Allowance((1, 1), (0, 0), np.zeros((1, objectives)), rng))

    methods = {Method.ANNEAL if own in COOLINGS else own for own in local.methods}
    with ThreadPoolExecutor() as threads:
        searches = threads.map(try_out, methods - {Method.CONSTRUCT})
        if problem.encoding == "operations":
            construct(model, BASE_RULES[0], np.random.default_rng(0), steps=0)
        if methods and model.vehicles:
            genes_of(model, solution_of(model, genes, local.task_of_row), local.freedom == FREE)
        list(searches)


def _allowance(
    context: Context, parameters: Memetic, workers: int, episode: Episode, rng: np.random.Generator
) -> Allowance:
    budget, tasks = context.budget, context.local.model.tasks
    # Long enough that the host's part costs little, and short enough to watch the clock.
    seconds = max(np.clip(tasks / 6000, 0.02, 0.06), 4e-6 * tasks)
    work = seconds * (context.stats.speed[episode.method] if budget.is_timed else 0.25e9)
    # Many workers share that time, but each needs enough to outweigh its setting up.
    work *= np.clip((core_count() if budget.is_timed else 64) / workers, 0.125, 1)
    moves = -(-int(budget.evaluations) // workers)
    end = episode.phase(float(budget.spent + budget.pace), ahead=1)
    end = 1.0 if moves <= context.stats.moves[episode.method] else end
    if parameters.steps:
        work, moves = 2**60, min(moves, parameters.steps * parameters.neighbours)
    phases = (episode.phase(float(budget.spent)), end)
    return Allowance((int(work), moves), phases, np.asarray(context.archive.values), rng)


def _timed(context: Context, episode: Episode, allowance: Allowance) -> EpisodeResult:
    started = time.perf_counter()
    result = go_on(context.local, episode, allowance)
    if context.budget.is_timed:  # workers then end together, whatever their methods
        speed = context.stats.speed
        measured = np.clip(allowance.limits[0] / (time.perf_counter() - started), 2e8, 5e9)
        speed[episode.method] += 0.3 * (measured - speed[episode.method])
    return result


def _gains(front: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each of `values` lies ahead of the front: the additive epsilon indicator."""
    return np.maximum(((front - values[:, None]) / spans_of(front)).max(axis=2).min(axis=1), 0)


def _book(stats: MethodStats, results: list[EpisodeResult], gains: np.ndarray) -> None:
    stats.used[:] *= _FADING
    stats.gained[:] *= _FADING
    ends, shares = np.cumsum([len(own.genes) for own in results]), time_shares(stats)
    for result, own in zip(results, np.split(gains, ends), strict=False):
        method = result.episode.method
        stats.used[method] += 1
        stats.charged[method] += 1 / shares[method]
        stats.gained[method] += np.sqrt(own.sum())  # the root keeps one leap from ruling for long
        stats.moves[method] = max(result.moves, 1)


def _packed(episodes: list[Episode], elites: Elites, stats: MethodStats) -> Extra:
    columns = Episode._make(map(np.array, zip(*episodes, strict=True)))
    records = {"episode": columns._asdict(), "elite": elites._asdict(), "stats": stats._asdict()}
    return {
        f"{kind}_{name}": own for kind, fields in records.items() for name, own in fields.items()
    }


def _unpacked(local: LocalProblem, extra: Extra) -> tuple[list[Episode], Elites, MethodStats]:
    """A run that has none of these yet goes on from its archive."""
    if "episode_recipe" not in extra:
        return [], Elites(np.zeros((0, local.model.tasks), np.int32), np.zeros(0)), new_stats()

    def fields(kind: str, names: tuple[str, ...]) -> list[np.ndarray]:
        return [np.array(extra[f"{kind}_{name}"]) for name in names]

    episodes = list(map(Episode, *fields("episode", Episode._fields)))
    return (
        episodes,
        Elites(*fields("elite", Elites._fields)),
        MethodStats(*fields("stats", MethodStats._fields)),
    )
