"""Kernels for jobs that have little to do: optimised less, and shared by more sizes of shop."""

from dataclasses import replace
from math import inf

from fmsjax.kernels.backends.native import Optimising
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.padding import coarse_length
from fmsjax.run.spec import RunSpec, operations_per_evaluation

from ..settings import Settings

# Decoded operations, in all jobs of a kind. Unoptimised, they take about as long as optimising.
_BRIEF_WORK = 2**23
_BRIEF_SECONDS = 5  # likewise, of jobs that go by the clock


def suited_to_its_work(
    spec: RunSpec[Settings], jobs: int, has_other_shops: bool
) -> RunSpec[Settings]:
    """The run with the kernel that is done soonest with so many `jobs` of its kind. If it stops by
    a count, its front is the same."""
    if spec.islands > 1:
        return spec
    search = spec.searches[0]
    stop = spec.settings.stop
    if not stop.is_counted:  # its kernel's speed decides its front, so it is always optimised
        if jobs * (stop.seconds or inf) <= _BRIEF_SECONDS:
            search = replace(search, optimising=Optimising.LIGHT)
        return replace(spec, searches=(search,))
    work = jobs * _operations_of(spec)
    if not 0 < work <= _BRIEF_WORK:
        return spec
    search = replace(search, optimising=Optimising.NONE)
    arrays = search.problem.shop
    padded_work = work * coarse_length(arrays.size.tasks) / arrays.size.tasks
    if has_other_shops and padded_work <= _BRIEF_WORK and _can_share(spec):
        arrays = to_arrays(spec.shop, arrays.shape.timed, coarse=True)
        search = replace(search, problem=replace(search.problem, shop=arrays))
    return replace(spec, searches=(search,))


def _operations_of(spec: RunSpec[Settings]) -> float:
    """How many a counted run decodes, at most."""
    stop = spec.settings.stop
    search = spec.searches[0]
    each = search.algorithm.evaluations(search.problem, search.parameters)
    by_generations = inf if stop.generations is None else each * (stop.generations + 1)
    return min(by_generations, stop.evaluations or inf) * operations_per_evaluation(search.problem)


def _can_share(spec: RunSpec[Settings]) -> bool:
    """A user's code is compiled for each exact size, and scenarios have tables of their own."""
    has_kernel = not spec.searches[0].algorithm.on_host
    return has_kernel and not spec.code and spec.problem.shop.scenarios is None
