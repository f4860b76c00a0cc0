"""An episode is one worker's run of one local search towards one target, over some generations."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method
from fmsjax.search.algorithms.memetic.targets import Target
from fmsjax.search.algorithms.memetic.tuning import usual_setting
from fmsjax.search.local.cooling import Cooling, Effort


class Length(IntEnum):
    TRIAL = 0  # from one start for all methods, to find which suits the shop
    LONG = 1
    MEDIUM = 2  # from a point of the front
    SHORT = 3  # a few cold steps there


class Episode(NamedTuple):
    """Every field is a number or an array, so that a checkpoint can hold it."""

    method: int
    length: int
    genes: np.ndarray  # where the search stands
    best: np.ndarray  # tabu search's best in this episode
    target: np.ndarray  # (3, objectives): a `Target`
    setting: np.ndarray  # the rule that is being tuned; see `tuning`
    job_targets: np.ndarray  # (jobs,) of a search by targets
    guidance: float = 1.0
    generations: float = np.inf  # its length, unless its share of the budget ends it first
    began: float = 0.0  # the budget spent before it
    share: float = 1.0
    done: int = 0  # generations
    hot: float = 0.0  # see `Cooling`
    cold: float = 0.0
    uphill: float = 0.0
    round_length: float = 0.0  # of reinsertion
    cost: float = np.inf  # of `best` or of `setting`, as the method counts it
    idle: int = 0  # see `Tally`
    settings_tried: int = 0  # for the objective that is being tuned, in all episodes
    reached: float = np.inf  # the least cost for the target, as the step counts it

    def phase(self, spent: float, ahead: int = 0) -> float:
        """From 0 at its start to 1 at its end."""
        return max((self.done + ahead) / self.generations, (spent - self.began) / self.share)

    @property
    def towards(self) -> Target:
        return Target(*self.target)

    @property
    def kind(self) -> Method:
        return Method(self.method)


def new_episode(
    local: LocalProblem, method: Method, length: Length, genes: np.ndarray, target: Target
) -> Episode:
    """One that starts from `genes`."""
    setting = usual_setting(local, objective=0)
    job_targets = np.zeros(local.relaxation.jobs)
    return Episode(method, length, genes, genes, np.array(target), setting, job_targets)


class Allowance(NamedTuple):
    """What a worker may do in one generation."""

    effort: Effort
    phases: tuple[float, float]  # of its episode, at the start and at the end
    front: np.ndarray  # (points, objectives) of the archive
    rng: np.random.Generator

    def cooling(self, episode: Episode) -> Cooling:
        first, last = episode.hot * (episode.cold / episode.hot) ** np.minimum(self.phases, 1)
        return Cooling(float(episode.uphill), float(first), float(last))


class Turn(NamedTuple):
    """What a worker has done in one generation."""

    episode: Episode
    proposals: list[np.ndarray]  # chromosomes to score
    moves: int
