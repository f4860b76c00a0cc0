"""A run's lower bounds, and its gaps to them, as rows of a table."""

from fmsjax.results.result import Result


def bound_rows(result: Result) -> list[list[object]]:
    """A label, and a cell per objective. There are none if the run has no bound."""
    stored = (result.info.get(key) or {} for key in ("bounds", "gaps"))
    bounds, gaps = ([own.get(name) for name in result.objectives] for own in stored)
    if all(bound is None for bound in bounds):
        return []
    return [["bound", *bounds], ["gap", *(None if gap is None else f"{gap:.1%}" for gap in gaps)]]
