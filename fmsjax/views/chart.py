"""What a page's Gantt chart and its list of orders are drawn from; see `templates/gantt.js`."""

from typing import Any

import numpy as np

from fmsjax.planning.waits import Account
from fmsjax.results.result import Result
from fmsjax.shop.dates import due_text
from fmsjax.shop.model import Job, Shop, label_of
from fmsjax.views.pages import CLOSED_COLOUR, JOB_COLOURS, KIND_COLOURS
from fmsjax.views.timeline import KINDS, bars_of, closed_spans, lanes_of

_MOST_CAUSES = 5  # of an order's waits


def chart_data(shop: Shop, horizon: float) -> dict[str, Any]:
    """What all of a shop's schedules share, up to the `horizon`."""
    lanes = lanes_of(shop)
    kinds = list(dict.fromkeys(hours for _, hours in lanes))
    return {
        "lanes": [name for name, _ in lanes],
        "hours": [kinds.index(hours) for _, hours in lanes],
        "closed": [_compact(closed_spans(shop, hours, horizon).ravel()) for hours in kinds],
        "start": shop.start and shop.start.isoformat() + "Z",  # the page keeps to UTC as wall clock
        "day": shop.day,
        "now": shop.previous and shop.previous.now,
        "notes": [", ".join((job.notes or {}).values()) for job in shop.jobs],
        "labels": [_labels(job) for job in shop.jobs],
        "jobs": [job.name for job in shop.jobs],
        "due": [None if job.due is None else float(job.due) for job in shop.jobs],
        "promised": [due_text(shop, job.due) for job in shop.jobs],
        "stations": list(shop.transport.stations) if shop.transport else [],
        "kinds": KINDS,
        "kindColours": KIND_COLOURS,
        "jobColours": JOB_COLOURS,
        "closedColour": CLOSED_COLOUR,
    }


def schedule_data(result: Result, solution: int, account: Account) -> dict[str, Any]:
    """What the page's script needs to draw one schedule."""
    bars = bars_of(result, solution)
    return {
        "bars": {name: _compact(field) for name, field in bars._asdict().items()},
        "completion": account.completion,
        "waits": [
            [(cause, round(time, 3)) for cause, time in list(waits.items())[:_MOST_CAUSES]]
            for waits in account.waits
        ],
        "uses": account.uses,
    }


def _labels(job: Job) -> list[str]:
    """Empty if its operations have only their places."""
    if not any(op.label or op.notes for op in job.operations):
        return []
    return [
        " ".join([str(label_of(job, number)), *(op.notes or {}).values()])
        for number, op in enumerate(job.operations, 1)
    ]


def _compact(field: np.ndarray) -> list[Any]:
    return list((field.astype(np.int64) if (field % 1 == 0).all() else field).tolist())
