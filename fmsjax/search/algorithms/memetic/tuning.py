"""Tunes a dispatching rule for one objective, and a handicap per job in it.

Which jobs go first decides much of a sum over jobs, and no move of a few tasks can change that.
A *setting* is a `Mixture`, followed by the handicaps.
"""

import numpy as np

from fmsjax.kernels.dispatcher.dispatch import Rule
from fmsjax.kernels.dispatcher.rules import Mixture, mixed
from fmsjax.kernels.scalar import measures as m
from fmsjax.search.algorithms.memetic.methods import LocalProblem

_TERMS = len(Mixture._fields)
_FOR_MAXIMUM = Mixture(remaining=-0.2, duration=0.05, changeover=0.7, detour=0.2)
_FOR_FLOW = Mixture(remaining=0.05, duration=0.03, ratio=0.02, changeover=0.5, detour=0.2)
_FOR_TARDINESS = Mixture(due=0.01, ratio=0.08, slack=0.03, changeover=0.7, detour=0.2)
_USUAL = {
    m.MAKESPAN: _FOR_MAXIMUM,
    m.IDLE_TIME: _FOR_MAXIMUM,
    m.HORIZON_IDLE_TIME: _FOR_MAXIMUM,
    m.MAX_TARDINESS: Mixture(remaining=-0.1, due=0.1, duration=0.01, detour=0.2),
    m.FLOW_TIME: _FOR_FLOW,
    m.ENERGY: _FOR_MAXIMUM._replace(detour=2),
    m.WORKLOAD: _FOR_MAXIMUM._replace(detour=1000),
    m.MAX_WORKLOAD: _FOR_MAXIMUM._replace(detour=1),
    m.COST: _FOR_MAXIMUM._replace(cost=1e12),
    m.SETUP_TIME: _FOR_MAXIMUM._replace(changeover=20),
    m.TRAVEL_TIME: _FOR_MAXIMUM._replace(changeover=20, carriage=20),
}
# The right terms differ from shop to shop, by about these factors.
_SPREAD = Mixture(
    remaining=15,
    due=8,
    duration=8,
    ratio=6,
    task_share=2,
    slack=5,
    waiting=4,
    changeover=4,
    carriage=8,
    detour=6,
    cost=1,
)
_NEW_TERMS = 0.2  # how often a late change is to the mixture, and not to a few handicaps
_EARLY = 400  # settings, over which that share falls from 1
_TERM_STEP = 0.7  # the standard deviation of a change to a term, in powers of two, at most
_MOST_HANDICAPS = 3  # that change at once
_HANDICAP_OCTAVES = 4  # their steps are from a mean duration down to so many halvings of it


def usual_setting(local: LocalProblem, objective: int) -> np.ndarray:
    mixture = _USUAL.get(local.measures[objective], _FOR_TARDINESS)
    return np.append(mixture, np.zeros(local.relaxation.jobs))


def fresh_setting(local: LocalProblem, objective: int, rng: np.random.Generator) -> np.ndarray:
    setting = usual_setting(local, objective)
    setting[:_TERMS] *= np.power(_SPREAD, rng.uniform(-1, 1, _TERMS))
    return setting


def changed_setting(setting: np.ndarray, tried: int, rng: np.random.Generator) -> np.ndarray:
    """The more settings were `tried` before, the more often it is the handicaps that change."""
    changed = setting.copy()
    terms, handicaps = np.split(changed, [_TERMS])
    if rng.random() < max(_NEW_TERMS, 1 - tried / _EARLY):
        terms *= 2 ** (rng.normal(0, _TERM_STEP, _TERMS) * rng.random())
    else:
        jobs = rng.integers(len(handicaps), size=rng.integers(1, _MOST_HANDICAPS + 1))
        handicaps[jobs] += rng.normal(size=len(jobs)) * 2 ** rng.uniform(-_HANDICAP_OCTAVES, 0)
    return changed


def rule_of(local: LocalProblem, objective: int, setting: np.ndarray) -> Rule:
    rule = mixed(local.facts[objective], Mixture(*setting[:_TERMS]), setting[_TERMS:])
    return rule._replace(is_punctual=local.measures[objective] in m.OF_EARLINESS)
