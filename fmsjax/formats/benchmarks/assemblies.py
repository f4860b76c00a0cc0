"""The format of Birgin and others (2014): operations that arcs join into assemblies."""

from fmsjax.errors import FmsjaxError
from fmsjax.formats.benchmarks.numeric import read_machine
from fmsjax.formats.hints import Hints
from fmsjax.formats.text.fields import reader_for
from fmsjax.formats.text.table import Table
from fmsjax.shop import limits
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import Job, Mode, Operation, Shop, numbered_machines


def has_arcs(table: Table) -> bool:
    """Whether the lines are as many as the first one says, with two numbers for each arc."""
    top, *rows = table.rows
    if len(top.cells) != 3 or not all(cell.isdecimal() and len(cell) < 9 for cell in top.cells):
        return False
    operations, arcs, _ = map(int, top.cells)
    return (
        arcs > 0 and len(rows) == operations + arcs and all(len(r.cells) == 2 for r in rows[:arcs])
    )


def read_assemblies(table: Table, hints: Hints) -> Shop:
    """Each chain of operations without a fork is a job. Operations keep their numbers as labels."""
    reader = reader_for(table, hints.decimal)
    top, *rows = table.rows
    count, arcs, machines = (
        reader.whole(top, column, f"the number of {what}", int(what != "arcs"))
        for column, what in enumerate(("operations", "arcs", "machines"))
    )
    check_whole(machines, f"{table.place(top)}: the number of machines", 1, limits.MACHINES)
    if len(rows) != count + arcs:
        raise FmsjaxError(f"{table.place(top)}: {len(rows)} lines follow; expected {count + arcs}")
    before = [set[int]() for _ in range(count)]
    after = [set[int]() for _ in range(count)]
    for row in rows[:arcs]:
        first, second = (reader.whole(row, column, "an operation") for column in range(2))
        if max(first, second) >= count:
            raise table.fault(row, int(second > first), "an operation", f"0 to {count - 1}")
        before[second].add(first)
        after[first].add(second)

    def operation(number: int) -> Operation:
        row = rows[arcs + number]
        if len(row.cells) != 2 * reader.whole(row, 0, "the number of machines", 1) + 1:
            raise table.fault(row, 0, "the number of machines", "that of the pairs after it")
        modes = (
            Mode(
                f"M{read_machine(reader, row, c, 0, machines) + 1}",
                reader.number(row, c + 1, "a time"),
            )
            for c in range(1, len(row.cells), 2)
        )
        return Operation(tuple(modes), label=str(number))

    onward = {
        n: min(successors)
        for n, successors in enumerate(after)
        if len(successors) == 1 == len(before[min(successors)])
    }
    chains = [[number] for number in sorted({*range(count)} - {*onward.values()})]
    for chain in chains:
        while chain[-1] in onward:
            chain.append(onward[chain[-1]])
    if sum(map(len, chains)) < count:
        raise FmsjaxError(f"{table.source}: the arcs form a circle")
    names = {chain[-1]: f"J{number}" for number, chain in enumerate(chains, 1)}
    jobs = (
        Job(
            names[c[-1]],
            tuple(map(operation, c)),
            after=tuple(names[n] for n in sorted(before[c[0]])),
        )
        for c in chains
    )
    return Shop(numbered_machines(machines), tuple(jobs))
