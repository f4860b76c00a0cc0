"""The front and a Gantt chart as figures for a paper."""

import os
import textwrap
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fmsjax.analysis.published import published_for
from fmsjax.errors import printable
from fmsjax.planning.pick import pick
from fmsjax.results.result import Result, check_result
from fmsjax.shop.model import Shop
from fmsjax.support.files import user_path, write_files
from fmsjax.support.text import number_text
from fmsjax.views.figures import FIGURE_STYLE, check_suffix, figure_bytes
from fmsjax.views.pages import CLOSED_COLOUR, JOB_COLOURS, KIND_COLOURS
from fmsjax.views.timeline import KINDS, bars_of, check_solution, closed_spans, lanes_of

_MOST_NAMED = 3  # members of a load; with more, their names would overlap
_HATCHES = {"setup": "////", "blocking": "xxxx"}  # so that the kinds differ in black and white

Target = str | os.PathLike[str] | None


def plot_front(result: Result, to: Target = None) -> Figure:
    """A panel per pair of objectives; with one objective, its progress. `to` saves it."""
    check_result(result)
    names = result.objectives
    values = result.values
    published = published_for(result)
    pairs = list(combinations(range(len(names)), 2))
    columns = min(max(len(pairs), 1), 3)
    rows = -(-max(len(pairs), 1) // columns)
    with rc_context(FIGURE_STYLE):
        figure = Figure((max(3.6 * columns, 5.5), 3.4 * rows + 0.6), layout="constrained")
        figure.suptitle(printable(result.shop.name))
        if not pairs:
            axes = figure.add_subplot(xlabel="evaluations", ylabel=printable(names[0]))
            axes.step(result.history["evaluations"], result.history[names[0]], where="post")
        for number, (x, y) in enumerate(pairs, 1):
            axes = figure.add_subplot(rows, columns, number)
            axes.set(xlabel=printable(names[x]), ylabel=printable(names[y]))
            axes.scatter(values[:, x], values[:, y], s=14, label="fmsjax", zorder=3)
            for source, points in published.points.items():
                axes.scatter(points[:, x], points[:, y], s=20, marker="x", label=source)
            axes.grid(alpha=0.25)
        if pairs and published.points:
            figure.axes[0].legend(fontsize=7)
            figure.supxlabel(textwrap.fill(published.caveat, max(70 * columns, 105)), fontsize=6.5)
        return _saved(figure, to)


def plot_gantt(result: Result, solution: int | None = None, to: Target = None) -> Figure:
    """A lane per machine, vehicle and unit of a resource, for `solution` or `pick`'s choice."""
    check_result(result)
    solution = pick(result, anyway=True) if solution is None else solution
    point = zip(result.objectives, result.values[check_solution(result, solution)], strict=True)
    title = ", ".join(f"{name} {number_text(value)}" for name, value in point)
    bars = bars_of(result, solution)
    lanes = [name for name, _ in lanes_of(result.shop)]
    horizon = bars.end.max() or 1
    with rc_context(FIGURE_STYLE):
        figure = Figure((11, min(1.3 + 0.3 * len(lanes), 30)), layout="constrained")
        axes = figure.add_subplot(xlabel="time", xlim=(0, horizon), ylim=(len(lanes) - 0.5, -0.5))
        axes.set_title(printable(f"{result.shop.name}, solution {solution}: {title}"))
        labelled = range(0, len(lanes), -(-len(lanes) // 150))
        axes.set_yticks(labelled, [printable(lanes[lane])[:30] for lane in labelled])
        legend = _backdrop(axes, result.shop, horizon)
        for index in np.unique(bars.kind):
            kind = KINDS[index]
            rows = bars.kind == index
            half = 0.2 if "trip" in kind else 0.4
            x = np.stack([bars.start, bars.end, bars.end, bars.start], axis=1)[rows]
            shares = (bars.member[rows, None] + np.array([0, 0, 1, 1])) / bars.members[rows, None]
            y = bars.lane[rows, None] + half * (2 * shares - 1)
            by_job = np.array(JOB_COLOURS)[bars.job[rows] % len(JOB_COLOURS)]
            colours = [KIND_COLOURS[kind]] if kind in KIND_COLOURS else list(by_job)
            look: dict[str, Any] = {
                "hatch": _HATCHES.get(kind),
                "edgecolor": "0.25",
                "linewidth": 0.4 * (len(x) < 2000 and kind != "pause"),
            }
            axes.add_collection(
                PolyCollection(list(np.stack([x, y], 2)), facecolors=colours, **look)
            )
            label = kind if kind in KIND_COLOURS else f"{kind} (a colour per job)"
            legend.append(Patch(facecolor=colours[0], label=label, **look))
        for bar in np.flatnonzero((bars.kind == 0) & (bars.end - bars.start > horizon / 90)):
            name = printable(result.shop.jobs[bars.job[bar]].name)
            has_room = len(name) < 150 * (bars.end[bar] - bars.start[bar]) / horizon
            if has_room and bars.members[bar] <= _MOST_NAMED:
                middle = (bars.start[bar] + bars.end[bar]) / 2
                y = bars.lane[bar] + 0.8 * ((bars.member[bar] + 0.5) / bars.members[bar] - 0.5)
                axes.text(middle, y, name, ha="center", va="center", size=6.5)
        if (pins := bars.pinned > 0).any():
            at = (bars.start[pins], bars.lane[pins] - 0.4)
            legend += axes.plot(*at, "kv", markersize=6, label="pinned", clip_on=False)
        figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
        return _saved(figure, to)


def _backdrop(axes: Axes, shop: Shop, horizon: float) -> list[Artist]:
    """Closed time, the kept past and dates. Returns their entries in the legend."""
    legend = {}
    for lane, (_, hours) in enumerate(lanes_of(shop)):
        if len(spans := closed_spans(shop, hours, horizon)):
            boxes = [(start, end - start) for start, end in spans.tolist()]
            axes.broken_barh(boxes, (lane - 0.5, 1), color=CLOSED_COLOUR, linewidth=0, zorder=0)
            legend["closed"] = Patch(color=CLOSED_COLOUR, label="closed")
    if now := shop.previous and shop.previous.now:
        axes.axvline(now, color="black", linewidth=1, zorder=5)
        legend["kept"] = axes.axvspan(0, now, color="black", alpha=0.15, zorder=4, label="kept")
    if shop.start:
        zero = date2num(shop.start)
        scales: Any = (lambda time: zero + time / shop.day, lambda day: (day - zero) * shop.day)
        dates = axes.secondary_xaxis("bottom", scales)
        locator = AutoDateLocator()
        dates.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        axes.set(xticks=[], xlabel="")
    return list(legend.values())


def _saved(figure: Figure, to: Target) -> Figure:
    if to is not None:
        check_suffix(path := user_path(to, "to"))
        write_files({path: figure_bytes(figure, path.suffix)})
    return figure
