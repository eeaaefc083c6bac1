"""Which bounds and constraints hold the best point back, and their Lagrange multipliers."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dfo_core.constraints.formula import Formula
from dfo_core.constraints.spelling import comparisons
from dfo_core.explanation.surrogate import Surrogate
from dfo_core.explanation.trials import Trials
from dfo_core.models.local import fitted_slopes, nearest_rows, neighbour_count
from dfo_core.tools.arrays import TINY, Array, Mask, axis, length, row_lengths
from dfo_core.tools.linalg import nonnegative_fit

LEAST_DISTANCE = 1e-5  # in first steps: the difference to a nearer point is too much rounding
NEAR = 0.3  # in first steps: with n points within this, the slopes come from them and not from the overview
MOST_NEIGHBOURS = 300  # in the local fit, whose cost grows with their cube
ACTIVE = 1e-3  # in first steps: a nearer limit binds
ROUGHLY_ACTIVE = 0.05  # in first steps: a nearer limit binds, where the run has not closed in on its answer
ACTIVE_UNDER_NOISE = 5.0  # in standard errors
DIFFERENCE = 1e-4  # in first steps: on a formula, or on the overview
BALANCED = 0.3  # of the slope: if the active limits leave more of it, the point is no optimum, and they have no price
MOST_MODELLED = 8  # constraints that get an overview of their own, as each takes about a second
QUOTES = "'\""  # around the label of a constraint that was given as text


class Limit(NamedTuple):
    name: str
    slack: float  # in its own units; below 0 if it is broken
    is_active: bool
    price: float  # the gain for each unit by which it is relaxed; NaN if the run cannot tell


class _Row(NamedTuple):
    name: str
    slack: float
    normal: Array  # outward, in the user's variables
    tolerance: float = 0.0  # on the slack, in its own units
    is_bound: bool = False
    is_equality: bool = False


def limits_of(trials: Trials, surrogate: Surrogate, is_reliable: bool) -> list[Limit]:
    """Every constraint, and the bounds that are active; the active ones first."""
    x = trials.xs[trials.best]
    steps = _first_steps(trials, x)
    is_free = np.isin(np.arange(x.size), list(trials.columns.values())) & (trials.domain.lower < trials.domain.upper)
    is_free &= ~np.isnan(trials.used[trials.best]) & ~trials.domain.categorical
    is_real = is_free & (trials.domain.step == 0)
    local = _local_slopes(trials) if is_real.any() else None
    rough = _slopes(surrogate, x, np.maximum(DIFFERENCE * steps, trials.domain.step), trials)
    slope = rough if local is None else np.where(is_real, local[0], rough)
    rows = [*_bounds(trials, x, is_free), *_formulas(trials, x, steps), *_outputs(trials, local, steps)]
    reach = ACTIVE if local is not None else ROUGHLY_ACTIVE
    scales = steps * (is_real if is_real.any() else is_free)
    active = [row for row in rows if row.slack <= max(row.tolerance, reach * length(row.normal * steps * is_real))]

    prices = dict.fromkeys((row.name for row in active), math.nan)
    felt = [row for row in active if length(row.normal * scales) > 0]
    if felt and (local is not None or is_reliable):
        prices |= _multipliers(felt, slope, scales, _usual_slope(trials, steps))
    is_tied = np.any([row.normal != 0 for row in active if not row.is_bound], axis=0)
    for row in active if is_reliable else ():  # A bound that is alone on its variable needs no balance.
        if row.is_bound and math.isnan(prices[row.name]) and not (row.normal * is_tied).any():
            prices[row.name] = max(0.0, -float(row.normal @ slope))
    listed = [row for row in rows if row.name in prices or not row.is_bound]
    limits = [Limit(row.name, row.slack + 0.0, row.name in prices, prices.get(row.name, 0.0)) for row in listed]
    return sorted(limits, key=lambda limit: not limit.is_active)


def _multipliers(rows: list[_Row], slope: Array, scales: Array, usual: float) -> dict[str, float]:
    """No evaluation leaves a linear equality, so nothing is known of its price."""
    normals = np.array([row.normal for row in rows] + [-row.normal for row in rows if row.is_equality]) * scales
    sizes = row_lengths(normals)
    weights = nonnegative_fit((normals / sizes[:, None]).T, -slope * scales) / sizes
    if length(weights @ normals + slope * scales) > max(BALANCED * length(slope * scales), ACTIVE * usual):
        return {}
    return {row.name: float(weight) for row, weight in zip(rows, weights, strict=False) if not row.is_equality}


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


def _local_slopes(trials: Trials) -> Array | None:
    """Of the objective and each constraint in the real variables, if exact points surround the best one."""
    space = trials.record.settings.space
    x = trials.xs[trials.best]
    is_grid = trials.domain.step > 0
    rows = np.flatnonzero(trials.is_measured & (trials.xs == x)[:, is_grid].all(axis=1))
    moves = np.array([space.coordinates(trials.xs[row]) for row in rows]) - space.coordinates(x)
    is_moved = ~(space.discrete | space.coordinates_of(tuple(np.flatnonzero(np.isnan(trials.used[trials.best])))))
    moves = moves[:, is_moved]
    n = moves.shape[1]
    distances = row_lengths(moves)
    nearest = nearest_rows(moves, neighbour_count(n, MOST_NEIGHBOURS), LEAST_DISTANCE)
    near = nearest[distances[nearest] < NEAR]
    is_noisy = trials.answer.noise > 0 or np.any(trials.result.constraints_error > 0)
    if is_noisy or not n or len(near) < n or np.linalg.matrix_rank(moves[near] / distances[near, None], ACTIVE) < n:
        return None
    outputs = np.column_stack([trials.values, trials.constraints])
    slopes = np.zeros((outputs.shape[1], space.n))
    slopes[:, is_moved] = fitted_slopes(moves[nearest], outputs[rows[nearest]] - outputs[trials.best])
    return space.slopes_to_user(slopes, x)


def _slopes(function: Callable[[Array], Array], x: Array, steps: Array, trials: Trials) -> Array:
    """By differences within the bounds. `function` takes rows."""
    ahead, behind = (np.clip(x + sign * np.diag(steps), trials.domain.lower, trials.domain.upper) for sign in (1, -1))
    return (function(ahead) - function(behind)).T / (np.diag(ahead - behind) + TINY)


def _bounds(trials: Trials, x: Array, is_free: Mask) -> Iterator[_Row]:
    domain = trials.domain
    for name, i in trials.columns.items():
        for sign, side, relation in ((-1, domain.lower, ">="), (1, domain.upper, "<=")):
            if is_free[i] and np.isfinite(side[i]) and i not in domain.options:
                yield _Row(
                    f"{name} {relation} {side[i]:g}", float(sign * (side - x)[i]), axis(x.size, i, sign), 0.0, True
                )


def _formulas(trials: Trials, x: Array, steps: Array) -> Iterator[_Row]:
    """The constraints that always hold. On a grid, one binds if it leaves no room for another place."""
    settings = trials.record.settings
    system = settings.system
    grid = trials.domain.step
    names = _numbered(_names(system.labels, trials))
    for name, row, lower, upper in zip(names, system.matrix, system.lower, system.upper, strict=True):
        sign, slack = (1, upper - row @ x) if upper - row @ x <= row @ x - lower else (-1, row @ x - lower)
        yield _Row(name, max(float(slack), 0.0), sign * row, _place(row, grid), is_equality=lower == upper)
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
        yield _Row(name, slack, normal, _place(normal, grid))


def _outputs(trials: Trials, local: Array | None, steps: Array) -> Iterator[_Row]:
    """The constraints that come from the evaluations."""
    x = trials.xs[trials.best]
    table = trials.constraints
    is_plain = np.ndim(trials.result.x) == 1
    means = trials.result.constraints if is_plain else table[trials.best]
    errors = np.nan_to_num(trials.result.constraints_error) if is_plain else 0 * means
    nearest = np.argsort(-means / (np.nanstd(table, axis=0) + TINY))[:MOST_MODELLED]
    names = list(trials.constraint_names) or [f"constraint {i}" for i in range(table.shape[1])]
    grid = trials.domain.step
    for i, name in enumerate(names[: means.size]):
        normal = np.zeros(x.size) if local is None else local[1 + i]
        if local is None and i in nearest:
            normal = _slopes(Surrogate(trials, table[:, i], errors[i]), x, np.maximum(DIFFERENCE * steps, grid), trials)
        yield _Row(name, -float(means[i]), normal, max(ACTIVE_UNDER_NOISE * errors[i], _place(normal, grid)))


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
