"""Whom a row of shifts or of closed time is for: machines, work centres or people."""

from collections.abc import Sequence
from typing import Any

from fmsjax.errors import FmsjaxError, listing
from fmsjax.formats.planner.form import Form, form_of, listed
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.formats.text.cells import CellError, is_number, to_name
from fmsjax.formats.text.table import Table, key_of

OWNERS = ("machine", "center")
Owner = tuple[str, str]  # machine or resource, and its name


def form_with(reading: Reading, table: Table, roles: Sequence[str], needed: Sequence[str]) -> Form:
    form = form_of(reading, table, (*OWNERS, *roles), lambda found: found & {*needed})
    if form is None:
        raise FmsjaxError(f"{table.name} has no `{needed[0]}` column; expected one")
    return form


def find_owners(form: Form, owners: Sequence[Owner]) -> None:
    """If no header names them, a column does whose cells name any."""
    if form.first(*OWNERS):
        return
    known = Names([*(name for _, name in owners), *form.reading.centers])
    taken = {column for role, column in form.columns.items() if role != "name"}
    taken |= {column for _, column in form.rivals.get("note", ())}
    for column in (column for column in form.top.filled() if column not in taken):
        if any(known.find(str(cell)) and not is_number(cell) for cell in form.cells(column)):
            form.rivals["machine"] = [(0, column)]
            form.columns = {k: v for k, v in form.columns.items() if v != column} | {
                "machine": column
            }
            return


def owners_of(form: Form, owners: Sequence[Owner]) -> list[list[Owner] | None]:
    """Per row, the machines and resources that it names, by name or by work centre."""
    groups = {name: [(kind, name)] for kind, name in reversed(owners)}
    centers = form.reading.centers
    groups |= {name: [("machine", each) for each in members] for name, members in centers.items()}
    known = Names(groups)

    def parse(cell: Any) -> list[Owner] | None:
        text = to_name(cell, form.table.verbatim)
        if not known.find(text) and (key_of(text) == "all" or text == "*"):
            return None
        names = [known.find(name) for name in ([text] if known.find(text) else listed(text))]
        if not all(names):
            raise CellError(f"some of {listing(groups, 24)}")
        return [owner for name in names for owner in groups[str(name)]]

    return form.values(form.first(*OWNERS) or "", parse)
