"""One problem's figures for a paper. A group has the same colour and marker in all of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from fmsjax.analysis.compare import Summary
from fmsjax.analysis.groups import StoredRun
from fmsjax.analysis.indicators import CLOCKS, attainment, progress_of
from fmsjax.errors import printable
from fmsjax.views.figures import FIGURE_STYLE, GROUP_COLOURS, figure_bytes

_MARKERS = "os^Dv<>"  # as many as share no factor with the colours
_LINES = ("-", "--", "-.", ":")  # so that the groups differ in black and white too
_PANEL_INCHES = (3.4, 2.7)  # one column of a paper
_MOST_COLUMNS = 3
_CURVE_POINTS = 200
_QUARTILES = (25, 50, 75)
_BAND_OPACITY = 0.15


class _Group(NamedTuple):
    runs: Sequence[StoredRun]
    look: dict[str, Any]  # its label, colour, marker and line


def figures_of(summary: Summary, labels: Mapping[str, str], suffix: str) -> dict[str, bytes]:
    """By name. `labels` has every group of the comparison, in the order that gives its look."""
    problem = summary.problem
    groups = [
        _Group(problem.groups[settings], _look(number, label))
        for number, (settings, label) in enumerate(labels.items())
        if settings in problem.groups
    ]
    curves = [progress_of(group.runs, problem.objectives, summary.scale) for group in groups]
    pairs = [list(pair) for pair in combinations(range(len(problem.objectives)), 2)]
    panels: dict[str, list[Callable[[Axes], None]]] = {
        f"hypervolume-{clock}": [partial(_draw_progress, groups, curves, clock)] for clock in CLOCKS
    }
    if pairs:
        panels["attainment"] = [partial(_draw_attainment, summary, groups, pair) for pair in pairs]
        panels["fronts"] = [partial(_draw_fronts, summary, groups, pair) for pair in pairs]
    with rc_context(FIGURE_STYLE):
        return {
            name: figure_bytes(_figure(draws, groups), suffix) for name, draws in panels.items()
        }


def _look(number: int, label: str) -> dict[str, Any]:
    return {
        "label": printable(label),
        "color": GROUP_COLOURS[number % len(GROUP_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _LINES[number % len(_LINES)],
        "markersize": 3,
        "linewidth": 1.2,
    }


def _figure(draws: Sequence[Callable[[Axes], None]], groups: Sequence[_Group]) -> Figure:
    columns = min(len(draws), _MOST_COLUMNS)
    rows = -(-len(draws) // columns)
    longest = max(len(group.look["label"]) for group in groups)
    legend_columns = max(min(columns * 48 // (longest + 8), len(groups)), 1)  # by characters
    legend_inches = 0.2 * -(-len(groups) // legend_columns)
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + legend_inches)
    figure = Figure(size, layout="constrained")
    for number, draw in enumerate(draws, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.grid(alpha=0.2)
        draw(axes)
    handles = [Line2D([], [], **group.look) for group in groups]
    texts = [group.look["label"] for group in groups]
    figure.legend(handles, texts, loc="outside upper center", ncols=legend_columns, frameon=False)
    return figure


def _draw_progress(
    groups: Sequence[_Group], curves: Sequence[Sequence[np.ndarray]], clock: str, axes: Axes
) -> None:
    """The median over the runs, within their quartiles. A marker shows where the last ends."""
    column = list(CLOCKS).index(clock)
    spans = []
    for group, runs in zip(groups, curves, strict=True):
        first = np.max([rows[0, column] for rows in runs])
        last = np.max([rows[-1, column] for rows in runs])
        if not first > 0:  # an outside run that does not say
            continue
        grid = np.geomspace(first, last, _CURVE_POINTS).clip(first, last)
        volumes = [rows[rows[:, column].searchsorted(grid, "right") - 1, -1] for rows in runs]
        low, median, high = np.percentile(volumes, _QUARTILES, axis=0)
        axes.plot(grid, median, drawstyle="steps-post", markevery=[-1], **group.look)
        _band(axes, grid, low, high, group)
        spans += [first, last]
    axes.set(xlabel=clock, ylabel="hypervolume")
    if spans and max(spans) > 10 * min(spans):
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if clock == "evaluations" else plain)


def _draw_attainment(
    summary: Summary, groups: Sequence[_Group], pair: list[int], axes: Axes
) -> None:
    """What half of the runs reach, between what a quarter and three quarters do."""
    surfaces = [[attainment(group.runs, pair, share) for share in _QUARTILES] for group in groups]
    points = np.concatenate([surface for quartiles in surfaces for surface in quartiles])
    right, top = points.max(axis=0) + 0.05 * np.maximum(np.ptp(points, axis=0), 1e-9)
    for group, (best, median, worst) in zip(groups, surfaces, strict=True):
        x = [median[0, 0], *median[:, 0], right]
        y = [top, *median[:, 1], median[-1, 1]]
        [line] = axes.plot(x, y, drawstyle="steps-post", **group.look)
        line.set_marker("")
        grid = np.unique([*best[:, 0], *worst[:, 0], right])
        low, high = (
            np.append(top, surface[:, 1])[surface[:, 0].searchsorted(grid, "right")]
            for surface in (best, worst)
        )
        _band(axes, grid, low, high, group)
    _finish_pair(summary, pair, axes)


def _draw_fronts(summary: Summary, groups: Sequence[_Group], pair: list[int], axes: Axes) -> None:
    """Of each group, the run with the median hypervolume."""
    for group in groups:
        ranked = sorted(group.runs, key=lambda run: summary.scale.hypervolume(run.front))
        front = ranked[(len(ranked) - 1) // 2].front
        [points] = axes.plot(*front[:, pair].T, fillstyle="none", **group.look)
        points.set_linestyle("")
    _finish_pair(summary, pair, axes)


def _finish_pair(summary: Summary, pair: list[int], axes: Axes) -> None:
    across, up = (printable(summary.problem.objectives[n]).replace("_", " ") for n in pair)
    axes.set(xlabel=across, ylabel=up)
    if summary.scale.is_given:
        [points] = axes.plot(*summary.scale.best_front[:, pair].T, "x", color="0.4", markersize=3)
        axes.legend([points], ["reference"], frameon=False)


def _band(axes: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, group: _Group) -> None:
    colour = group.look["color"]
    axes.fill_between(x, low, high, step="post", color=colour, alpha=_BAND_OPACITY, linewidth=0)
