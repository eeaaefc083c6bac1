"""A regression of a fit's residuals, which tells places apart far more finely than one of their loss."""

from __future__ import annotations

import numpy as np
from scipy.linalg import orth

from dfo_core.evidence.focus import nearest
from dfo_core.evidence.model import PLACES_PER_TERM
from dfo_core.evidence.places import Place
from dfo_core.evidence.sample import Sample
from dfo_core.tools.arrays import TINY, Array, Indices

WIDER = 4  # times as many places, through which a regression is tried too


def smoothed_residuals(places: list[Place], whole: Sample, near: Indices, focus: int) -> Array:
    """A row for each of the `near` places, from the regression that best predicts each of them when it is left out."""
    wide = np.union1d(near, nearest(whole.xs, focus, WIDER * near.size))
    residuals = np.array([sum(draw.outputs for draw in places[row]) / len(places[row]) for row in wide])
    fits = []
    for rows in (near, wide)[: 1 + (wide.size > near.size)]:
        sample = whole.rows(rows)
        terms = sample.terms()
        roots = np.sqrt(sample.counts)[:, None]
        values = roots * residuals[np.searchsorted(wide, rows)]
        own = np.searchsorted(rows, near)
        has_room = rows.size > PLACES_PER_TERM * terms.groups.size
        for columns in (terms.columns[:, terms.is_straight], terms.columns)[: 1 + has_room]:
            basis = orth(roots * columns)
            fitted = basis[own] @ (basis.T @ values)
            unexplained = np.maximum(1 - (basis[own] ** 2).sum(axis=1, keepdims=True), TINY)
            fits.append((np.sum(((values[own] - fitted) / unexplained) ** 2), fitted / roots[own]))
    return np.asarray(min(fits, key=lambda fit: fit[0])[1])
