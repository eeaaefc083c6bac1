"""What a method or a part can do beyond its one job. It declares an ability by an attribute of the same name."""

from __future__ import annotations

import sys
from typing import Protocol, runtime_checkable

from dfo_core.constraints.space import Space


@runtime_checkable
class Checked(Protocol):
    def check(self, space: Space) -> None:
        """Refuses options that do not fit the space."""


def takes_constraints(method: object) -> bool:
    """Whether it deals with nonlinear constraints itself. If not, it runs in the augmented Lagrangian."""
    return getattr(method, "takes_constraints", False)


def takes_discrete(method: object) -> bool:
    """Whether it deals with integers and categories itself. If not, it runs in `Mixed`."""
    return getattr(method, "takes_discrete", False)


def takes_objectives(method: object) -> bool:
    """Whether it can search for a front."""
    return getattr(method, "takes_objectives", False)


def max_variables(method: object, otherwise: int = sys.maxsize) -> int:
    """The largest n that it can serve."""
    return getattr(method, "max_variables", otherwise)


def sets_step(search: object) -> bool:
    """Whether a search step sets the step size itself, and so leaves the mesh."""
    return getattr(search, "sets_step", False)


def conforms(polling: object) -> bool:
    """Whether a polling includes the generators of the tangent cone itself."""
    return getattr(polling, "conforms", False)
