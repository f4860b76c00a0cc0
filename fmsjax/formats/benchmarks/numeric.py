"""Benchmark files of bare numbers: job shops, .fjs with its dialects, and flow shops."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.formats.hints import Hints
from fmsjax.formats.text.cells import Habits, is_number
from fmsjax.formats.text.fields import Reader, reader_for
from fmsjax.formats.text.table import Row, Table
from fmsjax.shop import limits
from fmsjax.shop.model import (
    LOAD_UNLOAD,
    Job,
    Machine,
    Mode,
    Operation,
    Shop,
    Transport,
    numbered_machines,
)

Route = list[list[tuple[int, float]]]  # per operation, its (machine number, time) pairs


class _Misfit(NamedTuple):
    rows_read: int
    error: FmsjaxError


def check_text_size(text: str, source: str) -> None:
    """Counts words, which refuses a shop that is too large long before it is parsed."""
    top = re.search(r"(?m)^[ \t]*(\d{1,9})[ \t]+(\d{1,9})\b.*\n", text[: 2**16])
    if not top or len(text) < 2 * limits.OPERATIONS:
        return
    lines = text[top.end() :].lstrip().split("\n", int(top[1]))[: int(top[1])]
    words = sum(len(line.split()) for line in lines)
    first = Table(source, [Row(0, lines[0].split())])
    try:
        _alternatives(Reader(first, Habits()), first.rows[0], lambda *_: 0)
        operations = sum(int(line.split(None, 1)[0]) for line in lines if line.strip())
        limits.check_size(source, operations, (words - len(lines) - operations) // 2)
    except FmsjaxError as error:
        if "limit" in str(error):
            raise
        is_matrix = len(first.rows[0].cells) == int(top[1]) and len(lines) <= int(top[2]) + 1
        limits.check_size(
            source, words if is_matrix else words // 2 - len(lines) * ("-1" in lines[0])
        )
    except ValueError:  # which the full reading names
        pass


def split_numbers(text: str, source: str) -> Table:
    """Words between blanks or semicolons, or between commas if that is all the file has."""
    if text.count("\n") > limits.MODES:
        raise FmsjaxError(f"{source} has more than the limit of {limits.MODES:,} rows")
    lines = [line.partition("#")[0] for line in text.split("\n")]
    first = next((line for line in lines if re.match(r'[\s,;"]*\d', line)), "")
    by_comma = re.match(r'[\s,"]*\d[\d.]*"?\s*,', first) and not re.search(r"\d[ \t;]+\d", first)
    blanks = str.maketrans(dict.fromkeys(';"' + "," * bool(by_comma), " "))
    rows = (Row(number, line.translate(blanks).split()) for number, line in enumerate(lines, 1))
    return Table(source, [row for row in rows if row.cells])


def without_title(table: Table) -> Table | None:
    """The table from its line of counts on; None if it does not start like a benchmark file."""
    for index, row in enumerate(table.rows[:20]):
        if is_number(row.cells[0]) and all(map(is_number, row.cells[1:2])):
            return Table(table.source, table.rows[index:])
    return None


def read_numbers(
    table: Table, hints: Hints, format: str | None = None, say: Callable[[str], object] = str
) -> Shop:
    """Tries every reading, unless `format` names one."""
    blocks = [index for index, row in enumerate(table.rows) if row.cells[0].lower() in _BLOCKS]
    reader = reader_for(
        replace(table, rows=table.rows[: blocks[0]]) if blocks else table, hints.decimal
    )
    name, shop = _best_reading(reader, format)
    for first, stop in pairwise([*blocks, len(table.rows)]):
        title, *rows = table.rows[first:stop]
        shop = _BLOCKS[title.cells[0].lower()](reader, rows, shop)
    routes = {tuple(op.modes[0].machine for op in job.operations) for job in shop.jobs}
    if name == "flowshop" and not format and len(shop.jobs) == len(shop.machines) > 1:
        warn(
            f"{table.source} is square, and was read as a flow shop with a row per machine "
            "(format=flowshop confirms that; an open shop cannot be modelled)"
        )
    if name.startswith("jobshop") and len(routes) == 1 < min(len(shop.jobs), len(min(routes))):
        say("all jobs take one route, and may overtake (encoding=jobs keeps one order throughout)")
    return shop


def _best_reading(reader: Reader, format: str | None) -> tuple[str, Shop]:
    table = reader.table
    fits: dict[str, Shop] = {}
    misfits = {}
    for name in [format] if format else _TRIED:
        progress: list[Route] = []
        try:
            shop = READINGS[name](reader, progress)
        except FmsjaxError as error:
            misfits[name] = _Misfit(len(progress), error)
        else:
            fits |= {} if shop in fits.values() else {name: shop}
    if len(fits) == 1:
        return next(iter(fits.items()))
    if fits:
        choices = " or ".join(f"format={name} ({_MEANINGS[name]})" for name in fits)
        raise FmsjaxError(f"{table.source} can be read in {len(fits)} ways; add {choices}")
    looks_flexible = table.source.lower().endswith(".fjs") or len(table.rows[0].cells) == 3
    name = max(misfits, key=lambda n: (misfits[n].rows_read, n == "fjs" and looks_flexible))
    raise FmsjaxError(f"{misfits[name].error} (read as format={name})")


def read_counts(reader: Reader, row: Row) -> tuple[int, int]:
    """The numbers of jobs and of machines, with which a benchmark file begins."""
    counts = []
    for column, what, most in ((0, "jobs", limits.OPERATIONS), (1, "machines", limits.MACHINES)):
        counts.append(reader.whole(row, column, f"the number of {what}", 1))
        if counts[-1] > most:
            raise reader.table.fault(row, column, f"the number of {what}", f"at most {most:,}")
    return counts[0], counts[1]


def read_matrix(
    reader: Reader, rows: Sequence[Row], height: int, width: int, what: str
) -> list[tuple[float, ...]]:
    """Exactly `height` rows of `width` numbers. An error calls each number a `what`."""
    for row in rows[:height]:
        if len(row.cells) != width:
            raise FmsjaxError(
                f"{reader.table.place(row)}: has {len(row.cells)} values; expected {width} {what}s"
            )
    if len(rows) != height:
        place = reader.table.place(
            rows[min(height, len(rows) - 1)] if rows else reader.table.rows[-1]
        )
        raise FmsjaxError(f"{place}: there are {len(rows)} rows of {what}s; expected {height}")
    return [tuple(reader.number(row, c, f"a {what}") for c in range(width)) for row in rows]


def shop_of(routes: Sequence[Route], machines: int, first: int = 1, families: bool = False) -> Shop:
    """A shop with numbered jobs and machines, from each operation's pairs of machine and time."""
    plant = numbered_machines(machines)
    jobs = []
    count = 0
    for number, route in enumerate(routes, 1):
        operations = []
        for pairs in route:
            count += 1
            modes = tuple(Mode(plant[machine - first].name, time) for machine, time in pairs)
            operations.append(Operation(modes, f"O{count}" if families else None))
        jobs.append(Job(f"J{number}", tuple(operations)))
    return Shop(plant, tuple(jobs))


