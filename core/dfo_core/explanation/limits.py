"""Which bounds and constraints hold the best point back, and what each costs."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dfo_core.constraints.formula import Formula
from dfo_core.constraints.spelling import comparisons
from dfo_core.explanation.nearby import Nearby
from dfo_core.explanation.prices import UNKNOWN, Row, prices_of
from dfo_core.explanation.surrogate import Surrogate
from dfo_core.explanation.trials import Trials
from dfo_core.run.result import is_infeasible
from dfo_core.tools.arrays import TINY, Array, Mask, axis, length, row_lengths

ACTIVE = 1e-3  # in first steps: a nearer limit binds
ROUGHLY_ACTIVE = 0.05  # in first steps: a nearer limit binds, where the run has not closed in on its answer
ACTIVE_UNDER_NOISE = 5.0  # in standard errors
DIFFERENCE = 1e-4  # in first steps: on a formula
ROUGH_DIFFERENCE = 0.02  # in first steps: on the overview
SHOW_AN_EDGE = 2  # failures beside the best point. One may be chance
MOST_MODELLED = 8  # constraints that get an overview of their own, as each takes about a second
NORMALS = 40  # that are drawn for each of those near the best point
QUOTES = "'\""  # around the label of a constraint that was given as text


class Limit(NamedTuple):
    name: str
    slack: float  # in its own units; below 0 if it is broken
    is_active: bool
    price: float  # the gain for each unit by which it is relaxed; NaN unless that is clearly above 0, or nothing
    price_error: float = 0.0


def limits_of(surrogate: Surrogate) -> list[Limit]:
    """The constraints, but for cheap ones that only say yes or no, and the active bounds; the active ones first."""
    trials = surrogate.trials
    domain = trials.domain
    x = trials.xs[trials.best]
    steps = _first_steps(trials, x)
    is_free = trials.is_free & ~np.isnan(trials.used[trials.best]) & ~domain.categorical
    is_real = is_free & (domain.step == 0)
    nearby = None if np.any(trials.result.constraints_error > 0) else surrogate.nearby
    rows = [*_bounds(trials, x, is_free), *_formulas(trials, x, steps), *_outputs(trials, nearby, steps)]
    reach = ACTIVE if nearby or trials.is_design else ROUGHLY_ACTIVE
    active = [row for row in rows if row.slack <= max(row.tolerance, reach * length(row.normal * steps * is_real))]
    prices = dict.fromkeys((row.name for row in active), UNKNOWN)
    if active and not (is_infeasible(trials.result) or _is_beside_failure(trials, steps)):
        slopes = np.where(surrogate.is_known, _slope_draws(surrogate, steps), np.nan)
        slopes = np.where(is_real, nearby.slope_draws(len(slopes)), slopes) if nearby else slopes
        scales = steps * (is_real if is_real.any() else is_free)
        prices = prices_of(active, slopes, scales, steps, _usual_slope(trials, steps))
    if trials.has_ingredients:  # Below 0, an amount would count as one more ingredient.
        rows = [row for row in rows if not (row.is_bound and row.slack == 0 == row.normal @ x)]
    listed = [row for row in rows if row.name in prices or not row.is_bound]
    limits = [Limit(row.name, row.slack + 0.0, row.name in prices, *prices.get(row.name, (0.0, 0.0))) for row in listed]
    return sorted(limits, key=lambda limit: not limit.is_active)


def _is_beside_failure(trials: Trials, steps: Array) -> bool:
    """The edge of a region that fails is a limit too, and its slope is unknown."""
    distances = row_lengths((trials.xs - trials.xs[trials.best]) / steps)
    return bool((distances[~trials.is_measured & ~trials.is_pruned] < ROUGHLY_ACTIVE).sum() >= SHOW_AN_EDGE)


def _slope_draws(surrogate: Surrogate, steps: Array) -> Array:
    """At the best point: a row for each function that the overview holds possible."""
    trials = surrogate.trials

    def values(xs: Array) -> Array:
        features = surrogate.features(xs)
        pairs = zip(surrogate.overview.functions, surrogate.overview.forecast_errors, strict=True)
        return np.transpose([function(features) + error(features) for function, error in pairs])

    return _slopes(values, trials.xs[trials.best], np.maximum(ROUGH_DIFFERENCE * steps, trials.domain.step), trials)


def _usual_slope(trials: Trials, steps: Array) -> float:
    """Over a first step, between the best point and the others."""
    rises = (trials.values - trials.values[trials.best])[trials.is_measured]
    return float(
        np.max(
            np.abs(rises) / np.maximum(row_lengths((trials.xs - trials.xs[trials.best]) / steps), 1)[trials.is_measured]
        )
    )


def _first_steps(trials: Trials, x: Array) -> Array:
    space = trials.record.settings.space
    return space.unit * np.array([abs(x[i]) if space.is_log(i) else 1.0 for i in range(x.size)])


def _slopes(function: Callable[[Array], Array], x: Array, steps: Array, trials: Trials) -> Array:
    """By differences within the bounds. `function` takes rows."""
    ahead, behind = (np.clip(x + sign * np.diag(steps), trials.domain.lower, trials.domain.upper) for sign in (1, -1))
    return (function(ahead) - function(behind)).T / (np.diag(ahead - behind) + TINY)


def _bounds(trials: Trials, x: Array, is_free: Mask) -> Iterator[Row]:
    domain = trials.domain
    is_binary = (domain.lower == 0) & (domain.upper == 1) & (domain.step == 1)
    for name, i in trials.columns.items():
        for sign, side, relation in ((-1, domain.lower, ">="), (1, domain.upper, "<=")):
            if is_free[i] and np.isfinite(side[i]) and i not in domain.options and not is_binary[i]:
                yield Row(
                    f"{name} {relation} {side[i]:g}", float(sign * (side - x)[i]), axis(x.size, i, sign), 0.0, True
                )


def _formulas(trials: Trials, x: Array, steps: Array) -> Iterator[Row]:
    """The constraints that always hold. On a grid, one binds if it leaves no room for another place."""
    settings = trials.record.settings
    system = settings.system
    grid = trials.domain.step
    names = _numbered(_names(system.labels, trials))
    for name, row, lower, upper in zip(names, system.matrix, system.lower, system.upper, strict=True):
        sign, slack = (1, upper - row @ x) if upper - row @ x <= row @ x - lower else (-1, row @ x - lower)
        yield Row(name, max(float(slack), 0.0), sign * row, _place(row, grid), is_equality=lower == upper)
    found = []
    for label, part in zip(settings.cheap.labels, settings.cheap.parts, strict=True):
        name = label.strip(QUOTES)
        if isinstance(part, Formula) and len(_comparisons(label, trials)) > 1:
            name = _spaced(part.text)
        normals = _slopes(partial(_on_rows, part), x, np.maximum(DIFFERENCE * steps, grid), trials)
        pairs = zip(part(x.copy()), normals, strict=True)
        found += [
            (name, -float(value), normal)
            for value, normal in pairs
            if np.isfinite([value, *normal]).all() and normal.any()
        ]
    for name, (_, slack, normal) in zip(_numbered([each[0] for each in found]), found, strict=True):
        yield Row(name, slack, normal, _place(normal, grid))


def _outputs(trials: Trials, nearby: Nearby | None, steps: Array) -> Iterator[Row]:
    """The constraints that come from the evaluations."""
    x = trials.xs[trials.best]
    table = trials.constraints
    is_plain = np.ndim(trials.result.x) == 1
    means = trials.result.constraints if is_plain else table[trials.best]
    errors = np.nan_to_num(trials.result.constraints_error) if is_plain else 0 * means
    nearest = np.argsort(-means / (np.nanstd(table, axis=0) + TINY))[:MOST_MODELLED]
    names = list(trials.constraint_names) or [f"constraint {i}" for i in range(table.shape[1])]
    grid = trials.domain.step
    is_any_left = means.size > MOST_MODELLED
    local = nearby.slopes_of(table) if nearby and is_any_left else np.zeros((means.size, x.size))
    for i, name in enumerate(names[: means.size]):
        normals = local[i : i + 1]
        if nearby and i in nearest:
            normals = nearby.slope_draws(NORMALS, table[:, i])
        elif i in nearest:
            normals = _slope_draws(Surrogate(trials, table[:, i], errors[i] > 0), steps)
        normal = np.median(normals, axis=0)
        tolerance = max(ACTIVE_UNDER_NOISE * errors[i], _place(normal, grid))
        yield Row(name, -float(means[i]), normal, tolerance, normals=normals)


def _on_rows(function: Callable[[Array], Array], xs: Array) -> Array:
    return np.array([function(x) for x in xs])


def _place(normal: Array, grid: Array) -> float:
    """Just less than the least change that one place makes, if only variables on grids have a part."""
    changes = np.abs(normal * grid)[normal != 0]
    return float(changes.min()) * (1 - ACTIVE) if changes.size else 0.0


def _names(labels: tuple[str, ...], trials: Trials) -> list[str]:
    """Of linear rows. Where a text has a comparison for each of several rows, each is called by its own."""
    names: list[str] = []
    for label, rows in groupby(labels):
        count = len(list(rows))
        own = _comparisons(label, trials)
        names += map(_spaced, own) if len(own) == count > 1 else [label.strip(QUOTES)] * count
    return names


def _comparisons(label: str, trials: Trials) -> list[str]:
    return comparisons(ast.literal_eval(label), trials.domain.symbols) if label[0] in QUOTES else []


def _spaced(comparison: str) -> str:
    return re.sub(r"[<>=!]=", r" \g<0> ", comparison)


def _numbered(names: list[str]) -> list[str]:
    return [f"{name} [{names[:i].count(name)}]" if names.count(name) > 1 else name for i, name in enumerate(names)]
