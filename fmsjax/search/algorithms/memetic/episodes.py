"""An episode is one worker's run of one local search towards one target, over some generations."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import VEHICLE_BITS
from fmsjax.search.algorithms.memetic.climbing import Climb, climb
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method
from fmsjax.search.algorithms.memetic.starts import genes_of_jobs
from fmsjax.search.algorithms.memetic.targets import Target, aim_of
from fmsjax.search.local.aims import Candidates, no_candidates
from fmsjax.search.local.annealing import Cooling, anneal
from fmsjax.search.local.annealing_moves import FREE
from fmsjax.search.local.construction import construction_work
from fmsjax.search.local.events import genes_of, solution_of
from fmsjax.search.local.greedy import iterated_greedy
from fmsjax.search.local.model import Solution
from fmsjax.search.local.tabu import Tally, is_windowed, tabu_search


class Episode(NamedTuple):
    """Every field is a number or an array, so that a checkpoint can hold it."""

    method: int
    genes: np.ndarray  # where the search stands
    best: np.ndarray  # tabu search's best in this episode
    target: np.ndarray  # (3, objectives): a `Target`
    recipe: np.ndarray  # see `Climb`
    guidance: float = 1.0
    generations: float = np.inf  # its length, unless its share of the budget ends it first
    began: float = 0.0  # the budget spent before it
    share: float = 1.0
    done: int = 0  # generations
    hot: float = 0.0  # see `Cooling`
    cold: float = 0.0
    rise: float = 0.0
    cost: float = np.inf  # of `best`, or of `recipe`
    idle: int = 0  # see `Tally` and `Climb`
    is_prelude: bool = False  # a long cooling follows, towards the same target

    def phase(self, spent: float, ahead: int = 0) -> float:
        """From 0 at its start to 1 at its end."""
        return max((self.done + ahead) / self.generations, (spent - self.began) / self.share)


class Allowance(NamedTuple):
    """What a worker may do in one generation."""

    limits: tuple[int, int]  # of work, in about a nanosecond each, and of moves
    phases: tuple[float, float]  # of its episode, at the start and at the end
    front: np.ndarray  # (points, objectives) of the archive
    rng: np.random.Generator


class EpisodeResult(NamedTuple):
    episode: Episode
    genes: list[np.ndarray]  # for the decoder to score
    moves: int


def go_on(local: LocalProblem, episode: Episode, allowance: Allowance) -> EpisodeResult:
    searches = {Method.TABU: _tabu, Method.GREEDY: _greedy, Method.CONSTRUCT: _construct}
    search = searches.get(Method(episode.method), _anneal)
    return search(local, episode._replace(done=episode.done + 1), allowance)


def _anneal(local: LocalProblem, episode: Episode, allowance: Allowance) -> EpisodeResult:
    model = local.model
    solution = solution_of(model, episode.genes, local.task_of_row)
    aim = aim_of(local, Target(*episode.target), episode.guidance)
    first, last = episode.hot * (episode.cold / episode.hot) ** np.minimum(allowance.phases, 1)
    softness = min(max(8 * first, 0.05), 0.8)
    cooling, kept = Cooling(episode.rise, first, last, softness), _room(local, allowance.front)
    rise, moves = anneal(
        model, aim, solution, cooling, kept, local.freedom, allowance.limits, allowance.rng
    )
    [genes, *found] = _genes(local, kept, solution)
    # Where it stands is scored too, since on a large shop its estimates are not exact.
    return EpisodeResult(episode._replace(genes=genes, rise=rise), [genes, *found], moves)


def _tabu(local: LocalProblem, episode: Episode, allowance: Allowance) -> EpisodeResult:
    model, front = local.model, allowance.front
    now, held = [
        solution_of(model, own, local.task_of_row) for own in (episode.genes, episode.best)
    ]
    aim = aim_of(local, Target(*episode.target), episode.guidance)
    if not local.tabu_sees_all:
        peak = [local.peak or 0]
        alone = local._replace(formulas=local.formulas[peak])
        aim, front = (
            aim_of(alone, Target(*episode.target[:, peak].copy()), episode.guidance),
            front[:, peak],
        )
    kept, tally = _room(local, front), Tally(episode.cost, episode.idle, 0)
    cost, idle, moves = tabu_search(
        model, aim, now, held, tally, kept, allowance.limits, allowance.rng
    )
    genes, best, *found = _genes(local, kept, now, held)
    found += [genes] if is_windowed(model) else [best] * bool(cost != episode.cost)
    return EpisodeResult(
        episode._replace(genes=genes, best=best, cost=cost, idle=idle), found, moves
    )


def _greedy(local: LocalProblem, episode: Episode, allowance: Allowance) -> EpisodeResult:
    model = local.model
    tasks = local.task_of_row[episode.genes >> VEHICLE_BITS]
    jobs = model.job[tasks[tasks == model.first_task[model.job[tasks]]]]
    *orders, moves = iterated_greedy(model, jobs, model.jobs, allowance.limits, allowance.rng)
    genes, best = (genes_of_jobs(local, order) for order in orders)
    return EpisodeResult(episode._replace(genes=genes), [best], moves)


def _construct(local: LocalProblem, episode: Episode, allowance: Allowance) -> EpisodeResult:
    work, moves = allowance.limits
    count = min(max(work // construction_work(local.model), 1), moves, 128)
    now, target = Climb(episode.recipe, episode.cost, episode.idle), Target(*episode.target)
    fresh = 1 - (episode.done - 1) / 8  # a climb from the first lucky rule would stick there
    now, found = climb(local, target, now, count, fresh, allowance.rng)
    return EpisodeResult(episode._replace(**now._asdict()), found, count)


def _room(local: LocalProblem, front: np.ndarray) -> Candidates:
    slots = 1 if front.shape[1] == 1 else max(2, min(30, 30_000 // local.model.tasks))
    return no_candidates(local.model, slots, front)


def _genes(local: LocalProblem, kept: Candidates, *solutions: Solution) -> list[np.ndarray]:
    slots = np.flatnonzero(np.isfinite(kept.costs))
    found = (Solution(*(part[slot] for part in kept.solutions)) for slot in slots)
    may_overtake = local.freedom == FREE and local.model.vehicles > 0
    return [genes_of(local.model, own, may_overtake) for own in (*solutions, *found)]
