"""Promise dates as a table for a planner."""

from typing import Any

import pyarrow as pa

from fmsjax.errors import listing
from fmsjax.shop.dates import length_text, moment_text
from fmsjax.shop.model import Shop

HEADER = ("way", "order", "complete", "late by", "others moved", "become late")


def promise_rows(shop: Shop, dates: pa.Table) -> list[list[Any]]:
    """`dates` is that of a `Promise`."""
    dues = {job.name: job.due for job in shop.jobs}
    rows = []
    for row in dates.to_pylist():
        due = dues[row["job"]]
        late = 0 if due is None else row["completion"] - due
        when = [moment_text(shop, row["completion"]), length_text(shop, late) if late > 0 else ""]
        names = listing(row["became_late"], most=len(dues))
        rows.append([row["way"], row["job"], *when, row["moved"], names])
    return rows
