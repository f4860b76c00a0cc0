"""The command `compare`."""

from pathlib import Path
from typing import Any

from fmsjax.analysis.compare import standings_of
from fmsjax.analysis.groups import NOT_VALID
from fmsjax.api.comparing import comparison_below
from fmsjax.errors import FmsjaxError, printable, warn
from fmsjax.support.files import user_path, write_files
from fmsjax.support.text import text_table
from fmsjax.views.compare_page import page, readable, table_bytes
from fmsjax.views.figures import check_suffix
from fmsjax.views.paper import check_figures, labelled_standings, paper_files
from fmsjax.views.ranks import critical_difference_plot, summary

from ..terminal import say


def compare(
    *folders: Path,
    to: str | None = None,
    ranks: str | None = None,
    paper: str | None = None,
    figures: str = "pdf",
    reference: str | None = None,
    labels: Any = None,
    unfinished: Any = None,
) -> None:
    """Prints a table per problem, and writes the page and the files that are asked for."""
    check_figures(figures)
    comparison = comparison_below(folders, reference, labels, unfinished)
    tables = comparison.tables
    standings = standings_of(tables)
    asked = {}
    if to is not None:
        path = user_path(to, "to")
        asked[path] = table_bytes(tables, path)
    if ranks is not None:
        check_suffix(path := user_path(ranks, "ranks"))
        if standings.test is None:
            raise FmsjaxError(
                "ranks= needs two instances or more, with two settings that ran on all"
            )
        asked[path] = critical_difference_plot(labelled_standings(comparison), path.suffix)

    for problem, _, rows in comparison.summaries:
        print(printable(f"{problem.name}: {', '.join(problem.objectives)}"))
        print(text_table(*readable(problem, rows)), end="\n\n")
    print("Medians over seeds, ± half the interquartile range.")
    print("p: exact Mann-Whitney test of the hypervolumes against the best group, Holm-corrected.")
    print("effect: the chance that a run of the best group beats one of this group.")
    if test := standings.test:
        by_rank = sorted(zip(test.mean_ranks.tolist(), standings.settings, strict=True))
        print("\n" + text_table(["mean rank", "settings"], by_rank) + "\n" + summary(standings))
    for folder, why in comparison.left_out.items():
        kind = "not valid" if why == NOT_VALID else "unfinished"
        print(printable(f"left out as {kind}: {folder} ({why})"))
    for caveat in comparison.caveats:
        warn(caveat)

    write_files(asked)
    if paper is not None:
        write_files(files := paper_files(comparison, paper, figures))
        say(f"wrote {len(files)} tables and figures in {paper}")
    beside = {folders[0] / "compare.html": page(comparison)}
    if to is None:
        path = folders[0] / "compare.parquet"
        beside[path] = table_bytes(tables, path)
    try:
        write_files(beside)
    except FmsjaxError as error:  # the runs may be somebody else's
        warn(f"{error}; to= writes the table elsewhere, and so does naming a folder of yours first")
        beside = {}
    if written := [*beside, *asked]:
        say("wrote " + " and ".join(map(str, written)))
