"""The pictures of an explanation."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dfo_plugins import plotting
from dfo_plugins._labels import add_legend, name_axis, name_line, name_ticks
from dfo_plugins.explanation.findings import Charts
from dfo_plugins.explanation.text import percent, shown

from matplotlib import pyplot, rc_context  # isort: skip (`plotting` names the extra if it is missing)
from matplotlib.figure import Figure  # isort: skip

WIDTH = 9.0  # in inches
MOST_BARS = 12  # more would not be legible
COLUMNS = 4  # of slices
LOG_TICKS = 4  # more would overlap
LONGEST_LABEL = 28  # characters
SHOWN = 0.9  # the quantile of the values up to which the progress is drawn, as a few huge ones would flatten the rest
HOLLOW: Any = {"ms": 3, "mfc": "none", "mew": 0.5}  # the marker of an infeasible point
STYLE: Any = {
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
}

Panel = tuple[Callable[[Charts, Any], None], float]  # what draws it, and its height in inches


def whole(charts: Charts) -> Figure:
    panels = _panels(charts)
    heights = [height for _, height in panels.values()]
    with rc_context(STYLE):
        figure = pyplot.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(panels), height_ratios=heights, squeeze=False).ravel()
        for (title, (draw, _)), part in zip(panels.items(), parts, strict=True):
            part.suptitle(title)
            draw(charts, part)
    return figure


def as_svg(charts: Charts) -> dict[str, bytes]:
    images = {}
    with rc_context(STYLE):
        for title, (draw, height) in _panels(charts).items():
            figure = Figure((WIDTH, height), layout="constrained")
            draw(charts, figure)
            figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
            images[title] = file.getvalue()
    return images


def _panels(charts: Charts) -> dict[str, Panel]:
    panels: dict[str, Panel] = {"Progress": (_progress, 3.0)}
    if len(charts.front):
        panels["Front"] = _front, 4.0
    if charts.importances:
        panels["Importances"] = _importances, 1.1 + 0.25 * min(len(charts.importances), MOST_BARS)
    if charts.slices:
        panels["Each parameter alone, through the best point"] = _slices, 2.3 * math.ceil(len(charts.slices) / COLUMNS)
    return panels


def _progress(charts: Charts, figure: Any) -> None:
    history = charts.history
    ax = figure.add_subplot()
    numbers = np.arange(1, history.values.size + 1)
    is_measured = ~np.isnan(history.values)
    lows = np.fmin.accumulate(np.where(history.is_feasible, history.values, np.nan))
    top = max(np.nanquantile(history.values, SHOWN), np.fmax.reduce(lows, initial=-np.inf))
    values = history.sign * np.minimum(history.values, top)
    for index, search in enumerate(dict.fromkeys(history.searches)):
        own = np.array(history.searches) == search
        full = own & history.is_feasible
        name_line(ax.plot(numbers[full], values[full], "o", color=f"C{index}", ms=3), _short(search))
        ax.plot(numbers[own & ~full], values[own & ~full], "o", color=f"C{index}", **HOLLOW)
    if (is_measured & ~history.is_feasible).any():
        ax.plot([], "o", color="0.4", label="infeasible", **HOLLOW)
    at_top = {"color": "0.4", "ms": 4, "clip_on": False, "transform": ax.get_xaxis_transform()}
    for name, rows, mark in (("failed", ~is_measured & ~history.is_pruned, "x"), ("pruned", history.is_pruned, "|")):
        if rows.any():
            ax.plot(numbers[rows], np.ones(rows.sum()), mark, label=name, **at_top)
    ax.step(numbers, history.sign * lows, "k", where="post", linewidth=1, label="best seen")
    ax.set(xlabel="evaluation", ylabel="value, with the worst cut off")
    add_legend(ax, fontsize="small")


def _front(charts: Charts, figure: Any) -> None:
    names = [f"objective {i}" for i in range(charts.front.shape[1])]
    plotting.plot_front(charts.front, names=names, ax=figure.add_subplot(projection="3d" if len(names) == 3 else None))


def _importances(charts: Charts, figure: Any) -> None:
    names = list(charts.importances)[:MOST_BARS]
    ax = figure.add_subplot()
    for place, name in enumerate(names):
        share, low, high = charts.importances[name]
        ax.barh(place, np.nan_to_num(share), color="C0", alpha=0.6)
        ax.plot([low, high], [place, place], "k|-", linewidth=1)
        ax.annotate(percent(share), (high, place), (5, 0), textcoords="offset points", va="center")
    name_ticks(ax, "y", range(len(names)), list(map(_short, names)))
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.set(xlim=(0, 1.1), xticks=np.linspace(0, 1, 5))
    ax.set_xlabel("share of the effect over the whole space, with its interval")


def _slices(charts: Charts, figure: Any) -> None:
    count = len(charts.slices)
    for place, each in enumerate(charts.slices, 1):
        ax = figure.add_subplot(math.ceil(count / COLUMNS), min(count, COLUMNS), place)
        if each.options:
            ax.errorbar(
                each.places, each.values, np.abs([each.lows, each.highs] - each.values), fmt="o", ms=4, capsize=3
            )
            name_ticks(ax, "x", each.places, [_short(shown(one)) for one in each.options], rotation=30, ha="right")
        else:
            ax.plot(each.places, each.values)
            ax.fill_between(each.places, each.lows, each.highs, alpha=0.2, linewidth=0)
        if each.is_log:
            ax.set_xscale("log")
            ax.locator_params("x", numticks=LOG_TICKS)
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter("")
        ax.plot(*each.best, "k*", ms=9)
        margin = np.ptp(np.append(each.values, each.best[1])) + (each.highs - each.lows).min() / 2
        if margin > 0:  # A band that is far wider than the curve leaves the picture, or it would flatten the curve.
            ax.set_ylim(np.clip(ax.get_ylim(), each.values.min() - margin, each.values.max() + margin))
        name_axis(ax.xaxis, _short(each.name))
        ax.set_ylabel("value, with its band" if place % COLUMNS == 1 else "")


def _short(label: str) -> str:
    label = "".join(each if each.isprintable() else " " for each in label)
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"
