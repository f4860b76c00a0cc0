"""A comparison as a paper prints it: the indicators' tables in LaTeX and CSV, and the figures."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fmsjax.analysis.compare import Comparison, Row, Standings, instance_names, standings_of
from fmsjax.errors import check_choice, printable
from fmsjax.support.files import user_path
from fmsjax.support.text import csv_bytes
from fmsjax.views.figures import FIGURE_FORMATS
from fmsjax.views.ranks import critical_difference_plot, latex_text


class _Indicator(NamedTuple):
    column: str
    title: str
    sign: int  # 1 if more is better
    test: str  # the prefix of its test's columns


_INDICATORS = (
    _Indicator("hypervolume", "Hypervolume", 1, ""),
    _Indicator("igd_plus", "IGD+", -1, "igd_plus_"),
)
_WORSE = r"\rlap{$^\dagger$}"
_CAPTION = (
    "{title}: median and half the interquartile range over {runs} runs. The best is bold; "
    "$\\dagger$ marks those that are worse than it at 5\\% (Mann-Whitney test, Holm's correction)."
)
_CSV_HEADER = ("instance", "label", "settings", "runs", "median", "q1", "q3", "best", "p_value")
_DIGITS = 12  # less is only rounding


def check_figures(figures: object) -> None:
    check_choice(figures, "format of figures", FIGURE_FORMATS)


def paper_files(comparison: Comparison, folder: object, figures: str) -> dict[Path, bytes]:
    """The contents of a paper's tables and figures, by their paths in `folder`."""
    from fmsjax.views.paper_figures import figures_of

    path = user_path(folder, "paper")
    files: dict[str, bytes] = {}
    for indicator in _INDICATORS:
        files[f"{indicator.column}.tex"] = _tabular(comparison, indicator).encode()
        files[f"{indicator.column}.csv"] = _csv(comparison, indicator)
    files["tables.tex"] = _document(comparison).encode()
    stems = _file_stems(instance_names(comparison.tables))
    for stem, summary in zip(stems, comparison.summaries, strict=True):
        for name, content in figures_of(summary, comparison.labels, figures).items():
            files[f"{stem}-{name}.{figures}"] = content
    if (standings := labelled_standings(comparison)).test:
        files[f"ranks.{figures}"] = critical_difference_plot(standings, figures)
    return {path / name: content for name, content in files.items()}


def labelled_standings(comparison: Comparison) -> Standings:
    standings = standings_of(comparison.tables)
    return standings._replace(settings=[comparison.labels[group] for group in standings.settings])


def _is_best(row: Row, rows: Sequence[Row], indicator: _Indicator) -> bool:
    def merit(of: Row) -> float:
        return round(float(indicator.sign * of[indicator.column]), _DIGITS)

    return merit(row) == max(map(merit, rows))


def _tabular(comparison: Comparison, indicator: _Indicator) -> str:
    """A row per instance and a column per group. It needs no package."""
    name = indicator.column

    def cell(rows: Sequence[Row], group: str) -> str:
        row = next((row for row in rows if row["settings"] == group), None)
        if row is None:
            return "--"
        median = f"{row[name]:.3f}"
        median = rf"\textbf{{{median}}}" if _is_best(row, rows, indicator) else median
        spread = (row[f"{name}_q3"] - row[f"{name}_q1"]) / 2
        mark = _WORSE if row[f"{indicator.test}verdict"] == "worse" else ""
        return rf"{median}\,{{\scriptsize$\pm${spread:.3f}}}{mark}"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    groups = list(comparison.labels)
    names = map(latex_text, instance_names(comparison.tables))
    body = [
        line([instance, *(cell(rows, group) for group in groups)])
        for instance, rows in zip(names, comparison.tables, strict=True)
    ]
    lines = [
        *(f"% {printable(caveat)}" for caveat in comparison.caveats),
        rf"\begin{{tabular}}{{l{'c' * len(groups)}}}",
        r"\hline",
        line(["Instance", *map(latex_text, comparison.labels.values())]),
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _csv(comparison: Comparison, indicator: _Indicator) -> bytes:
    name = indicator.column
    lines = [
        [
            instance,
            *(row[key] for key in ("label", "settings", "runs", name, f"{name}_q1", f"{name}_q3")),
            _is_best(row, rows, indicator),
            *(row[key] for key in (f"{indicator.test}p_value", f"{indicator.test}verdict")),
            *(row[key] for key in ("evaluations", "seconds")),
        ]
        for instance, rows in zip(instance_names(comparison.tables), comparison.tables, strict=True)
        for row in rows
    ]
    return csv_bytes([*_CSV_HEADER, "verdict", "evaluations", "seconds"], lines)


def _document(comparison: Comparison) -> str:
    """Both tables with captions, as a file that compiles on its own."""
    counts = sorted({row["runs"] for rows in comparison.tables for row in rows})
    runs = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    lines = [r"\documentclass{article}", r"\usepackage[landscape]{geometry}", r"\begin{document}"]
    for indicator in _INDICATORS:
        lines += [
            r"\begin{table}[h]\centering",
            rf"\caption{{{_CAPTION.format(title=indicator.title, runs=runs)}}}\medskip",
            _tabular(comparison, indicator) + r"\end{table}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])


def _file_stems(names: Sequence[str]) -> list[str]:
    """
    >>> _file_stems(["ft06-agv", "../a b", "a/b"])
    ['ft06-agv', 'a_b_2', 'a_b_3']
    """
    stems = [re.sub(r"[^\w-]+", "_", name).strip("_-")[:80] or "instance" for name in names]
    folded = [stem.casefold() for stem in stems]
    return [
        stem if folded.count(stem.casefold()) == 1 else f"{stem}_{number}"
        for number, stem in enumerate(stems, 1)
    ]
