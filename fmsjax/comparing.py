"""`compare`: which settings won, as a table, and as a paper's tables and figures."""

import os
from collections.abc import Mapping

import pyarrow as pa

from fmsjax.analysis.compare import as_table, comparison_of
from fmsjax.errors import warn
from fmsjax.files import write_files
from fmsjax.results.result import Folder


def compare(
    *folders: Folder,
    reference: pa.Table | str | os.PathLike[str] | None = None,
    labels: Mapping[str, str] | None = None,
    paper: Folder | None = None,
    figures: str = "pdf",
) -> pa.Table:
    """A row per instance, objectives and settings, over the runs below `folders`.

    A `reference` front sets the indicators' scale. `paper` is a folder for LaTeX and CSV tables,
    and for `figures` in that format, all with short `labels`. Unfinished runs and unequal budgets
    are named in a warning. docs/comparing.md describes the columns.
    """
    from fmsjax.views.paper import check_figures, paper_files

    check_figures(figures)
    comparison = comparison_of(folders, reference, labels)
    if left_out := comparison.left_out:
        warn("left out: " + "; ".join(f"{path} ({why})" for path, why in left_out.items()))
    for caveat in comparison.caveats:
        warn(caveat)
    if paper is not None:
        write_files(paper_files(comparison, paper, figures))
    return as_table(comparison.tables)
