"""How long and how hot a cooling is. A short one cannot make up for the order that much heat would
destroy, so the heat follows the moves that there is time for."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.search.algorithms.memetic.episodes import Episode
from fmsjax.search.algorithms.memetic.experience import Experience
from fmsjax.search.algorithms.memetic.methods import LocalProblem, Method

_SETTLING = 4.0  # moves of a long cooling, at most, over the cube of the pieces that it moves
_LEAST_MOVES = 50_000
_USUAL_WORK = 40_000_000  # of a worker in a generation
# The work of one move, until a method has run. For those not listed it grows with the tasks.
_WORK_PER_MOVE = {Method.WINDOWS: 400, Method.REINSERTION: 8000, Method.TARGETS: 40}
_INSERTION_WORK_PER_TASK = 200
_WORK_PER_TASK = 25

# Shares of the typical step uphill, at a depth of 1: as many moves as the square of the pieces.
_DEPTHS = (0.02, 6)  # the least and the largest that count
_HOT = 0.03
_COLD = 0.003
_IDLE_HEAT = 4.0  # with less, idle time stays in the valley of its first schedule
_SUM_HEAT = 0.5  # heat harms a sum over jobs more, unless a move can put a whole job back

_REINSERTION_HOT = 0.02  # times the root of the moves per job
_REINSERTION_HOTTEST = 1.5
_REINSERTION_COLD = 0.02
_INSERTION_HOT = 0.4  # in mean durations
_INSERTION_COLD = 0.1
_FIRST_TARGET_STEP = 1.0  # in mean durations
_LAST_TARGET_STEP = 0.15


class _Variety(NamedTuple):
    """The powers of two between which a later episode draws a factor on each of its settings."""

    hot: tuple[float, float] = (-1.5, 2)
    cold: tuple[float, float] = (-0.5, 2)
    guidance: tuple[float, float] = (-4, 1)


_VARIETY = _Variety()


def moves_to_settle(
    local: LocalProblem, method: Method, experience: Experience
) -> tuple[float, int]:
    """The moves of a long cooling, and those of one generation."""
    tasks = local.relaxation.tasks
    per_task = _INSERTION_WORK_PER_TASK if method == Method.INSERTION else _WORK_PER_TASK
    work_per_move = _WORK_PER_MOVE.get(method, per_task * tasks)
    per_generation = int(experience.moves[method]) or _USUAL_WORK // work_per_move + 1
    return _SETTLING * _pieces(local, method) ** 3 + _LEAST_MOVES, per_generation


def with_temperatures(
    local: LocalProblem, episode: Episode, moves: float, rng: np.random.Generator | None
) -> Episode:
    """With a generator, the temperatures and the guides vary."""
    pieces = _pieces(local, episode.kind)
    if episode.kind == Method.TARGETS:
        hot = _FIRST_TARGET_STEP
        cold = _LAST_TARGET_STEP
    elif episode.kind == Method.INSERTION:
        hot = _INSERTION_HOT
        cold = _INSERTION_COLD
    elif episode.kind == Method.REINSERTION:
        hot = float(
            np.clip(
                _REINSERTION_HOT * np.sqrt(moves / pieces), _REINSERTION_COLD, _REINSERTION_HOTTEST
            )
        )
        cold = _REINSERTION_COLD * (1 + hot)
    else:
        depth = float(np.clip(np.sqrt(moves) / pieces, *_DEPTHS))
        hot = _HOT * depth * _heat(local)
        cold = _COLD * np.sqrt(depth)
    if rng is not None:
        hot *= 2 ** rng.uniform(*_VARIETY.hot)
        cold *= 2 ** rng.uniform(*_VARIETY.cold)
        episode = episode._replace(guidance=2 ** rng.uniform(*_VARIETY.guidance))
    return episode._replace(hot=hot, cold=min(cold, hot))


def _pieces(local: LocalProblem, method: Method) -> int:
    moves_jobs = local.whole_jobs or method in (Method.INSERTION, Method.REINSERTION)
    return local.relaxation.jobs if moves_jobs else local.relaxation.tasks


def _heat(local: LocalProblem) -> float:
    if m.IDLE_TIME in local.measures:
        return _IDLE_HEAT
    has_sums = np.isin(local.measures, m.SUMS_OVER_JOBS).any()
    return _SUM_HEAT if has_sums and not local.whole_jobs else 1.0
