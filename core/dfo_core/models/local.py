"""What every local fit does: it chooses its neighbours, scales them, and chooses how far from a quadratic to be."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

import numpy as np

from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import Array, Indices, Mask, row_lengths

FARTHEST = 1e20  # in units of the offsets: the tenth power of a distance must not overflow in a fit
ORDER_RATIOS = 1e-3, 0.1, 10.0  # from nearly a quadratic to far from one
NOISES = 1e-24, 1e-16, 1e-12, 1e-8, 1e-6, 1e-4, 1e-2, 1.0, 1e2  # variances, over that of the Hessian's entries
PROBES = 8  # random sums of the outputs, which choose among those as well as all of them would


def neighbour_count(n: int, most: int) -> int:
    """One and a half times as many points as determine a quadratic. The cost of a fit grows with the cube."""
    return max(4 * n, min(3 * (n + 1) * (n + 2) // 4, most))


def nearest_rows(offsets: Array, count: int, least_distance: float, is_usable: Mask | bool = True) -> Indices:
    """Of points about a centre, the nearest first. The difference to one within `least_distance` is mostly rounding."""
    squares = np.einsum("ij,ij->i", offsets, offsets)
    rows = np.flatnonzero((squares >= least_distance**2) & (squares < FARTHEST**2) & is_usable)
    return rows[squares[rows].argsort()[:count]]


def likeliest(fits: Iterable[TaylorFit]) -> TaylorFit:
    return min(fits, key=lambda fit: float(np.nan_to_num(fit.deviance(), nan=np.inf)))


def likeliest_for(
    sample: TaylorSample, outputs: Array, probes: Array, choices: Iterable[tuple[float, float]], pooled: int
) -> TaylorFit:
    """With the ratio of the orders and the noise under which a few sums of the outputs, the probes, are likeliest."""
    options = [(ratio, np.full(len(outputs), noise)) for ratio, noise in choices]
    fits = [TaylorFit(sample, probes, *option, probes.shape[1]) for option in options]
    return TaylorFit(sample, outputs, *options[fits.index(likeliest(fits))], pooled)


def fitted_slopes(offsets: Array, changes: Array) -> Array:
    """At a centre, a row for each output, under the likeliest order and noise. They are NaN unless the points span."""
    count, n = offsets.shape
    if not n or count < n or np.linalg.matrix_rank(offsets) < n:
        return np.full((changes.shape[1], n), np.nan)
    radius = float(np.median(row_lengths(offsets)))
    sample = TaylorSample(np.vstack([np.zeros(n), offsets]) / radius, np.eye(n))
    outputs = np.vstack([np.zeros(changes.shape[1]), changes])
    probes = outputs @ np.random.default_rng(0).standard_normal((changes.shape[1], PROBES))
    choices = list(product(ORDER_RATIOS, NOISES))[: None if count > n + 2 else 1]
    fit = likeliest_for(sample, outputs, probes, choices, 1)
    return fit.vector(slice(None), np.zeros(changes.shape[1])).gradients / radius
