"""`read`: a shop from a file or a table, with the plan that it goes on from."""

from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.formats import read as formats
from fmsjax.shop.model import Shop

OPTIONS = ("instance", *formats.OPTIONS, "previous", "now", "begun_setups")
FILES = ("instance", *formats.TABLES, "previous", "settings")


def read(
    instance: Any,
    *,
    previous: Any = None,
    now: Any = None,
    begun_setups: str | None = None,
    **options: Any,
) -> Shop:
    """Reads a bundled shop, a file, an open file, a data frame or an Arrow table.

    `options` are the command line's settings, such as `layout=`, `start=` or
    `columns={"job": "Auftrag"}`; docs/spreadsheets.md lists them. `shop.reading` says how a table
    was read. With a `previous` plan, what began before `now` is kept.

    >>> shop = read("ft06-agv", vehicles=3)
    >>> len(shop.jobs), shop.transport.vehicles
    (6, 3)
    """
    if previous is None:
        if now is not None:
            raise FmsjaxError("now is set, but no previous plan; set previous= too")
        if begun_setups is not None:
            raise FmsjaxError("begun_setups is set, but no previous plan; set previous= too")
        return formats.read_shop(instance, options)
    from fmsjax.planning.replanning.matching import with_previous
    from fmsjax.planning.replanning.plans import open_plan

    plan = open_plan(previous, options)
    shop = formats.read_shop(instance, options, {"start": plan.start} if plan.start else {})
    return with_previous(shop, plan, now, options.get("dates"), begun_setups)
