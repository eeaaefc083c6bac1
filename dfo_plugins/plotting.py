"""Pictures of runs and comparisons. Each function draws on the given axes, or on new ones, and returns them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from dfo_core.tools.arrays import Array, as_floats, as_value
from dfo_plugins._extras import require
from dfo_plugins._labels import add_legend, name_axis, name_line, name_ticks
from dfo_plugins.comparison.profiles import Comparison, Profile, measure_of

require("matplotlib", extra="plot")

from matplotlib import pyplot, ticker  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402

__all__ = ["plot_convergence", "plot_data_profile", "plot_front", "plot_path", "plot_performance_profile"]

_DASHES = ("-", "--", "-.", ":")  # so that curves can be told apart without colour
_MARKERS = "ox^+"


def plot_convergence(
    results: OptimizeResult | Mapping[str, OptimizeResult], *, optimum: float | None = None, ax: Axes | None = None
) -> Axes:
    """The best feasible value against evaluations, for a result or for several by label.

    With `optimum`, it is the gap to that value, on a log scale. Of several objectives, it is the hypervolume.
    """
    labelled = {"": results} if isinstance(results, OptimizeResult) else results
    runs = [_counted(result.history) for result in labelled.values()]
    is_front = any(rows.shape[1] > 1 for rows in runs)
    if is_front and optimum is not None:
        raise ValueError("a result with several objectives takes no optimum")
    ax = _axes(ax)
    measure = measure_of(runs)
    for label, rows, dashes in zip(labelled, runs, cycle(_DASHES), strict=False):
        best = -measure(rows) if is_front else measure(rows) - (optimum or 0.0)
        name_line(ax.step(np.arange(1, best.size + 1), best, dashes, where="post"), label)
    quantity = "hypervolume" if is_front else "best value" if optimum is None else "best value − optimum"
    ax.set(xlabel="evaluations", ylabel=quantity)
    if optimum is not None:
        ax.set_yscale("log")
    if any(labelled):
        add_legend(ax)
    return ax


def plot_front(fronts: Any, *, names: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """A front, or several by label: as points for 2 or 3 objectives, and in parallel coordinates for more.

    A front is a result of `pareto_front`, or a matrix with a row for each point, such as pymoo's `res.F`.
    """
    labelled = fronts if isinstance(fronts, Mapping) and not isinstance(fronts, OptimizeResult) else {"": fronts}
    tables = [
        as_floats(each.fun if isinstance(each, OptimizeResult) else each, "a front") for each in labelled.values()
    ]
    if len({table.shape[1:] for table in tables}) != 1 or tables[0].ndim != 2 or (count := tables[0].shape[1]) < 2:
        shapes = [table.shape for table in tables]
        raise ValueError(
            f"each front needs a column for each of the same 2 or more objectives, not the shapes {shapes}"
        )
    names = [f"objective {i + 1}" for i in range(count)] if names is None else names
    if len(names) != count:
        raise ValueError(f"names has {len(names)} entries, but there are {count} objectives")
    ax = _axes(ax, "3d" if count == 3 else None)
    if count == 2 or (count == 3 and ax.name == "3d"):
        for label, table, marker in zip(labelled, tables, cycle(_MARKERS), strict=False):
            name_line(ax.plot(*table.T, marker, markersize=4), label)
        for axis, name in zip("xyz", names, strict=False):
            name_axis(getattr(ax, f"{axis}axis"), name)
    else:
        _parallel_coordinates(ax, dict(zip(labelled, tables, strict=True)), names)
    if any(labelled):
        add_legend(ax)
    return ax


def plot_data_profile(comparison: Comparison, tolerance: float = 1e-3, *, ax: Axes | None = None) -> Axes:
    """The share of runs that each method solves, against the budget."""
    return _profile(_axes(ax), comparison.data_profile(tolerance), "budget, in units of n + 1 evaluations", tolerance)


def plot_performance_profile(comparison: Comparison, tolerance: float = 1e-3, *, ax: Axes | None = None) -> Axes:
    """The share of runs that each method solves, against its cost over that of the fastest method."""
    return _profile(
        _axes(ax), comparison.performance_profile(tolerance), "evaluations over the fewest needed", tolerance
    )


def plot_path(
    fun: Callable[[Array], Any],
    result: OptimizeResult,
    *,
    bounds: Any = None,
    resolution: int = 80,
    ax: Axes | None = None,
) -> Axes:
    """A run in two variables over the contours of `fun`, which is called resolution² times.

    `bounds` is a (lower, upper) for each variable. The default is the least box that holds the run.
    """
    if isinstance(result.x, dict | list):
        raise ValueError("plot_path draws a plain vector; for named variables, plot the columns of result.to_frame()")
    if np.ndim(result.x) != 1:
        raise ValueError("plot_path draws one objective; for several, use plot_front")
    xs = result.history.x
    ax = _axes(ax)
    if xs.shape[1] != 2:
        raise ValueError(f"plot_path draws two variables, but the result has {xs.shape[1]}")
    sides = np.column_stack([xs.min(axis=0), xs.max(axis=0)]) if bounds is None else np.array(bounds, float)
    columns, rows = (np.linspace(low, high, resolution) for low, high in sides)
    values = np.ma.masked_invalid([[as_value(fun(np.array([x, y]))) for x in columns] for y in rows])
    levels = np.unique(np.quantile(values.compressed(), np.linspace(0.07, 0.97, 14) ** 2))
    ax.contour(columns, rows, values, levels, colors="0.75", linewidths=0.7)
    best = np.minimum.accumulate(_counted(result.history)[:, 0])
    ax.plot(*xs.T, ".", color="0.45", markersize=3, label="evaluations")
    ax.plot(*xs[best < np.append(np.inf, best[:-1])].T, "o-", markersize=3, label="best so far")
    ax.plot(*result.x, "*", markersize=13, label="result")
    ax.set(xlabel="x[0]", ylabel="x[1]")
    if bounds is not None:
        ax.set(xlim=sides[0], ylim=sides[1])
    add_legend(ax)
    return ax


def _axes(ax: Axes | None, projection: str | None = None) -> Axes:
    return pyplot.figure(layout="constrained").add_subplot(projection=projection) if ax is None else ax


def _counted(history: Any) -> Array:
    """A row for each evaluation, which is inf where it failed or was infeasible."""
    rows = history.fun[:, None] if history.fun.ndim == 1 else history.fun
    return np.where((np.isfinite(rows).all(axis=1) & (history.maxcv <= 0))[:, None], rows, np.inf)


def _parallel_coordinates(ax: Axes, tables: dict[str, Array], names: Sequence[str]) -> None:
    points = np.vstack(list(tables.values()))
    places = np.arange(len(names))
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (0 * places, 0 * places)
    for label, table in tables.items():
        heights = (table - low) / np.where(high > low, high - low, 1.0)
        broken = np.column_stack([heights, np.full(len(table), np.nan)])  # so that one line draws the whole front
        name_line(ax.plot(np.tile([*places, np.nan], len(table)), broken.ravel(), linewidth=0.7, alpha=0.6), label)
    name_ticks(ax, "x", places, [f"{name}\n{a:.3g} to {b:.3g}" for name, a, b in zip(names, low, high, strict=True)])
    ax.set_yticks([0, 1], ["least", "largest"])
    ax.grid(axis="x")


def _profile(ax: Axes, profile: Profile, label: str, tolerance: float) -> Axes:
    grid, shares = profile
    grid = np.append(grid, 1.2 * grid[-1])
    for (method, share), dashes in zip(shares.items(), cycle(_DASHES), strict=False):
        name_line(ax.step(grid, np.append(share, share[-1]), dashes, where="post"), method)
    ax.set(
        xscale="log",
        xlim=(grid[0], grid[-1]),
        ylim=(0, 1.02),
        xlabel=label,
        ylabel=f"solved to {tolerance:g} of the first gap",
    )
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    add_legend(ax)
    return ax
