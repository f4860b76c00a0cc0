"""What a planner's edit to a future row of a plan means: a pin, or else a warning."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fmsjax.errors import FmsjaxError, listing, shown, warn
from fmsjax.shop.changing import with_pin
from fmsjax.shop.conflicts import check_conflicts
from fmsjax.shop.model import Pin, Shop, Visit, label_of


class Edit(NamedTuple):
    place: str  # of its row
    visit: Visit  # as it is now
    old_start: float
    has_other_start: bool
    has_other_machine: bool


def with_edits(shop: Shop, edits: Sequence[Edit]) -> Shop:
    """Edits to work that began before now are its actual times, and need nothing more."""
    now = (shop.previous and shop.previous.now) or 0
    jobs = {job.name: job for job in shop.jobs}
    pinned = []
    for edit in edits:
        visit = edit.visit
        if visit.start < now:
            continue
        name = f"{visit.job} {label_of(jobs[visit.job], visit.operation)}"
        try:
            shop = _pinned(shop, edit, now)
        except FmsjaxError as reason:
            warn(f"{edit.place}: the edit to {shown(name)} is no pin: {reason}".replace("\n-", ""))
        else:
            pinned.append(name)
    lines = [f"previous plan: pinned as edited: {listing(pinned)}"] * bool(pinned)
    return replace(shop, reading=(*shop.reading, *lines))


def _pinned(shop: Shop, edit: Edit, now: float) -> Shop:
    visit = edit.visit
    if edit.old_start < now:
        raise FmsjaxError("it was to begin before now, and has not, so it is planned anew")
    if not (edit.has_other_start or edit.has_other_machine):
        raise FmsjaxError("of work after now, only a new start or a new machine counts")
    pin = Pin(
        machine=visit.machine if edit.has_other_machine else None,
        start=visit.start if edit.has_other_start else None,
    )
    shop = with_pin(shop, visit.job, visit.operation, pin)
    check_conflicts(shop)
    return shop
