"""The dispatching rules: those with a name, and a family with numbers that a search can tune."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import EARLIEST_PICKUP, SHORT_WAY
from fmsjax.kernels.dispatcher.dispatch import PRIORITY, Rule, Weights
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import ALWAYS_OPEN, NOBODY, Model

_LEAST_WEIGHT = 1e-9
_ATC_LOOK_AHEAD = 3.0  # in mean durations
_ATC_WAITING = 1.0  # what a later operation is expected to wait, over its duration
_IN_ORDER = 2.0**60  # a weight on the priority that outweighs every time


class Facts(NamedTuple):
    """What rules know of each task. Lengths are elapsed ticks, with closed time spread evenly."""

    job: np.ndarray
    duration: np.ndarray  # in its fastest mode, with the setup per lot
    remaining: np.ndarray  # that, and the job's later durations
    lags: np.ndarray  # from its end on
    due: np.ndarray  # its job's, or earlier for a job that another waits for; finite
    weight: np.ndarray  # its job's, over their mean


class Mixture(NamedTuple):
    """A rule of the tunable family. Its terms are ticks by which a task is put off."""

    remaining: float = 0.0  # times the job's work, over the operations of a job
    due: float = 0.0  # likewise
    duration: float = 0.0
    ratio: float = 0.0  # times the logarithm of work per weight, in mean durations
    task_share: float = 0.5  # of the task's duration in that logarithm, against its job's work
    slack: float = 0.0  # times the slack, while there is any
    waiting: float = 1.0  # that the slack allows for, over the job's work
    changeover: float = 1.0  # see `Weights`, also for the next three
    carriage: float = 0.1
    detour: float = 0.5
    cost: float = 0.0


def facts_of(shop: ScalarShop, weights: np.ndarray) -> Facts:
    """`weights` has an entry per job."""
    model = shop.model
    tasks = model.tasks
    job = tasks["job"]
    last = model.jobs["stop_task"][job] - 1

    def from_here_on(values: np.ndarray) -> np.ndarray:
        sums = np.cumsum(values, dtype=float)
        return sums[last] - sums + values

    duration = np.minimum.reduceat(elapsed_lengths(model), tasks["first_row"])
    remaining = from_here_on(duration)
    lags = from_here_on(tasks["lag"])
    due = model.jobs["due"].copy()
    weight = np.array(weights, float)
    # A component inherits from the job that waits for it, the last of a chain first.
    for earlier, later in shop.links.pairs[::-1].tolist():
        component = job[earlier]
        assembly = job[later]
        if component != assembly:
            due[component] = min(due[component], due[assembly] - (remaining + lags)[later])
            weight[component] = max(weight[component], weight[assembly])
    latest = due[np.isfinite(due)].max(initial=0) + duration.sum()
    weight = np.maximum(weight / (weight.mean() or 1), _LEAST_WEIGHT)
    return Facts(job, duration, remaining, lags, np.minimum(due, latest)[job], weight[job])


def open_shares(model: Model) -> np.ndarray:
    """(stations,) the share of the time that each is open, in the long run."""
    shares = model.stations["open_per_period"] / model.calendars.period
    return np.where((model.stations["calendar"] == ALWAYS_OPEN) | (shares == 0), 1.0, shares)


def elapsed_lengths(model: Model) -> np.ndarray:
    """(rows,) the setup per lot and the duration, with the machine's closed time spread evenly."""
    rows = model.rows
    return (rows["duration"] + rows["lot_setup"]) / open_shares(model)[rows["machine"]]


def _priorities(
    base: np.ndarray, per_slack: np.ndarray | float = 0.0, latest_start: np.ndarray | float = 0.0
) -> np.ndarray:
    priorities = np.zeros(len(base), PRIORITY)
    priorities["base"] = base
    priorities["per_slack"] = per_slack
    priorities["latest_start"] = latest_start
    return priorities


def _mean_duration(facts: Facts) -> float:
    return max(float(facts.duration.mean()), 1.0)


