"""A run's report, with its risk if the run or its shop says by how much times vary."""

from fmsjax.results.result import Result
from fmsjax.shop.scenarios import has_spreads

REPORT = "report.html"


def page_of(result: Result, solution: int | None = None) -> bytes:
    from fmsjax.views.report import report_page

    if "spread" not in result.info["settings"] and not has_spreads(result.shop):
        return report_page(result, solution)
    from fmsjax.risks import risk  # only this needs JAX

    return report_page(result, solution, risk(result, solution, device="cpu"))
