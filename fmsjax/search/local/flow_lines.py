"""The makespan of an order of jobs on a flow shop, for every place at which one more could stand.

Heads and tails score all places in one pass (Taillard, 1990). They hold under longest waits and
blocking too, since no arc leads back to an earlier job. Without any waiting, the start of one job
follows that of the job before by a delay that depends only on the two (Wismer, 1972).
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed, unsigned
from fmsjax.search.local.relaxation import NEVER, Relaxation

_MOST_DELAYS = 2000**2


class Line(NamedTuple):
    """A flow shop. The tables that it has no use for are empty."""

    times: np.ndarray  # (jobs, stages)
    ahead: np.ndarray  # (jobs, stages) the least time from a start to the job's next start
    behind: np.ndarray  # (jobs, stages) the most
    blocks: np.ndarray  # (jobs, stages)
    delays: np.ndarray  # (jobs + 1, jobs + 1); the last job stands for the start and the end
    has_waits: bool  # longest ones


class Scratch(NamedTuple):
    heads: np.ndarray  # (jobs + 1, stages + 2), of the jobs before each place
    tails: np.ndarray  # (jobs + 1, stages + 2), of the jobs from each place on
    free: np.ndarray  # (stages + 2,) after the job that is tried
    makespans: np.ndarray  # (jobs,) per place


def is_flow_shop(model: Relaxation) -> bool:
    """Whether all jobs are there from the start, and visit the same machines once, in one order."""
    stages = int(model.first_task[1])
    if model.vehicles or model.changeover.any() or np.ptp(model.first_free[: model.jobs]):
        return False
    if len(model.machine) != model.tasks or (np.diff(model.first_task) != stages).any():
        return False
    routes = model.machine.reshape(model.jobs, stages)
    return bool((routes == routes[0]).all()) and len(set(routes[0])) == stages and model.jobs > 1


def line_of(model: Relaxation) -> Line:
    """Of a flow shop; any other shop gets an empty one."""
    nothing = np.zeros((0, 0), np.int32)
    if not is_flow_shop(model):
        return Line(nothing, nothing, nothing, nothing > 0, nothing, has_waits=False)
    times = model.duration.reshape(model.jobs, -1)
    waits = model.max_wait.reshape(times.shape)
    blocks = model.blocks.reshape(times.shape)
    has_waits = bool((waits < NEVER).any())
    if not (has_waits or blocks.any()):
        return Line(times, nothing, nothing, nothing > 0, nothing, has_waits)
    ahead = times + model.lag.reshape(times.shape)
    is_no_wait = not (waits[:, :-1].any() or blocks.any()) and model.jobs**2 <= _MOST_DELAYS
    delays = _delays(times, ahead) if is_no_wait else nothing
    return Line(times, ahead, ahead + waits, blocks, delays, has_waits)


def _delays(times: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    starts = np.cumsum(ahead, axis=1) - ahead
    delays = np.zeros((len(times) + 1, len(times) + 1), np.int32)
    for job, ends in enumerate(starts + times):
        delays[job, :-1] = (ends - starts).max(axis=1)
    delays[:-1, -1] = ahead.sum(axis=1)
    return delays


def scratch_for(line: Line) -> Scratch:
    jobs, stages = line.times.shape
    heads, tails = np.zeros((2, jobs + 1, stages + 2), np.int32)
    return Scratch(heads, tails, np.zeros(stages + 2, np.int32), np.zeros(jobs, np.int64))


def work_of_one_pass(line: Line) -> int:
    """In about a nanosecond each."""
    if len(line.delays):
        return 4 * len(line.times)
    return line.times.size * (5 if len(line.ahead) else 3)


@native
def score_places(line: Line, scratch: Scratch, order: np.ndarray, count: int) -> None:
    """Fills `makespans` for the job `order[count]`, at each place among the jobs before it."""
    if len(line.delays):
        _score_without_waiting(line.delays, scratch.makespans, order, count)
    elif len(line.ahead):
        _score_with_ties(line, scratch, order, count)
    else:
        _score_plain(line.times, scratch, order, count)


@native
def _score_plain(times: np.ndarray, scratch: Scratch, order: np.ndarray, count: int) -> None:
    heads = scratch.heads
    tails = scratch.tails
    stages = times.shape[1]
    job = order[count]
    for stage in range(stages):
        tails[count, stage] = 0
    for place in range(count):
        back = unsigned(count - 1 - place)
        head = 0
        tail = 0
        early = times[order[place]]
        late = times[order[back]]
        for stage in range(stages):
            head = max(head, heads[place, stage]) + early[stage]
            heads[place + 1, stage] = head
            other = unsigned(stages - 1 - stage)
            tail = max(tail, tails[back + unsigned(1), other]) + late[other]
            tails[back, other] = tail
    inserted = times[job]
    for place in range(count + 1):
        end = 0
        makespan = 0
        for stage in range(stages):
            end = max(end, heads[place, stage]) + inserted[stage]
            makespan = max(makespan, end + tails[place, stage])
        scratch.makespans[place] = makespan


@native
def _score_without_waiting(
    delays: np.ndarray, makespans: np.ndarray, order: np.ndarray, count: int
) -> None:
    job = unsigned(order[count])
    ends = unsigned(len(delays) - 1)
    before = ends
    total = 0
    for place in range(count + 1):
        after = unsigned(order[place]) if place < count else ends
        total += delays[before, after]
        makespans[place] = delays[before, job] + delays[job, after] - delays[before, after]
        before = after
    for place in range(count + 1):
        makespans[place] += total


@native
def _score_with_ties(line: Line, scratch: Scratch, order: np.ndarray, count: int) -> None:
    heads = scratch.heads
    tails = scratch.tails
    stages = line.times.shape[1]
    for stage in range(stages):
        tails[count, stage] = 0
    for place in range(count):
        back = count - 1 - place
        _run_job(line, order[place], heads[place], heads[place + 1])
        _run_job_backwards(line, order[back], tails[back + 1], tails[back])
    for place in range(count + 1):
        _run_job(line, order[count], heads[place], scratch.free)
        makespan = 0
        for stage in range(stages):
            makespan = max(makespan, scratch.free[stage] + tails[place, stage])
        scratch.makespans[place] = makespan


@native
def _run_job(line: Line, job: int, before: np.ndarray, after: np.ndarray) -> None:
    """When each machine is free `after` the job, given when it was `before`."""
    stages = line.times.shape[1]
    ready = 0
    for stage in range(stages):
        start = max(ready, signed(before[stage]))
        after[stage] = start
        ready = start + line.ahead[job, stage]
    for turn in range(2, stages + 1 if line.has_waits else 0):
        stage = unsigned(stages - turn)
        after[stage] = max(after[stage], after[stage + unsigned(1)] - line.behind[job, stage])
    for stage in range(stages):
        end = after[stage] + line.times[job, stage]
        after[stage] = after[stage + 1] if line.blocks[job, stage] else end


@native
def _run_job_backwards(line: Line, job: int, later: np.ndarray, tails: np.ndarray) -> None:
    """The longest path from each of the job's starts, given those of the `later` job."""
    stages = line.times.shape[1]
    tail = 0
    for turn in range(1, stages + 1):
        stage = unsigned(stages - turn)
        tail = max(tail + line.ahead[job, stage], later[stage] + line.times[job, stage])
        if stage > 0 and line.blocks[job, stage - unsigned(1)]:
            tail = max(tail, signed(later[stage - unsigned(1)]))
        tails[stage] = tail
    for stage in range(1, stages if line.has_waits else 0):
        tails[stage] = max(tails[stage], tails[stage - 1] - line.behind[job, stage - 1])
