"""The order in which jobs that wait for each other can run."""

from graphlib import TopologicalSorter

from fmsjax.shop.model import Shop


def levels(shop: Shop) -> dict[str, int]:
    """Per job, the longest chain of jobs that it waits for. Raises CycleError for a circle."""
    after = {job.name: job.after for job in shop.jobs if job.after}
    depth = dict.fromkeys((job.name for job in shop.jobs), 0)
    for name in TopologicalSorter(after).static_order():
        depth[name] = max((depth[before] + 1 for before in after.get(name, ())), default=0)
    return depth
