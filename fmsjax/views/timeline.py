"""One stored schedule as bars on lanes, with the figures that a planner asks about."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmsjax.errors import FmsjaxError, shown
from fmsjax.results.result import Result, rows_of

KINDS = ("processing", "setup", "blocking", "loaded trip", "empty trip")


class Bars(NamedTuple):
    """Each field has one entry per bar."""

    kind: np.ndarray  # into KINDS
    lane: np.ndarray  # into `lane_names`
    job: np.ndarray  # into the shop's jobs
    operation: np.ndarray  # from 1; for a trip, the one that it leads to
    start: np.ndarray
    end: np.ndarray
    origin: np.ndarray  # of a trip's load, into the stations; else -1
    destination: np.ndarray


def lane_names(result: Result) -> list[str]:
    shop = result.shop
    vehicles = range(1, shop.transport.vehicles + 1) if shop.transport else ()
    return [*(machine.name for machine in shop.machines), *(f"vehicle {n}" for n in vehicles)]


def check_solution(result: Result, solution: int) -> int:
    """Returns the solution's row in the front."""
    numbers = result.front["solution"].to_pylist()
    if isinstance(solution, bool) or not np.isscalar(solution) or solution not in numbers:
        expected = f"a number from {min(numbers)} to {max(numbers)}"
        raise FmsjaxError(f"solution is {shown(solution)}; expected {expected}")
    return int(numbers.index(solution))


def bars_of(result: Result, solution: int) -> Bars:
    """Setups, blocking and empty trips of no length are left out."""
    shop, operations = result.shop, rows_of(result.operations, solution)
    jobs = [job.name for job in shop.jobs]

    def bars(
        table: pa.Table, lane: np.ndarray, kind: str, start: str, end: str
    ) -> list[np.ndarray]:
        ends = [np.full(len(lane), -1)] * 2
        if shop.transport and "origin" in table.column_names:
            ends = [
                _indices(table[c], list(shop.transport.stations)) for c in ("origin", "destination")
            ]
        times = [table[name].to_numpy() for name in ("operation", start, end)]
        fields = [
            np.full(len(lane), KINDS.index(kind)),
            lane,
            _indices(table["job"], jobs),
            *times,
            *ends,
        ]
        keep = (times[2] > times[1]) | (kind in ("processing", "loaded trip"))
        return [field[keep] for field in fields]

    lane = _indices(operations["machine"], [machine.name for machine in shop.machines])
    parts = [
        bars(operations, lane, "processing", "start", "end"),
        bars(operations, lane, "setup", "setup_start", "start"),
        bars(operations, lane, "blocking", "end", "leave"),
    ]
    if result.trips is not None:
        trips = rows_of(result.trips, solution)
        lane = trips["vehicle"].to_numpy() + len(shop.machines) - 1
        parts.append(bars(trips, lane, "loaded trip", "pickup", "drop"))
        parts.append(bars(trips, lane, "empty trip", "depart", "pickup"))
    return Bars(*map(np.concatenate, zip(*parts, strict=True)))


def completions(result: Result, bars: Bars) -> np.ndarray:
    ends = np.zeros(len(result.shop.jobs))
    counts = np.isin(bars.kind, [KINDS.index("processing"), KINDS.index("loaded trip")])
    np.maximum.at(ends, bars.job[counts], bars.end[counts])
    return ends


def _indices(column: pa.ChunkedArray, names: list[str]) -> np.ndarray:
    found = pc.index_in(column.cast(pa.string()), pa.array(names))
    if found.null_count:
        raise FmsjaxError("a stored schedule names what the shop lacks; run `fmsjax verify`")
    return np.asarray(found.to_numpy())
