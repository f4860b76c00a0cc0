"""What `changes` compares of a plan file, which holds no shop."""

from dataclasses import replace
from pathlib import Path

from fmsjax.errors import warn
from fmsjax.planning.changes import Order, Outline, Place
from fmsjax.planning.replanning.matching import PlanClock
from fmsjax.planning.replanning.plans import open_plan
from fmsjax.shop.dates import moment_text
from fmsjax.shop.model import Shop


def outline_in(path: Path) -> Outline:
    """Without calendars it has no loads. A CSV file has no due times either."""
    plan = open_plan(path, {})
    shop = Shop((), (), start=plan.start)
    shop = replace(shop, day=plan.day or shop.day)
    clock = PlanClock(shop, plan.start)
    places = {}
    orders: dict[str, Order] = {}
    for row in sorted(plan.operations, key=lambda row: clock.time(row, "end")):
        places[row["job"], row["operation"]] = Place(row["machine"], clock.time(row, "start"))
        orders[row["job"]] = Order(clock.time(row, "end"), None, "")
    if plan.jobs:
        orders.clear()
    else:
        warn(f"{path} has no due dates, so no order counts as late; its run folder has them")
    for row in plan.jobs:
        due = row.get("due")
        promised = row.get("promised")
        text = f"{promised:%a %Y-%m-%d %H:%M}" if promised else due and moment_text(shop, due)
        orders[row["job"]] = Order(row["completion"], due, text or "")
    return Outline(str(path), plan.start, shop.day, orders, places, {})
