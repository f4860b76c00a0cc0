"""The points that the papers report, for the shops that they report them on."""

import json
from typing import NamedTuple

import numpy as np

from fmsjax.results.result import Result
from fmsjax.shop.bundled import DATA


class Published(NamedTuple):
    points: dict[str, np.ndarray]  # by source, (points, objectives)
    caveat: str


def published_for(result: Result) -> Published:
    """Nothing, unless the shop is exactly a paper's and the paper has these objectives."""
    for entry in json.loads((DATA / "published.json").read_text(encoding="utf-8")):
        names = entry["objectives"]
        if entry["fingerprint"] == result.info.get("fingerprint") and {*result.objectives} <= {
            *names
        }:
            columns = [names.index(name) for name in result.objectives]
            points = {
                source: np.array(rows)[:, columns] for source, rows in entry["points"].items()
            }
            return Published(points, entry["caveat"])
    return Published({}, "")
