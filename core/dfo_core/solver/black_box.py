"""The objective and the nonlinear constraints as one job, which can be sent to another process."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfo_core.constraints.nonlinear import Nonlinear
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Array, as_floats


@dataclass(frozen=True)
class BlackBox:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    nonlinear: Sequence[Nonlinear]
    vectorized: bool
    mapper: Callable[..., Any] | None = None  # like `map`

    @property
    def takes_batches(self) -> bool:
        return self.vectorized or self.mapper is not None

    def __call__(self, xs: list[Array], ticket: str = "") -> list[Outcome]:
        """A `ticket` of its own keeps a job from being answered from an executor's cache, as Dask would."""
        values: Any
        if self.vectorized:
            values = self._together(xs)
        elif self.mapper:
            values = self.mapper(partial(_call, self.fun, self.args), xs)
        else:  # Not by `map`, which would swallow a StopIteration from the objective.
            values = [_call(self.fun, self.args, x) for x in xs]
        return [Outcome.read(value, self._constraints(x)) for x, value in zip(xs, values, strict=True)]

    def _together(self, xs: list[Array]) -> Array:
        values = np.atleast_1d(as_floats(self.fun(np.array(xs), *self.args), "the objective's values"))
        if len(values) != len(xs):
            raise ValueError(
                f"with vectorized=True, fun must return a value for each of its {len(xs)} rows, "
                f"but it returned the shape {values.shape}"
            )
        return values

    def _constraints(self, x: Array) -> Array | None:
        return np.concatenate([each(x.copy()) for each in self.nonlinear]) if self.nonlinear else None


def _call(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return fun(x.copy(), *args)