def _latest_start(facts: Facts, waiting: float = 0.0) -> np.ndarray:
    return facts.due - facts.lags - facts.remaining - waiting * (facts.remaining - facts.duration)


def _apparent_tardiness_cost(facts: Facts) -> Rule:
    """Vepsalainen and Morton (1987), as the negative logarithm of their index."""
    ratio = np.log(np.maximum(facts.duration, 1) / facts.weight)
    per_slack = 1 / (_ATC_LOOK_AHEAD * _mean_duration(facts))
    return Rule(_priorities(ratio, per_slack, _latest_start(facts, _ATC_WAITING)))


def _weighted_modified_due_date(facts: Facts) -> Rule:
    """Kanet and Li (2004): the larger of the work and the time that are left, per weight."""
    return Rule(_priorities(facts.remaining / facts.weight, 1 / facts.weight, _latest_start(facts)))


def _chain(facts: Facts) -> Rule:
    """The least slack of the task itself, and among tasks without any the one that ends first."""
    tie_break = facts.duration / (facts.duration.max() + 1)
    return Rule(_priorities(tie_break, 1, facts.due - facts.duration))


NAMED: dict[str, Callable[[Facts], Rule]] = {
    "mwkr": lambda facts: Rule(_priorities(-facts.remaining)),
    "edd": lambda facts: Rule(_priorities(facts.due)),
    "spt": lambda facts: Rule(_priorities(facts.duration)),
    "slack": lambda facts: Rule(_priorities(_latest_start(facts))),
    "chain": _chain,
    "wspt": lambda facts: Rule(_priorities(facts.remaining / facts.weight)),
    "fifo": lambda facts: Rule(_priorities(np.zeros_like(facts.duration)), Weights(arrival=1)),
    "lwkr": lambda facts: Rule(_priorities(facts.remaining)),
    "atc": _apparent_tardiness_cost,
    "wmdd": _weighted_modified_due_date,
}


def mixed(facts: Facts, mixture: Mixture, handicaps: np.ndarray) -> Rule:
    """`handicaps` has an entry per job, in mean durations, by which its tasks are put off."""
    mean = _mean_duration(facts)
    per_operation = len(handicaps) / len(facts.job)
    share = min(mixture.task_share, 1)
    size = share * np.log1p(facts.duration) + (1 - share) * np.log1p(facts.remaining)
    base = (mixture.remaining * facts.remaining + mixture.due * facts.due) * per_operation
    base += mixture.duration * facts.duration
    base += mean * (mixture.ratio * (size - np.log(facts.weight)) + handicaps[facts.job])
    weights = Weights(
        priority=1,
        changeover=1 + mixture.changeover,
        empty_leg=1 + mixture.changeover,
        carriage=mixture.carriage,
        detour=mixture.detour,
        cost=mixture.cost,
    )
    priorities = _priorities(base, mixture.slack, _latest_start(facts, mixture.waiting))
    return Rule(priorities, weights, SHORT_WAY if mixture.changeover > 0.5 else EARLIEST_PICKUP)


def following(shop: ScalarShop, facts: Facts, weight: float, loyalty: float) -> Rule:
    """Follows the previous plan. New work counts as planned for when it could start alone."""
    model = shop.model
    first = model.jobs["first_task"][facts.job]
    ready = np.maximum(shop.start.parts["ready"][facts.job], model.now)
    alone = ready + facts.remaining[first] - facts.remaining
    is_new = model.rows["changes_machine"][model.tasks["first_row"]] == NOBODY
    planned = np.where(is_new, alone, model.tasks["planned_start"])
    return Rule(_priorities(planned), Weights(priority=weight, changeover=0, loyalty=loyalty))


def in_order(tasks: np.ndarray) -> Rule:
    """Places `tasks` as they stand, each in the mode that ends first."""
    return Rule(_priorities(np.argsort(tasks)), Weights(priority=_IN_ORDER, changeover=0))
