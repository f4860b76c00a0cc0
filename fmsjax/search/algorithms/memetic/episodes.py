"""An episode is one worker's run of one local search towards one target, over some generations."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.genes import VEHICLE_BITS
from fmsjax.search.algorithms.memetic.aiming import Target, aim_of
from fmsjax.search.algorithms.memetic.starts import genes_of_jobs
from fmsjax.search.algorithms.memetic.terrain import Method, Terrain
from fmsjax.search.local.aims import Candidates, no_candidates
from fmsjax.search.local.annealing import Cooling, anneal
from fmsjax.search.local.annealing_moves import FREE
from fmsjax.search.local.construction import base_rule, construct, construction_work, varied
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
    guidance: float = 1.0
    generations: float = np.inf  # its length, unless its share of the budget ends it first
    began: float = 0.0  # the budget spent before it
    share: float = 1.0
    done: int = 0  # generations
    hot: float = 0.0  # see `Cooling`
    cold: float = 0.0
    rise: float = 0.0
    cost: float = np.inf  # of `best`
    idle: int = 0  # see `Tally`

    def phase(self, spent: float, ahead: int = 0) -> float:
        """From 0 at its start to 1 at its end."""
        return max((self.done + ahead) / self.generations, (spent - self.began) / self.share)


class Shift(NamedTuple):
    """What a worker may do in one generation."""

    limits: tuple[int, int]  # of work, in about a nanosecond each, and of moves
    phases: tuple[float, float]  # of its episode, at the start and at the end
    front: np.ndarray  # (points, objectives) of the archive
    rng: np.random.Generator


class Finding(NamedTuple):
    episode: Episode
    genes: list[np.ndarray]  # for the decoder to score
    moves: int


def go_on(terrain: Terrain, episode: Episode, shift: Shift) -> Finding:
    searches = {Method.TABU: _tabu, Method.GREEDY: _greedy, Method.CONSTRUCT: _construct}
    search = searches.get(Method(episode.method), _anneal)
    return search(terrain, episode._replace(done=episode.done + 1), shift)


def _anneal(terrain: Terrain, episode: Episode, shift: Shift) -> Finding:
    model = terrain.model
    solution = solution_of(model, episode.genes, terrain.task_of_row)
    aim = aim_of(terrain, Target(*episode.target), episode.guidance)
    first, last = episode.hot * (episode.cold / episode.hot) ** np.minimum(shift.phases, 1)
    softness = min(max(8 * first, 0.05), 0.8)
    cooling, kept = Cooling(episode.rise, first, last, softness), _room(terrain, shift.front)
    rise, moves = anneal(
        model, aim, solution, cooling, kept, terrain.freedom, shift.limits, shift.rng
    )
    [genes, *found] = _genes(terrain, kept, solution)
    # Where it stands is scored too, since on a large shop its estimates are not exact.
    return Finding(episode._replace(genes=genes, rise=rise), [genes, *found], moves)


def _tabu(terrain: Terrain, episode: Episode, shift: Shift) -> Finding:
    model, front = terrain.model, shift.front
    now, held = [
        solution_of(model, own, terrain.task_of_row) for own in (episode.genes, episode.best)
    ]
    aim = aim_of(terrain, Target(*episode.target), episode.guidance)
    if not terrain.tabu_sees_all:
        peak = [terrain.peak or 0]
        alone = terrain._replace(formulas=terrain.formulas[peak])
        aim, front = (
            aim_of(alone, Target(*episode.target[:, peak].copy()), episode.guidance),
            front[:, peak],
        )
    kept, tally = _room(terrain, front), Tally(episode.cost, episode.idle, 0)
    cost, idle, moves = tabu_search(model, aim, now, held, tally, kept, shift.limits, shift.rng)
    genes, best, *found = _genes(terrain, kept, now, held)
    found += [genes] if is_windowed(model) else [best] * bool(cost != episode.cost)
    return Finding(episode._replace(genes=genes, best=best, cost=cost, idle=idle), found, moves)


def _greedy(terrain: Terrain, episode: Episode, shift: Shift) -> Finding:
    model = terrain.model
    tasks = terrain.task_of_row[episode.genes >> VEHICLE_BITS]
    jobs = model.job[tasks[tasks == model.first_task[model.job[tasks]]]]
    *orders, moves = iterated_greedy(model, jobs, model.jobs, shift.limits, shift.rng)
    genes, best = (genes_of_jobs(terrain, order) for order in orders)
    return Finding(episode._replace(genes=genes), [best], moves)


def _construct(terrain: Terrain, episode: Episode, shift: Shift) -> Finding:
    weights = Target(*episode.target).weights @ terrain.formulas
    count = min(max(shift.limits[0] // construction_work(terrain.model), 1), shift.limits[1], 8)
    rules = (varied(base_rule(weights), shift.rng) for _ in range(count))
    return Finding(episode, [construct(terrain.model, rule, shift.rng) for rule in rules], count)


def _room(terrain: Terrain, front: np.ndarray) -> Candidates:
    slots = 1 if front.shape[1] == 1 else max(2, min(30, 30_000 // terrain.model.tasks))
    return no_candidates(terrain.model, slots, front)


def _genes(terrain: Terrain, kept: Candidates, *solutions: Solution) -> list[np.ndarray]:
    slots = np.flatnonzero(np.isfinite(kept.costs))
    found = (Solution(*(part[slot] for part in kept.solutions)) for slot in slots)
    may_overtake = terrain.freedom == FREE and terrain.model.vehicles > 0
    return [genes_of(terrain.model, own, may_overtake) for own in (*solutions, *found)]