def flow_shop(reader: Reader, rows: Sequence[Row], jobs: int, machines: int) -> Shop:
    times = read_matrix(reader, rows, machines, jobs, "processing time")
    routes = [[[pair] for pair in enumerate(column, 1)] for column in zip(*times, strict=True)]
    shop = shop_of(routes, machines)
    return Shop(shop.machines, shop.jobs, encoding="jobs")


def read_machine(reader: Reader, row: Row, column: int, first: int, count: int) -> int:
    number = reader.whole(row, column, "a machine")
    if not first <= number < first + count:
        raise reader.table.fault(row, column, "a machine", f"{first} to {first + count - 1}")
    return number


def _pairs(reader: Reader, row: Row, machine: Callable[[Row, int], int]) -> Route:
    ends_in_a_mark = len(row.cells) > 2 and list(map(str, row.cells[-2:])) == ["-1", "-1"]
    columns = range(0, len(row.cells) - 2 * ends_in_a_mark, 2)
    return [[(machine(row, c), reader.number(row, c + 1, "a time"))] for c in columns]


def _alternatives(
    reader: Reader, row: Row, machine: Callable[[Row, int], int], shared: bool = False
) -> Route:
    route = []
    at = 1
    for _ in range(reader.whole(row, 0, "the number of operations", 1)):
        count = reader.whole(row, at, "an operation's number of machines", 1)
        stop = at + (count + 2 if shared else 2 * count + 1)
        if stop > len(row.cells):
            raise reader.table.fault(
                row, at, "an operation's number of machines", "fewer, or a longer line"
            )
        columns = range(at + 1, stop - 1, 1 if shared else 2)
        times = (reader.number(row, stop - 1 if shared else c + 1, "a time") for c in columns)
        route.append([(machine(row, c), time) for c, time in zip(columns, times, strict=True)])
        at = stop
    if at < len(row.cells):
        raise reader.table.fault(row, at, "the value after the job's last operation", "none")
    return route


