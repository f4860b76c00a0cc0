"""`compare`: which settings won, as a table, and as a paper's tables and figures."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from fmsjax.analysis.compare import Comparison, as_table, comparison_of
from fmsjax.analysis.groups import find_runs
from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.results.result import Folder
from fmsjax.run.loading import load
from fmsjax.support.files import write_files


def compare(
    *folders: Folder,
    reference: pa.Table | str | os.PathLike[str] | None = None,
    labels: Mapping[str, str] | None = None,
    paper: Folder | None = None,
    figures: str = "pdf",
    unfinished: bool | None = None,
) -> pa.Table:
    """A row per instance, objectives and settings, over the runs below `folders`.

    A `reference` front sets the indicators' scale. `paper` is a folder for LaTeX and CSV tables,
    and for `figures` in that format, all with short `labels`. Runs that are `unfinished`
    count if that is true, or if no run has finished. Those that are left out, and unequal budgets,
    are named in a warning. docs/comparing.md describes the columns.
    """
    from fmsjax.views.paper import check_figures, paper_files

    check_figures(figures)
    comparison = comparison_below(folders, reference, labels, unfinished)
    if left_out := comparison.left_out:
        warn("left out: " + "; ".join(f"{path} ({why})" for path, why in left_out.items()))
    for caveat in comparison.caveats:
        warn(caveat)
    if paper is not None:
        write_files(paper_files(comparison, paper, figures))
    return as_table(comparison.tables)


def comparison_below(
    folders: Sequence[Any],
    reference: object,
    labels: Mapping[str, str] | None,
    unfinished: bool | None,
) -> Comparison:
    """Of the runs below `folders`, each of which may be a list of them."""
    if not isinstance(unfinished, bool | None):
        raise FmsjaxError(f"unfinished is {shown(unfinished)}; expected true or false")
    lists = [given if isinstance(given, list | tuple) else [given] for given in folders]
    paths = [path for given in lists for path in given]
    runs, left_out = find_runs(paths, unfinished, load)
    if not runs:
        reasons = "".join(f"\n{path}: {why}" for path, why in list(left_out.items())[:5])
        raise FmsjaxError(f"no finished run below {', '.join(map(str, paths))}{reasons}")
    return comparison_of(runs, left_out, reference, labels)
