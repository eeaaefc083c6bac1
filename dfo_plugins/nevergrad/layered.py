"""Cheap constraints that were registered as layers. The search keeps them itself, so that no layer moves a point."""

from __future__ import annotations

import numpy as np
from nevergrad.parametrization import parameter as p
from scipy.optimize import NonlinearConstraint

from dfo_core.tools.arrays import Array
from dfo_plugins.nevergrad import private
from dfo_plugins.nevergrad.layout import parts_of, to_candidate


class Layered:
    """`free` is a copy of the parametrization without them."""

    def __init__(self, parametrization: p.Parameter) -> None:
        self.free = parametrization.copy()
        self._functions = [private.take_constraint_layer(part) for part in parts_of(self.free)]

    @property
    def constraints(self) -> list[NonlinearConstraint]:
        return [NonlinearConstraint(self, -np.inf, 0, keep_feasible=True)] if any(self._functions) else []

    def __call__(self, x: Array) -> Array:
        pairs = zip(self._functions, parts_of(to_candidate(x, self.free)), strict=True)
        return np.concatenate([np.ravel(function(*part.args, **part.kwargs)) for function, part in pairs if function])
