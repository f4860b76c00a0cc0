"""A run's lower bounds, and its gaps to them, as rows of a table."""

from fmsjax.results.gaps import gaps_of
from fmsjax.results.result import Result
from fmsjax.views.points import value_cell

_WIDEST_GAP = 0.5  # a wider one says more of the bound than of the schedule


def bound_rows(result: Result) -> list[list[object]]:
    """A label, and a cell per objective. There are none if no bound is near enough to tell."""
    bounds: list[object] = []
    gaps: list[object] = []
    for name, gap in zip(result.objectives, gaps_of(result), strict=True):
        is_shown = gap is not None and gap <= _WIDEST_GAP
        bounds.append(value_cell(result, name, result.info["bounds"][name]) if is_shown else None)
        gaps.append(f"{gap:.1%}" if is_shown else None)
    return [["bound", *bounds], ["gap", *gaps]] if any(gaps) else []
