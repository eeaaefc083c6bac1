"""What a method or a part can do beyond its one job. It has an ability if it has the protocol's members."""

from __future__ import annotations

import sys
from typing import Protocol, runtime_checkable

from dfo_core.constraints.space import Space


@runtime_checkable
class Constrained(Protocol):
    @property
    def takes_constraints(self) -> bool:
        """Whether it deals with nonlinear constraints itself. If not, it runs in the augmented Lagrangian."""


@runtime_checkable
class Discrete(Protocol):
    @property
    def takes_discrete(self) -> bool:
        """Whether it deals with integers and categories itself. If not, it runs in `Mixed`."""


@runtime_checkable
class MultiObjective(Protocol):
    @property
    def takes_objectives(self) -> bool:
        """Whether it can search for a front."""


@runtime_checkable
class Limited(Protocol):
    @property
    def max_variables(self) -> int:
        """The largest n that it can serve."""


@runtime_checkable
class Checked(Protocol):
    def check(self, space: Space) -> None:
        """Refuses options that do not fit the space."""


@runtime_checkable
class StepSetting(Protocol):
    @property
    def sets_step(self) -> bool:
        """Of a search step: whether it sets the step size itself, and so leaves the mesh."""


@runtime_checkable
class Conforming(Protocol):
    @property
    def conforms(self) -> bool:
        """Of a polling: whether it includes the generators of the tangent cone itself."""


def takes_constraints(method: object) -> bool:
    return isinstance(method, Constrained) and method.takes_constraints


def takes_discrete(method: object) -> bool:
    return isinstance(method, Discrete) and method.takes_discrete


def takes_objectives(method: object) -> bool:
    return isinstance(method, MultiObjective) and method.takes_objectives


def max_variables(method: object, otherwise: int = sys.maxsize) -> int:
    return method.max_variables if isinstance(method, Limited) else otherwise
