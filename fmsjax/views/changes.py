"""Plans side by side, as tables: for the terminal, a workbook and a page."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.planning.changes import Changes, Difference, Order, Outline
from fmsjax.shop.dates import date_at
from fmsjax.shop.model import Shop
from fmsjax.support.files import write_files
from fmsjax.views.pages import render

Table = list[list[Any]]  # a header, and rows
_MOST_ROWS = 2000  # of a table in a page


class _Clock(NamedTuple):
    """Times as dates and hours, if the plans have dates."""

    moment: Callable[[float], datetime | float]
    length: Callable[[float], float]
    unit: str


def tables_of(changes: Changes) -> dict[str, Table]:
    """The tables that show the changes, by their titles."""
    first = changes.plans[0]
    shop = Shop((), (), day=first.day, start=first.start)
    clock = _Clock(
        moment=lambda time: date_at(shop, time) or float(time),
        length=lambda time: round(time * 24 / shop.day, 1) if shop.start else float(time),
        unit=" (h)" if shop.start else "",
    )
    return {
        "Summary": _summary(changes, clock),
        "Orders": _orders(changes, clock),
        "Moves": _moves(changes, clock),
        "Load": _loads(changes),
    }


def as_text(table: Table, most: int = _MOST_ROWS) -> Table:
    """The header and so many rows, with dates as a planner reads them."""

    def text(cell: Any) -> Any:
        return f"{cell:%a %Y-%m-%d %H:%M}" if isinstance(cell, datetime) else cell

    return [list(map(text, row)) for row in table[: most + 1]]


def export_changes(changes: Changes, path: Path) -> None:
    """Writes the changes as a workbook or a page, by the file's suffix."""
    tables = tables_of(changes)
    match path.suffix.lower():
        case ".xlsx":
            data = write_sheets(tables)
        case ".html":
            title = " and ".join(plan.name for plan in changes.plans)
            parts = [(name, as_text(rows), len(rows) - 1) for name, rows in tables.items()]
            data = render("changes.html", has_plots=False, title=title, parts=parts, data={})
        case _:
            raise FmsjaxError(f"cannot write the changes as {path}; expected .xlsx or .html")
    write_files({path: data}, overwrite=False)


def _summary(changes: Changes, clock: _Clock) -> Table:
    def of_plan(plan: Outline) -> dict[str, Any]:
        orders = plan.orders.values()
        bottleneck = next(iter(plan.loads), None)
        return {
            "orders": len(orders),
            "late orders": len(plan.late),
            f"lateness in all{clock.unit}": clock.length(sum(order.lateness for order in orders)),
            "the plan ends": clock.moment(max(order.completion for order in orders)),
            "bottleneck": bottleneck and f"{bottleneck}, {plan.loads[bottleneck]:.0%}",
        }

    def of_difference(difference: Difference) -> dict[str, Any]:
        shifts = [abs(move.shift) for move in difference.moves] or [0]
        return {
            "became late": len(difference.became_late),
            "now on time": len(difference.now_on_time),
            "new orders": len(difference.new),
            "orders gone": len(difference.gone),
            "operations moved": len(difference.moves),
            "to another machine": sum(
                m.before.machine != m.after.machine for m in difference.moves
            ),
            f"mean move{clock.unit}": clock.length(sum(shifts) / len(shifts)),
            f"largest move{clock.unit}": clock.length(max(shifts)),
        }

    columns = list(map(of_plan, changes.plans))
    for column, difference in zip(columns[1:], changes.differences, strict=True):
        column |= of_difference(difference)
    rows = [[name, *(column.get(name) for column in columns)] for name in columns[-1]]
    return [["", *(plan.name for plan in changes.plans)], *rows]


def _orders(changes: Changes, clock: _Clock) -> Table:
    """Per later plan, the orders that changed or are late. Those whose status changed lead."""
    first, *others = changes.plans
    header = ["plan", "order", "change", "promised", "was planned", "is planned"]
    table: Table = [[*header, f"moved by{clock.unit}", f"late by{clock.unit}"]]

    def planned(order: Order | None) -> Any:
        return order and clock.moment(order.completion)

    for plan, difference in zip(others, changes.differences, strict=True):
        status = dict.fromkeys(difference.became_late, "became late")
        status |= dict.fromkeys(difference.now_on_time, "now on time")
        status |= dict.fromkeys(difference.new, "new") | dict.fromkeys(difference.gone, "gone")
        status |= {name: "still late" for name in plan.late if name not in status}
        shifts = {
            name: order.completion - first.orders[name].completion
            for name, order in plan.orders.items()
            if name in first.orders
        }
        for name in sorted(filter(shifts.get, shifts), key=lambda name: -abs(shifts[name])):
            status.setdefault(name, "later" if shifts[name] > 0 else "earlier")
        for name, change in status.items():
            before = first.orders.get(name)
            after = plan.orders.get(name)
            lengths = (shifts.get(name), after and after.lateness)
            promised = (after or first.orders[name]).promised
            row = [plan.name, name, change, promised, planned(before), planned(after)]
            table.append([*row, *(clock.length(time) if time else None for time in lengths)])
    return table


def _moves(changes: Changes, clock: _Clock) -> Table:
    header = ["plan", "order", "operation", "was on", "is on", "was to start", "starts"]
    table: Table = [[*header, f"moved by{clock.unit}"]]
    for plan, difference in zip(changes.plans[1:], changes.differences, strict=True):
        for move in difference.moves:
            row = [plan.name, move.job, move.operation, move.before.machine, move.after.machine]
            starts = (clock.moment(place.start) for place in (move.before, move.after))
            table.append([*row, *starts, clock.length(move.shift)])
    return table


def _loads(changes: Changes) -> Table:
    names = dict.fromkeys(name for plan in changes.plans for name in plan.loads)
    rows = [
        [
            name,
            *(
                round(100 * plan.loads[name]) if name in plan.loads else None
                for plan in changes.plans
            ),
        ]
        for name in names
    ]
    return [["busy (%)", *(plan.name for plan in changes.plans)], *rows]
