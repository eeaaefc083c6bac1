"""Pictures of runs and comparisons. Each function draws on the given axes, or on new ones, and returns them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from dfo_core.tools.arrays import Array, as_value
from dfo_plugins._extras import require
from dfo_plugins.profiles import Comparison, Profile

require("matplotlib", extra="plot")

from matplotlib import pyplot, ticker  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402

__all__ = ["plot_convergence", "plot_data_profile", "plot_path", "plot_performance_profile"]

_DASHES = ("-", "--", "-.", ":")  # so that curves can be told apart without colour


def plot_convergence(
    results: OptimizeResult | Mapping[str, OptimizeResult], *, optimum: float | None = None, ax: Axes | None = None
) -> Axes:
    """The best feasible value against evaluations, for a result or for several by label.

    With `optimum`, it is the gap to that value, on a log scale.
    """
    ax = _axes(ax)
    labelled = {"": results} if isinstance(results, OptimizeResult) else results
    for (label, result), dashes in zip(labelled.items(), cycle(_DASHES), strict=False):
        best = _best_so_far(result.history) - (optimum or 0.0)
        ax.step(np.arange(1, best.size + 1), best, dashes, where="post", label=label)
    ax.set(xlabel="evaluations", ylabel="best value" if optimum is None else "best value − optimum")
    if optimum is not None:
        ax.set_yscale("log")
    if any(labelled):
        _legend(ax)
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
    xs, ax = result.history.x, _axes(ax)
    if xs.shape[1] != 2:
        raise ValueError(f"plot_path draws two variables, but the result has {xs.shape[1]}")
    sides = np.column_stack([xs.min(axis=0), xs.max(axis=0)]) if bounds is None else np.array(bounds, float)
    columns, rows = (np.linspace(low, high, resolution) for low, high in sides)
    values = np.ma.masked_invalid([[as_value(fun(np.array([x, y]))) for x in columns] for y in rows])
    levels = np.unique(np.quantile(values.compressed(), np.linspace(0.07, 0.97, 14) ** 2))
    ax.contour(columns, rows, values, levels, colors="0.75", linewidths=0.7)
    best = _best_so_far(result.history)
    ax.plot(*xs.T, ".", color="0.45", markersize=3, label="evaluations")
    ax.plot(*xs[best < np.append(np.inf, best[:-1])].T, "o-", markersize=3, label="best so far")
    ax.plot(*result.x, "*", markersize=13, label="result")
    ax.set(xlabel="x[0]", ylabel="x[1]")
    if bounds is not None:
        ax.set(xlim=sides[0], ylim=sides[1])
    _legend(ax)
    return ax


def _axes(ax: Axes | None) -> Axes:
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def _legend(ax: Axes) -> None:
    """Beside the axes, where it covers no curve."""
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, frameon=False)


def _best_so_far(history: Any) -> Array:
    return np.minimum.accumulate(np.where(np.isfinite(history.fun) & (history.maxcv <= 0), history.fun, np.inf))


def _profile(ax: Axes, profile: Profile, label: str, tolerance: float) -> Axes:
    grid, shares = profile
    grid = np.append(grid, 1.2 * grid[-1])
    for (method, share), dashes in zip(shares.items(), cycle(_DASHES), strict=False):
        ax.step(grid, np.append(share, share[-1]), dashes, where="post", label=method)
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
    _legend(ax)
    return ax
