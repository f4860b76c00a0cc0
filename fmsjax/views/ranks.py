"""A comparison over instances as papers print it: a table, and a critical-difference plot."""

import re
from collections.abc import Callable

import numpy as np

from fmsjax.analysis.compare import Standings
from fmsjax.errors import printable
from fmsjax.views.figures import FIGURE_STYLE, figure_bytes

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}"}
_LATEX |= {"*": "{*}"}  # a row's end would take it, like a bracket, for its own


def summary(standings: Standings) -> str:
    """The caption of the standings, with the Friedman test if there is one."""
    if (test := standings.test) is None:
        return "Median hypervolumes."
    return (
        f"Median hypervolumes. Friedman test over {len(standings.instances)} instances: statistic "
        f"{test.statistic:.2f}, p = {test.p_value:.3g}. Mean ranks differ (Nemenyi, 5%) if "
        f"they are more than {test.critical_difference:.2f} apart."
    )


def markdown(standings: Standings) -> str:
    """The standings as a Markdown table, with the best of each row in bold."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", printable(text))

    header, *rows = _cells(standings, escaped, "**{}**")
    lines = [header, ["---", *["--:"] * len(standings.settings)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{summary(standings)}\n"


def latex_text(text: str) -> str:
    special = r"[\\~^<>|\[&%$#_{}*]"
    return re.sub(special, lambda found: _LATEX.get(found[0], f"\\{found[0]}"), printable(text))


def latex(standings: Standings) -> str:
    """The standings as a LaTeX table, with the best of each row in bold."""
    header, *rows = (
        " & ".join(row) + r" \\" for row in _cells(standings, latex_text, r"\textbf{{{}}}")
    )
    opening = rf"\begin{{tabular}}{{l{'r' * len(standings.settings)}}}"
    lines = [f"% {summary(standings)}", opening, r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def critical_difference_plot(standings: Standings, suffix: str) -> bytes:
    """Groups at their mean ranks. A bar joins those that the test cannot tell apart."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    assert standings.test is not None
    order = standings.test.mean_ranks.argsort()
    difference = standings.test.critical_difference
    ranks = standings.test.mean_ranks[order]
    count = len(order)
    reach = ranks.searchsorted(ranks + difference, side="right") - 1
    bars = [(a, b) for a, b in enumerate(reach) if b > a and (a == 0 or b > reach[a - 1])]
    with rc_context(FIGURE_STYLE):
        figure = Figure((6.5, 1 + 0.25 * count + 0.1 * len(bars)), layout="constrained")
        axes = figure.add_subplot(xlim=(0.8, count + 0.2), ylim=(count, -0.4 * len(bars) - 0.6))
        axes.set_xlabel(f"mean rank; the critical difference is {difference:.2f}")
        axes.vlines(ranks, -0.4 * len(bars) - 0.6, range(count), color="0.6", linewidth=0.8)
        axes.plot(ranks, range(count), "o", color="black")
        axes.set_yticks(range(count), [printable(standings.settings[index]) for index in order])
        for number, (first, last) in enumerate(bars, 1):
            axes.plot(ranks[[first, last]], [-0.4 * number] * 2, color="black", linewidth=3)
        return figure_bytes(figure, suffix)


def _cells(standings: Standings, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
    """With each row's best in bold."""

    def row(name: str, values: np.ndarray, best: float, style: str) -> list[str]:
        texts = ((format(value, style), value == best) for value in values)
        return [escaped(name), *(bold.format(text) if is_best else text for text, is_best in texts)]

    rows = [["instance", *map(escaped, standings.settings)]]
    pairs = zip(standings.instances, standings.volumes, strict=True)
    rows += [row(name, volumes, volumes.max(), ".4f") for name, volumes in pairs]
    if test := standings.test:
        rows.append(row("mean rank", test.mean_ranks, test.mean_ranks.min(), ".2f"))
    return rows
