"""The options of a search, in the groups in which they travel. `minimize` documents each, and `Settings` checks it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dfo_core.domain.domain import Domain
from dfo_core.domain.reading import read_domain, read_variables
from dfo_core.evaluations.goal import CONFIDENCE
from dfo_core.evaluations.outcome import Outcome
from dfo_core.methods.protocol import Method
from dfo_core.tools.arrays import Array


@dataclass(frozen=True)
class Statement:
    """The variables and the start, in either of the forms that users write."""

    x0: Any = None
    bounds: Any = None
    integrality: Any = None
    variables: Any = None

    def domain(self) -> Domain:
        if self.variables is None:
            return read_domain(self.x0, self.bounds, self.integrality)
        for name in [name for name in ("bounds", "integrality") if getattr(self, name) is not None]:
            raise ValueError(f"variables holds the bounds and the kind of each variable, so leave {name} out")
        return read_variables(self.variables)


@dataclass(frozen=True)
class Search:
    method: str | Method = "auto"
    seed: Any = None
    workers: int = 1
    tol: float | None = None
    initial_step: Any = None
    min_gain: float | None = None
    coarse: Callable[[Array], Outcome] | None = None  # a cheap model, of a design


@dataclass(frozen=True)
class Randomness:
    """What is said of the noise."""

    noisy: bool | None = None
    seeded: bool | str = False  # True if a seed goes beside each point; in a host, the name of the variable that is one
    confidence: float = CONFIDENCE
    test_by: int | None = None  # evaluations, after which noise has been tested for. None: early, without a budget
