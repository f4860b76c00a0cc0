"""`promise`: the earliest dates for the jobs that an earlier plan lacks."""

import os
import time
from datetime import datetime
from itertools import count
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fmsjax.api.solving import going_on_from
from fmsjax.errors import FmsjaxError, warn
from fmsjax.kernels.choices import seeded
from fmsjax.kernels.scalar.decoding import is_planned
from fmsjax.planning.quick_replans import replan_of, result_with
from fmsjax.results.completions import tardiness_of
from fmsjax.results.result import Result
from fmsjax.run.spec import AnySpec
from fmsjax.search.dispatching import shop_of
from fmsjax.search.replans.drafts import Draft, as_planned, moved, new_jobs
from fmsjax.search.replans.promising import Ways, better_ways
from fmsjax.search.stop import Stop
from fmsjax.shop.model import Shop

WAYS = Ways._fields
ROUND_WORK = 1.5e8  # about a nanosecond each
_USUAL_SECONDS = 3.0


class Promise(NamedTuple):
    """What `fmsjax.promise` returns: a result with one schedule for each way, and their dates."""

    gaps: Result  # the other jobs keep every machine and start
    harmless: Result  # none is complete later than both its due time and its old completion
    first: Result  # they give way
    dates: pa.Table  # per way and new job: way, job, completion, moved, became_late


def promise(
    shop: Shop,
    previous: Result | str | os.PathLike[str] | None = None,
    now: float | str | datetime | None = None,
    *,
    seconds: float | None = None,
    generations: int | None = None,
    seed: int = 0,
) -> Promise:
    """Plans the jobs that the `previous` plan lacks as early as it can, in three ways.

    It searches for three seconds, unless `seconds` or a count of `generations` is set.
    """
    stop = Stop(seconds, generations)
    rng = seeded(seed)
    spec, repaired = replan_of(_with_a_plan(going_on_from(shop, previous, now)), seed)
    scalar = shop_of(spec.problem)
    if not new_jobs(scalar.model).any():
        raise FmsjaxError("the previous plan has every job already; add the enquiry to the shop")
    if lost := int((is_planned(scalar.model) & ~as_planned(scalar.model, repaired)).sum()):
        warn(f"the previous plan does not hold as it is: {lost:,} operations move in any case")
    most = stop.seconds or (_USUAL_SECONDS if stop.generations is None else np.inf)
    started = time.perf_counter()
    rounds = better_ways(scalar, repaired, ROUND_WORK, rng)
    for number in count(1):
        ways = next(rounds)
        spent = time.perf_counter() - started
        if spent >= most or (stop.generations is not None and number >= stop.generations):
            break
    gaps, harmless, first = (
        result_with(spec, [draft.chromosome], f"promise_{way}", spent)
        for way, draft in ways._asdict().items()
    )
    return Promise(gaps, harmless, first, dates_of(spec, ways))


def _with_a_plan(shop: Shop) -> Shop:
    if shop.previous is None:
        raise FmsjaxError("promise needs the plan that the enquiry must fit into; set previous=")
    return shop


def dates_of(spec: AnySpec, ways: Ways) -> pa.Table:
    """`moved` counts the other operations, and `became_late` names the other jobs."""
    shop = spec.shop
    model = shop_of(spec.problem).model
    is_new = new_jobs(model)
    scale = float(spec.problem.shop.scales.time)

    def is_late(draft: Draft) -> np.ndarray:
        return tardiness_of(shop, draft.completions / scale) > 0

    rows = []
    for way, draft in ways._asdict().items():
        became_late = np.flatnonzero(is_late(draft) & ~is_late(ways.gaps) & ~is_new)
        effects = {
            "moved": moved(draft, ways.gaps, is_planned(model)),
            "became_late": [shop.jobs[job].name for job in became_late.tolist()],
        }
        for job in np.flatnonzero(is_new).tolist():
            completion = float(draft.completions[job] / scale)
            rows.append(
                {"way": way, "job": shop.jobs[job].name, "completion": completion} | effects
            )
    types = (pa.string(), pa.string(), pa.float64(), pa.int64(), pa.list_(pa.string()))
    return pa.Table.from_pylist(rows, pa.schema(zip(rows[0], types, strict=True)))
