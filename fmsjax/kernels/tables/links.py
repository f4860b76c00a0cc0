"""The order between tasks of different jobs: assemblies, and parts that must go first."""

import numpy as np

from fmsjax.kernels.arrays import Shape
from fmsjax.kernels.features import Links
from fmsjax.kernels.tables.padding import at_least, padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.shop.assemblies import levels
from fmsjax.shop.model import Shop


def links_of(shop: Shop, routing: Routing, shape: Shape, rows: int) -> Links | None:
    """A job that has begun waits for no other."""
    if not routing.waiting and not any(job.after for job in shop.jobs):
        return None
    past = routing.past
    first_task = routing.first_task.tolist()
    numbers = {job.name: index for index, job in enumerate(shop.jobs)}
    awaited = [
        [] if job.name in past.done or job.name in past.carried else [numbers[n] for n in job.after]
        for job in shop.jobs
    ]
    level = list(levels(shop).values())
    links = []
    ranked = list[int]()
    for job in np.argsort(level, kind="stable").tolist():
        first, stop = first_task[job : job + 2]
        ranked += range(first, stop)
        links += [(first_task[other + 1] - 1, first) for other in awaited[job]]
        links += [(task - 1, task) for task in range(first + 1, stop) if awaited[job]]

    offsets = np.cumsum([0, *map(len, awaited)])
    is_first = routing.task == routing.first_task[routing.job]
    size = at_least(len(links), shape.tasks)
    earlier, later = np.array(links).reshape(-1, 2).T
    return Links(
        ranked=padded(list(dict.fromkeys([*routing.waiting, *ranked])), shape.tasks, "int32"),
        leading=np.array(len(routing.waiting), np.int32),
        earlier=padded(earlier, size, "int32"),
        later=padded(later, size, "int32"),
        link_count=np.array(len(links), np.int32),
        first=padded(offsets[routing.job], rows, "int32"),
        stop=padded(offsets[routing.job + is_first], rows, "int32"),
        awaited=padded(
            [job for of_one_job in awaited for job in of_one_job], at_least(size), "int32"
        ),
        level=padded(level, shape.jobs, "int32"),
    )
