"""Orders of genes that follow the earlier plan, from which a repair starts."""

import numpy as np

from fmsjax.kernels.codes import FIRST_VEHICLE, UNBOUNDED, VEHICLE_MASK
from fmsjax.kernels.scalar import placement
from fmsjax.kernels.scalar.decoding import (
    Decoded,
    ScalarShop,
    chromosome_of,
    decode,
    is_planned,
    planned_starts,
    rows_of,
)
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.search.algorithm import Problem
from fmsjax.search.dispatching import shop_of
from fmsjax.search.local.relaxation import relaxation_of
from fmsjax.search.local.translation import sequence_of
from fmsjax.search.local.windows.leads import genes_with_leads
from fmsjax.search.rankings import as_rankings

_DECODED_TASKS = 1_000_000  # in all, to find the jobs that are put last


def planned_orders(problem: Problem) -> list[np.ndarray]:
    """The plan's own order comes first."""
    previous = problem.shop.previous
    assert previous is not None
    shop = shop_of(problem)
    orders = np.array(previous.genes[:, : len(shop.model.tasks)])
    if problem.encoding == "jobs":
        return list(as_rankings(problem.shop, orders))
    orders[0] = _with_pins_in_turn(shop.model, orders[0])
    if problem.shop.shape.overtakes:
        return [*orders, _with_leads(shop, orders[0], np.asarray(previous.events))]
    return list(orders)


def _with_leads(shop: ScalarShop, genes: np.ndarray, events: np.ndarray) -> np.ndarray:
    """Genes with which the machines and the vehicles each have the plan's own order."""
    solution = sequence_of(shop, genes)
    solution.vehicle[solution.order] = np.maximum((genes & VEHICLE_MASK) - FIRST_VEHICLE, 0)
    order = events[: 2 * len(genes)].astype(np.uint32)
    return genes_with_leads(relaxation_of(shop), solution._replace(order=order))


def _pinned_starts(model: Model) -> np.ndarray:
    """(tasks,) UNBOUNDED where there is none."""
    if not len(model.rules):
        return np.full(len(model.tasks), UNBOUNDED)
    return model.rules["latest_start"][model.tasks["first_row"]]


def _with_pins_in_turn(model: Model, genes: np.ndarray) -> np.ndarray:
    """A pinned task goes between those that are planned before and after it on its machine."""
    pins = _pinned_starts(model)
    rows = model.rows[rows_of(model, genes)]
    starts = np.where(is_planned(model), model.tasks["planned_start"], UNBOUNDED)
    starts = np.where(pins < UNBOUNDED, pins, starts)[rows["task"]]
    keys = np.arange(len(genes), dtype=float)
    for position in np.flatnonzero(pins[rows["task"]] < UNBOUNDED):
        is_there = rows["machine"] == rows["machine"][position]
        before = keys[is_there & (starts < starts[position])].max(initial=-1)
        after = keys[is_there & (starts > starts[position])].min(initial=len(genes))
        if not before < keys[position] < after:
            near = np.maximum.accumulate(starts).searchsorted(starts[position]) - 0.5
            keys[position] = np.clip(near, before + 0.25, max(after - 0.25, before + 0.25))
    by_task = np.argsort(rows["task"])
    keys = keys[by_task]
    for of_job in np.split(keys, model.jobs["first_task"][1:]):
        np.maximum.accumulate(of_job, out=of_job)
    return genes[by_task][np.argsort(keys, kind="stable")]


def displaced_last(shop: ScalarShop, genes: np.ndarray) -> np.ndarray:
    """The first task that would start late goes last with the rest of its job, again and again.
    So no delay is passed on, and all else keeps its times. A pinned task displaces others."""
    model = shop.model
    planned = planned_starts(model)
    pins = _pinned_starts(model)
    wanted = np.where(
        pins < UNBOUNDED, pins, np.where(is_planned(model), model.tasks["planned_start"], UNBOUNDED)
    )
    for _ in range(_DECODED_TASKS // len(genes)):
        decoded = decode(shop, chromosome_of(model, genes, planned))
        rows = model.rows[decoded.placements["row"]]
        late = np.flatnonzero(decoded.placements["start"] > wanted[rows["task"]])
        if not len(late):
            break
        turn = late[0]
        if pins[rows["task"][turn]] < UNBOUNDED:
            rival = _rival(model, decoded, turn)
            if rival == NOBODY or pins[rows["task"][rival]] < UNBOUNDED:
                wanted[rows["task"][turn]] = UNBOUNDED
                continue
            turn = rival
        goes_last = (rows["job"] == rows["job"][turn]) & (rows["task"] >= rows["task"][turn])
        wanted[rows["task"][goes_last]] = UNBOUNDED
        genes = decoded.genes[np.argsort(goes_last, kind="stable")]
    return genes


def _rival(model: Model, decoded: Decoded, turn: int) -> int:
    """The turn of another job's task that last held what this one waited for, or NOBODY."""
    placed = decoded.placements[turn]
    mode = model.rows[placed["row"]]
    before = model.rows[decoded.placements["row"][:turn]]
    if placed["waited_for"] in (placement.SETUP_RESOURCE, placement.WORK_RESOURCE):
        is_same = model.needs["first_unit"] == model.needs["first_unit"][placed["culprit"]]
        counts = np.concatenate([[0], np.cumsum(is_same)])
        holds = counts[before["stop_need"]] > counts[before["first_setup_need"]]
    else:
        holds = (before["machine"] == mode["machine"]) & (placed["waited_for"] == placement.MACHINE)
    rivals = np.flatnonzero(holds & (before["job"] != mode["job"]))
    return int(rivals[-1]) if len(rivals) else NOBODY
