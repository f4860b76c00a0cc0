"""Chromosomes on the host: as the lists that front.arrow holds, and why some genes are none."""

from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.codes import FIRST_VEHICLE, LATEST_TIME, ROW_BITS, VEHICLE_BITS
from fmsjax.kernels.genes import gene_of, row_of, vehicle_of
from fmsjax.kernels.scalar.chromosomes import timed_chromosomes

LEAD = 1000  # in a list of vehicles, what one place of lead adds


class Lists(NamedTuple):
    """Each field is (size, tasks), with an entry per gene."""

    order: np.ndarray  # its job, from 1
    modes: np.ndarray  # from 1
    vehicles: np.ndarray  # from 1, or a rule (0, -1 or -2); plus LEAD times its lead


def to_lists(shop: ShopArrays, genes: np.ndarray) -> Lists:
    """(size, tasks) genes as the lists that a user reads."""
    row = row_of(shop, genes)
    code = vehicle_of(genes)
    task = shop.rows.task[row]
    lead = genes >> lead_shift(shop)
    return Lists(
        order=np.asarray(shop.rows.route[row] >> shop.shape.station_bits) % shop.shape.jobs + 1,
        modes=np.asarray(row - shop.first_row[task] + 1),
        vehicles=np.where(code < FIRST_VEHICLE, -code, code - FIRST_VEHICLE + 1) + LEAD * lead,
    )


def tasks_of(shop: ShopArrays, genes: np.ndarray) -> np.ndarray:
    return np.asarray(shop.rows.task)[row_of(shop, genes)]


def with_earliest_starts(shop: ShopArrays, genes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Timed chromosomes, from (size, tasks) genes and a time for each. Times are rounded up to
    whole ticks, but for the noise of floats."""
    ticks = times * shop.scales.time
    latest = LATEST_TIME / float(shop.scales.time)
    _refuse(
        "not_before", ~((times >= 0) & (times <= latest)), times, f"a time from 0 to {latest:g}"
    )
    not_before = np.zeros(genes.shape, np.int64)
    np.put_along_axis(not_before, tasks_of(shop, genes), np.ceil(ticks - 4 * np.spacing(ticks)), 1)
    return timed_chromosomes(genes, not_before)


def from_lists(shop: ShopArrays, lists: Lists) -> np.ndarray:
    """(size, tasks) genes. The first fault is an error that names its row and position."""
    size = shop.size
    order, modes, vehicles = lists
    _refuse("order", (order < 1) | (order > size.jobs), order, f"a job from 1 to {size.jobs}")
    task = _tasks(shop, order - 1, "order")
    counts = np.diff(shop.first_row)[task]
    _refuse("modes", (modes < 1) | (modes > counts), modes, "a mode from 1 to {}", counts)

    lead, vehicle = np.divmod(vehicles + FIRST_VEHICLE - 1, LEAD)
    vehicle -= FIRST_VEHICLE - 1
    wrong = (vehicle > size.vehicles) | (lead < 0) | (lead > longest_lead(shop))
    named = f"a vehicle from 1 to {size.vehicles}, or " * bool(size.vehicles)
    _refuse("vehicles", wrong, vehicles, f"{named}a rule: 0, -1 or -2")
    code = np.where(vehicle > 0, vehicle + FIRST_VEHICLE - 1, -vehicle)
    genes = gene_of(np.asarray(shop.first_row)[task] + modes - 1, code) | lead << lead_shift(shop)
    return np.asarray(genes, np.int32)


def check_genes(shop: ShopArrays, genes: np.ndarray, first: int = 0) -> None:
    """Names the first fault of (size, tasks) `genes`, whose rows count from `first`."""
    size = shop.size
    row = row_of(shop, genes)
    advice = "; fmsjax.encode makes genes from orders of jobs"
    wrong = (genes < 0) | (genes >= 2 ** (ROW_BITS + VEHICLE_BITS)) | (row >= size.rows)
    _refuse("genes", np.asarray(wrong), genes, f"a gene of this shop{advice}", first=first)
    lists = to_lists(shop, genes)
    due = _tasks(shop, lists.order - 1, "genes", advice, first)
    for index, position in np.argwhere(due != shop.rows.task[row])[:1]:
        job = lists.order[index, position]
        found, expected = (
            int(task[index, position] - shop.first_task[job - 1]) + 1
            for task in (shop.rows.task[row], due)
        )
        raise FmsjaxError(
            f"genes, row {first + index}, position {position}: operation {found} of job {job} "
            f"stands where its operation {expected} is due{advice}"
        )
    vehicle = np.asarray(vehicle_of(genes) - FIRST_VEHICLE + 1)
    for index, position in np.argwhere(vehicle > size.vehicles)[:1]:
        raise FmsjaxError(
            f"genes, row {first + index}, position {position}: the gene names vehicle "
            f"{vehicle[index, position]}, but the shop has {size.vehicles}{advice}"
        )


def lead_shift(shop: ShopArrays) -> int:
    return VEHICLE_BITS + int(shop.row_mask).bit_length()


def longest_lead(shop: ShopArrays) -> int:
    return int(2 ** (ROW_BITS + VEHICLE_BITS - lead_shift(shop)) - 1)


def _tasks(
    shop: ShopArrays, jobs: np.ndarray, name: str, advice: str = "", first: int = 0
) -> np.ndarray:
    """The task that each entry of (size, tasks) `jobs` stands for: its job's next."""
    lengths = np.diff(shop.first_task[: shop.size.jobs + 1])
    positions = np.argsort(jobs, axis=1, kind="stable")
    in_order = np.take_along_axis(jobs, positions, axis=1)
    for index in np.flatnonzero((in_order != np.repeat(range(len(lengths)), lengths)).any(1))[:1]:
        counts = np.bincount(jobs[index], minlength=len(lengths))
        job = np.flatnonzero(counts != lengths)[0]
        raise FmsjaxError(
            f"{name}, row {first + index}: job {job + 1} stands {counts[job]} times; expected "
            f"{lengths[job]}, once per operation{' and trip home' * shop.shape.returns}{advice}"
        )
    tasks = np.empty(jobs.shape, np.int32)
    np.put_along_axis(tasks, positions, np.arange(jobs.shape[1], dtype=np.int32), axis=1)
    return tasks


def _refuse(
    name: str,
    wrong: np.ndarray,
    values: np.ndarray,
    expected: str,
    limits: np.ndarray | None = None,
    first: int = 0,
) -> None:
    for row, position in np.argwhere(wrong)[:1]:
        expected = expected if limits is None else expected.format(limits[row, position])
        raise FmsjaxError(
            f"{name}, row {first + row}, position {position}: found {values[row, position]}; "
            f"expected {expected}"
        )
