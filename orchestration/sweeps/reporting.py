"""The risk that a run's report shows."""

from fmsjax.results.result import Result
from fmsjax.results.risk import Risk
from fmsjax.shop.scenarios import has_spreads

REPORT = "report.html"


def risk_to_show(result: Result, solution: int | None = None) -> Risk | None:
    """None unless the run or its shop says by how much times vary."""
    if "spread" not in result.info["settings"] and not has_spreads(result.shop):
        return None
    from fmsjax.api.risks import risk  # only this needs JAX

    return risk(result, solution, device="cpu")
