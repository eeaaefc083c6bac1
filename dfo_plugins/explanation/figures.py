"""The pictures of an explanation."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from dfo_plugins import plotting
from dfo_plugins._labels import add_legend, name_axis, name_line, name_ticks
from dfo_plugins.explanation.text import shown

from matplotlib import pyplot, rc_context  # isort: skip (`plotting` names the extra if it is missing)
from matplotlib.figure import Figure  # isort: skip

if TYPE_CHECKING:
    from dfo_plugins.explanation.explanation import Explanation

WIDTH = 9.0  # in inches
MOST_BARS = 12  # more would not be legible
MATTERS = 0.01  # the importance from which a parameter gets a slice
MOST_SLICES = 12  # more would not fit a screen
COLUMNS = 4  # of slices
LONGEST_LABEL = 28  # characters
SHOWN = 0.9  # the quantile of the values up to which the progress is drawn, as a few huge ones would flatten the rest
STYLE: Any = {
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
}

Panel = tuple[Callable[["Explanation", Any], None], float]  # what draws it, and its height in inches


def whole(e: Explanation) -> Figure:
    panels = _panels(e)
    heights = [height for _, height in panels.values()]
    with rc_context(STYLE):
        figure = pyplot.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(panels), height_ratios=heights, squeeze=False).ravel()
        for (title, (draw, _)), part in zip(panels.items(), parts, strict=True):
            part.suptitle(title)
            draw(e, part)
    return figure


def as_svg(e: Explanation) -> dict[str, bytes]:
    images = {}
    with rc_context(STYLE):
        for title, (draw, height) in _panels(e).items():
            figure = Figure((WIDTH, height), layout="constrained")
            draw(e, figure)
            figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
            images[title] = file.getvalue()
    return images


def _panels(e: Explanation) -> dict[str, Panel]:
    """A model that does not predict is not drawn."""
    panels: dict[str, Panel] = {"Progress": (_progress, 3.0)}
    if np.ndim(e._trials.result.x) == 2 and len(e._trials.result.x):
        panels["Front"] = _front, 4.0
    if e._is_reliable:
        panels["Importances"] = _importances, 0.9 + 0.25 * min(len(e.importances), MOST_BARS)
    if e._is_reliable and _sliced(e):
        panels["Each parameter alone, through the best point"] = _slices, 2.3 * math.ceil(len(_sliced(e)) / COLUMNS)
    return panels


def _progress(e: Explanation, figure: Any) -> None:
    trials = e._trials
    ax = figure.add_subplot()
    numbers = np.arange(1, len(trials.xs) + 1)
    labels = np.array(trials.record.labels)
    lows = np.fmin.accumulate(np.where(trials.is_feasible, trials.values, np.nan))
    top = max(np.nanquantile(trials.values, SHOWN), np.fmax.reduce(lows, initial=-np.inf))
    values = trials.sign * np.minimum(trials.values, top)
    for index, search in enumerate(e.searches):
        own = labels == search.name
        feasible = own & trials.is_feasible
        name_line(ax.plot(numbers[feasible], values[feasible], "o", color=f"C{index}", ms=3), _short(search.name))
        ax.plot(
            numbers[own & ~trials.is_feasible],
            values[own & ~trials.is_feasible],
            "o",
            color=f"C{index}",
            ms=3,
            mfc="none",
            mew=0.5,
        )
    if (trials.is_measured & ~trials.is_feasible).any():
        ax.plot([], "o", color="0.4", ms=3, mfc="none", mew=0.5, label="infeasible")
    for name, rows, mark in (
        ("failed", ~trials.is_measured & ~trials.is_pruned, "x"),
        ("pruned", trials.is_pruned, "|"),
    ):
        if rows.any():
            ax.plot(
                numbers[rows],
                np.ones(rows.sum()),
                mark,
                color="0.4",
                ms=4,
                label=name,
                clip_on=False,
                transform=ax.get_xaxis_transform(),
            )
    ax.step(numbers, trials.sign * lows, "k", where="post", linewidth=1, label="best seen")
    ax.set(xlabel="evaluation", ylabel="value, with the worst cut off")
    add_legend(ax, fontsize="small")


def _front(e: Explanation, figure: Any) -> None:
    trials = e._trials
    front = trials.result.fun * (np.array(trials.signs) if len(trials.signs) else 1.0)
    names = [f"objective {i}" for i in range(front.shape[1])]
    plotting.plot_front(front, names=names, ax=figure.add_subplot(projection="3d" if len(names) == 3 else None))


def _importances(e: Explanation, figure: Any) -> None:
    names = list(e.importances)[:MOST_BARS]
    ax = figure.add_subplot()
    bars = ax.barh(range(len(names)), [e.importances[name] for name in names])
    name_ticks(ax, "y", range(len(names)), list(map(_short, names)))
    ax.bar_label(bars, fmt="{:.0%}", padding=3)
    ax.invert_yaxis()
    ax.set(xticks=[], xlabel="share of the effect over the whole space")


def _sliced(e: Explanation) -> list[str]:
    return [name for name, share in e.importances.items() if share >= MATTERS and name in e.best][:MOST_SLICES]


def _slices(e: Explanation, figure: Any) -> None:
    trials = e._trials
    variables = trials.variables
    names = _sliced(e)
    for place, name in enumerate(names, 1):
        i = trials.columns[name]
        ax = figure.add_subplot(math.ceil(len(names) / COLUMNS), min(len(names), COLUMNS), place)
        xs = e._surrogate.along(i)
        values, errors = e._surrogate.predict(xs)
        values = trials.sign * values
        if variables.categorical[i] or i in variables.options:
            ax.errorbar(xs[:, i], values, 2 * errors, fmt="o", ms=4, capsize=3)
            name_ticks(ax, "x", xs[:, i], [_short(shown(variables.value(i, x))) for x in xs], rotation=30, ha="right")
        else:
            ax.plot(xs[:, i], values)
            ax.fill_between(xs[:, i], values - 2 * errors, values + 2 * errors, alpha=0.2, linewidth=0)
        if variables.log[i]:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter("")
        ax.plot(trials.xs[trials.best, i], e.value, "k*", ms=9)
        margin = np.ptp(np.append(values, e.value)) + 2 * errors.min()
        if margin > 0:  # A band that is far wider than the curve leaves the picture, or it would flatten the curve.
            ax.set_ylim(np.clip(ax.get_ylim(), values.min() - margin, values.max() + margin))
        name_axis(ax.xaxis, _short(name))
        ax.set_ylabel("value, ± 2 errors" if place % COLUMNS == 1 else "")


def _short(label: str) -> str:
    label = "".join(each if each.isprintable() else " " for each in label)
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"
