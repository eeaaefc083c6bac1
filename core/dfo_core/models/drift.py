"""Errors that drift: a random walk in time, beside each draw's own error (Muth, 1960)."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from dfo_core.models.errors import FIRST_VARIANCES, Independent
from dfo_core.tools.arrays import SMALLEST, Array

SHARES = 0.0, 0.01, 0.04, 0.15, 0.5, 0.9  # that the walk may have of the variance between two successive draws
RIDGE = 1e-4  # on the terms, so that there may be more of them than draws
LAG = 2  # in draws: the two of a mirrored pair share their misfit, which is no drift
ALIKE = 2.5  # in standard errors: the correlation of residuals at that lag, from which a drift is suspected


class Drifting(Independent):
    """The draws are in the order of their `times`. The differences of successive ones have a banded covariance."""

    def __init__(self, weights: Array, times: Array, share: float, variances: Array = FIRST_VARIANCES) -> None:
        super().__init__(weights, variances)
        self._own = (1 - share) / weights
        diagonal = self._own + np.append(0.0, self._own[:-1] + 2 * share * np.diff(times))
        self._factor = cholesky_banded([diagonal, -self._own], lower=True)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._factor[0]).sum())

    def whitened(self, table: Array) -> Array:
        return self._solved(np.diff(table, axis=0, prepend=0.0)) / math.sqrt(self.within)

    def shared(self, residuals: Array) -> Array:
        """The part of each residual that the walk explains."""
        duals = self._solved(self._solved(np.diff(residuals, prepend=0.0)[:, None]), "T")[:, 0]
        return residuals + self._own * np.diff(duals, append=0.0)

    def _solved(self, table: Array, transposed: str = "N") -> Array:
        return np.asarray(lapack.dtbtrs(self._factor, table, uplo="L", trans=transposed)[0])


def may_drift(residuals: Array, weights: Array) -> bool:
    """A quick test, of residuals in the order of their times."""
    scaled = residuals * np.sqrt(weights)
    products = scaled[LAG:] * scaled[:-LAG]
    return bool(products.sum() > ALIKE * math.sqrt(products @ products))


def likeliest_drift(columns: Array, values: Array, weights: Array, times: Array) -> tuple[float, float]:
    """Its share, and by how much it lowers the restricted deviance of a regression on these columns."""
    table = np.column_stack([columns, values])
    ridge = np.diag(np.append(np.full(columns.shape[1], RIDGE), SMALLEST))
    deviances = []
    for share in SHARES:
        errors = Drifting(weights, times, share, np.ones(3))
        whitened = errors.whitened(table)
        logs = 2 * np.log(np.abs(lapack.dgeqrf(np.vstack([whitened, np.sqrt(ridge)]))[0].diagonal()))
        deviances.append(errors.log_determinant + logs[:-1].sum() + values.size * logs[-1])
    best = int(np.argmin(deviances))
    return SHARES[best], deviances[0] - deviances[best]
