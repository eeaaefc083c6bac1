"""The constraints that must hold at every evaluation, as a test that is the same for every rival."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from dfo_core.constraints.cheap import Cheap, separate
from dfo_core.constraints.linear import listed
from dfo_core.domain.domain import Domain
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Array

NEARLY_FEASIBLE = 1e-7  # other solvers end just outside their constraints
BROKEN = 1.0  # the value of a condition that is just false, as solvers cannot work with inf


class Limits:
    """Linear and cheap constraints, in every form that our methods take."""

    def __init__(self, constraints: Any, domain: Domain) -> None:
        self._system, self._cheap = separate(constraints, domain)
        self._scales = _scales(domain.lower, domain.upper)

    def hold(self, x: Array, unused: Collection[int] = ()) -> bool:
        """Whether x meets them all, but for those that name a variable which the design does not have."""
        system = self._system.rows(np.count_nonzero(self._system.matrix[:, list(unused)], axis=1) == 0)
        values = system.matrix @ x
        slack = NEARLY_FEASIBLE * np.abs(system.matrix) @ (np.abs(x) + self._scales)
        if not ((system.lower - slack <= values) & (values <= system.upper + slack)).all():
            return False
        parts = [part for part in self._cheap.parts if set(unused).isdisjoint(getattr(part, "variables", ()))]
        return all((part(x.copy()) <= NEARLY_FEASIBLE).all() for part in parts)


def is_within(x: Array, lower: Array, upper: Array) -> bool:
    """Whether x meets the bounds."""
    slack = NEARLY_FEASIBLE * _scales(lower, upper)
    return bool(((lower - slack <= x) & (x <= upper + slack)).all())


def with_verdict(outcome: Outcome, is_allowed: bool) -> Outcome:
    """The outcome with one more constraint, which says whether its design is allowed."""
    return Outcome(outcome.values, np.append(outcome.constraints, 0.0 if is_allowed else BROKEN))


def for_scipy(constraints: Any, domain: Domain) -> Any:
    """SciPy's own constraints as they were given, and text and functions as SciPy's.

    Equalities get a `LinearConstraint` of their own, as SLSQP prefers.
    """
    ours = [each for each in listed(constraints) if isinstance(each, str) or callable(each)]
    if not ours:
        return constraints
    system, cheap = separate(ours, domain)
    kinds = [rows for rows in (system.lower == system.upper, system.lower < system.upper) if rows.any()]
    linear = [LinearConstraint(system.matrix[rows], system.lower[rows], system.upper[rows]) for rows in kinds]
    nonlinear = [_as_nonlinear(cheap)] if cheap else []
    return linear + nonlinear + [each for each in listed(constraints) if not (isinstance(each, str) or callable(each))]


def _as_nonlinear(cheap: Cheap) -> NonlinearConstraint:
    return NonlinearConstraint(lambda x: np.nan_to_num(cheap(np.array(x, float)), posinf=BROKEN), -np.inf, 0.0)


def _scales(lower: Array, upper: Array) -> Array:
    """1 for each variable, or the width of a narrower range."""
    return np.where(upper > lower, np.minimum(upper / 2 - lower / 2, 0.5) * 2, 1.0)