def _by_jobs(
    read_route: Callable[..., Route], firsts: tuple[int, ...], reader: Reader, routes: list[Route]
) -> Shop:
    """A line per job. Machines count from the first of `firsts` that fits."""
    table = reader.table
    top, *rows = reader.table.rows
    jobs, machines = read_counts(reader, top)
    if len(top.cells) > (most := 2 if read_route is _pairs else 3):  # .fjs adds its flexibility
        raise table.fault(top, most, "a further value", "only the numbers of jobs and machines")
    open_firsts = list(firsts)
    if read_route is _alternatives and len(rows) > jobs:
        rows = _unwrapped(rows, jobs)

    def machine(row: Row, column: int) -> int:
        first = min(open_firsts)
        number = read_machine(reader, row, column, first, machines + len(open_firsts) - 1)
        if number in (0, machines):
            open_firsts[:] = [int(number > 0)]
        return number

    operations = 0
    for row in rows[:jobs]:
        routes.append(read_route(reader, row, machine))
        if (operations := operations + len(routes[-1])) > limits.OPERATIONS:
            raise FmsjaxError(
                f"{table.place(row)}: past the limit of {limits.OPERATIONS:,} operations"
            )
    if len(rows) < jobs:
        raise FmsjaxError(
            f"{table.place(table.rows[-1])}: the file ends after {len(rows)} jobs; "
            f"expected the {jobs} of line {top.number}"
        )
    rest = rows[jobs:]
    has_setups = bool(rest) and len(rest[0].cells) == operations and len(rest) != machines + 1
    shop = shop_of(routes, machines, open_firsts[0], has_setups)
    if has_setups:
        families = [f"O{number}" for number in range(1, operations + 1)]
        return Shop(_with_setups(reader, rest, shop.machines, families), shop.jobs)
    if not rest:
        return shop
    if len(rest[0].cells) != machines + 1:
        raise FmsjaxError(
            f"{table.place(rest[0])}: {shown(' '.join(rest[0].cells))} follows the {jobs} jobs of "
            f"line {top.number}; expected the end, a travel matrix or setup matrices"
        )
    travel = read_matrix(reader, rest, machines + 1, machines + 1, "travel time")
    stations = (LOAD_UNLOAD, *(machine.name for machine in shop.machines))
    return Shop(shop.machines, shop.jobs, Transport(stations, tuple(travel)))


def _unwrapped(rows: list[Row], jobs: int) -> list[Row]:
    """Joins the lines of a job that runs over several, if each job then ends with a line."""
    joined = []
    lines = iter(rows)
    try:
        for row in islice(lines, jobs):
            cells = list(row.cells)
            at = 1
            for step in range(int(cells[0]), -1, -1):
                while len(cells) < at + bool(step):
                    cells += next(lines).cells
                at += 2 * int(cells[at]) + 1 if step else 0
            if at != len(cells):
                return rows
            joined.append(Row(row.number, cells))
    except (StopIteration, ValueError, IndexError):
        return rows
    return [*joined, *lines]


def _job_setups(reader: Reader, rows: Sequence[Row], shop: Shop) -> Shop:
    """Ruiz's block `SSD`: per machine, a title and a matrix from job to job."""
    names = [job.name for job in shop.jobs]
    numbers = [row for row in rows if is_number(row.cells[0])]
    jobs = (
        replace(job, operations=tuple(replace(op, family=job.name) for op in job.operations))
        for job in shop.jobs
    )
    return replace(
        shop, machines=_with_setups(reader, numbers, shop.machines, names), jobs=tuple(jobs)
    )


def _job_dates(reader: Reader, rows: Sequence[Row], shop: Shop) -> Shop:
    """Ruiz's block `Reldue`: release, due, and the weights of earliness and tardiness, or -1."""
    blanked = [
        Row(row.number, ["0" if cell == "-1" else cell for cell in row.cells]) for row in rows
    ]
    values = read_matrix(reader, blanked, len(shop.jobs), 4, "value")
    jobs = []
    for job, row, (release, due, _, weight) in zip(shop.jobs, rows, values, strict=True):
        given = {"release": release, "due": due, "weight": weight}
        cells = dict(zip(("release", "due", "early", "weight"), row.cells, strict=True))
        jobs.append(replace(job, **{k: v for k, v in given.items() if cells[k] != "-1"}))  # type: ignore[arg-type]
    if any(entry[2] for entry in values):
        warn(f"{reader.table.source}: the weights of earliness are not used")
    return replace(shop, jobs=tuple(jobs))


def _with_setups(
    reader: Reader, rows: Sequence[Row], machines: Sequence[Machine], families: list[str]
) -> tuple[Machine, ...]:
    size = len(families)
    times = iter(read_matrix(reader, rows, len(machines) * size, size, "setup time"))
    return tuple(
        Machine(m.name, setup={f: dict(zip(families, next(times), strict=True)) for f in families})
        for m in machines
    )


def _by_machines(reader: Reader, progress: list[Route]) -> Shop:
    top, *rows = reader.table.rows
    jobs, machines = read_counts(reader, top)
    progress += (
        [[] for row in rows if len(row.cells) == jobs] if len(rows) == machines != jobs else []
    )
    return flow_shop(reader, rows, jobs, machines)


READINGS: dict[str, Callable[[Reader, list[Route]], Shop]] = {
    "jobshop": partial(_by_jobs, _pairs, (0, 1)),
    "jobshop1": partial(_by_jobs, _pairs, (1,)),
    "fjs": partial(_by_jobs, _alternatives, (1, 0)),
    "fjs0": partial(_by_jobs, _alternatives, (0,)),
    "fjs_shared": partial(_by_jobs, partial(_alternatives, shared=True), (1, 0)),
    "flowshop": _by_machines,
}
_MEANINGS = {
    "jobshop": "pairs of machine and time",
    "jobshop1": "a job shop with machines from 1",
    "fjs": "a flexible job shop",
    "fjs_shared": "machines that share one time",
    "flowshop": "a row of times per machine",
}
_TRIED = tuple(_MEANINGS)
_BLOCKS = {"ssd": _job_setups, "reldue": _job_dates}
