"""Benchmark files that may hold many instances: OR-Library's and Taillard's."""

import re
from dataclasses import replace
from pathlib import PurePath

from fmsjax.errors import FmsjaxError
from fmsjax.formats.benchmarks.numeric import (
    flow_shop,
    read_counts,
    read_machine,
    read_matrix,
    read_numbers,
    shop_of,
)
from fmsjax.formats.hints import Hints
from fmsjax.formats.text.cells import is_number
from fmsjax.formats.text.fields import reader_for, select_one
from fmsjax.formats.text.table import Row, Table, key_of
from fmsjax.shop.model import Shop

OR_LIBRARY = re.compile(r"^[ \t]*instance[ \t]+\S+[ \t]*\n\s*\+{5}", re.I | re.M)
TAILLARD = re.compile(r"^[ \t\"]*(nb|number)\.? of jobs", re.I | re.M)


def read_or_library(table: Table, hints: Hints, select: str | int | None) -> Shop:
    """Blocks headed `instance NAME`, each with a line of description and a job shop."""
    rows = table.rows
    heads = [
        i for i, r in enumerate(rows) if len(r.cells) == 2 and key_of(r.cells[0]) == "instance"
    ]
    if not heads:
        raise FmsjaxError(f"{table.source}: expected a line `instance NAME`")
    names = [rows[head].cells[1] for head in heads]
    chosen = select_one(names, select, table.source)
    block = rows[heads[chosen] : [*heads, len(rows)][chosen + 1]]
    block = [row for row in block if not row.cells[0].startswith("+++")]
    start = next((i for i, row in enumerate(block) if all(map(is_number, row.cells))), None)
    if start is None:
        raise FmsjaxError(
            f"{table.place(block[0])}: expected the numbers of jobs and machines next"
        )
    shop = read_numbers(Table(table.source, block[start:]), hints, "jobshop")
    return replace(shop, name=names[chosen])


def read_taillard(table: Table, hints: Hints, select: str | int | None) -> Shop:
    """A flow shop has a row of times per machine; a job shop has `Times` and `Machines`."""
    rows = table.rows
    heads = [i for i, row in enumerate(rows) if TAILLARD.match(" ".join(row.cells[:3]))]
    if not heads:
        raise FmsjaxError(f"{table.source}: expected a line that starts `number of jobs`")
    if lost := next((row for row in rows[: heads[0]] if _label(row).endswith("times")), None):
        raise FmsjaxError(
            f"{table.place(lost)}: expected a line `number of jobs` above these times"
        )
    stem = PurePath(table.source).stem
    names = [f"{stem}-{n}" for n in range(1, len(heads) + 1)] if len(heads) > 1 else [stem]
    chosen = select_one(names, select, table.source)
    top, *block = rows[heads[chosen] : [*heads, len(rows)][chosen + 1]]
    if len(block) < 3 or not _label(block[1]).endswith("times"):
        raise FmsjaxError(f"{table.place(top)}: expected a line of counts, `Times`, and the times")
    reader = reader_for(Table(table.source, block), hints.decimal)
    jobs, machines = read_counts(reader, block[0])
    middle = next((i for i, row in enumerate(block) if _label(row) == "machines"), None)
    if middle is None and "machineseed" in _label(top):
        raise FmsjaxError(f"{table.place(block[-1])}: the instance ends; expected `Machines`")
    if middle is None:
        return replace(flow_shop(reader, block[2:], jobs, machines), name=names[chosen])

    times = read_matrix(reader, block[2:middle], jobs, machines, "processing time")
    order = block[middle + 1 :]
    first = int(all(map(all, read_matrix(reader, order, jobs, machines, "machine"))))
    routes = [
        [
            [(read_machine(reader, row, c, first, machines), time)]
            for c, time in enumerate(job_times)
        ]
        for row, job_times in zip(order, times, strict=True)
    ]
    return replace(shop_of(routes, machines, first), name=names[chosen])


def _label(row: Row) -> str:
    return "" if is_number(row.cells[0]) else key_of("".join(row.cells))
