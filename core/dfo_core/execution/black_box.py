"""The objective and the nonlinear constraints as one job, which can be sent to another process."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Array, as_floats

if TYPE_CHECKING:  # It needs SciPy, which would more than double the time that a process takes to start.
    from dfo_core.constraints.nonlinear import Nonlinear


@dataclass(frozen=True)
class Wrapper:
    """A function of ours around the user's, which it calls with keywords."""

    func: Callable[..., Any]
    keywords: Mapping[str, Any]


@dataclass(frozen=True)
class Objective:
    """The user's function, of one or several rows of the run. If it `is_seeded`, a row ends with the seed."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    is_seeded: bool
    returns_constraints: bool

    def __call__(self, rows: Array) -> tuple[Any, Any]:
        """Its values, and its own constraints or None."""
        options = {}
        if self.is_seeded:
            options["seed"] = int(rows[-1]) if rows.ndim == 1 else rows[:, -1].astype(np.int64)
        returned = self.fun(self.points(rows), *self.args, **options)
        return split_constraints(returned) if self.returns_constraints else (returned, None)

    @property
    def arguments(self) -> dict[str, Any]:
        """By their names: all that it is given beside the point, also through `functools.partial`."""
        arguments = {f"args[{i}]": each for i, each in enumerate(self.args)}
        fun = self.fun
        while isinstance(fun, partial | Wrapper):
            arguments |= {f"partial's args[{i}]": each for i, each in enumerate(getattr(fun, "args", ()))}
            arguments |= fun.keywords
            fun = fun.func
        return arguments

    def points(self, rows: Array) -> Array:
        return (rows[..., :-1] if self.is_seeded else rows).copy()


def split_constraints(returned: Any) -> tuple[Any, Any]:
    """A lone NaN or ±inf marks a failed evaluation, which has no constraints."""
    if isinstance(returned, tuple | list) and len(returned) == 2:
        return returned[0], returned[1]
    if isinstance(returned, Real) and not math.isfinite(returned):
        return returned, None
    raise ValueError(f"with returns_constraints=True, fun must return a pair (value, constraints), not {returned!r}")


@dataclass(frozen=True)
class BlackBox:
    objective: Objective
    nonlinear: Sequence[Nonlinear]
    vectorized: bool
    mapper: Callable[..., Any] | None = None  # like `map`
    catch: tuple[type[Exception], ...] = ()  # which count as failed evaluations

    @property
    def takes_batches(self) -> bool:
        return self.vectorized or self.mapper is not None

    @property
    def mapped(self) -> Callable[[Array], Any]:
        """What a `mapper` gets: the objective of one row, which gives a pair for `outcome`."""
        return partial(replace(self, mapper=None, nonlinear=())._caught, self.objective)

    def __call__(self, rows: list[Array], ticket: str = "") -> list[Outcome]:
        """A `ticket` of its own keeps a job from being answered from an executor's cache, as Dask would."""
        if self.vectorized:
            together = self._caught(self._together, rows)
            pairs: Any = [together] * len(rows) if isinstance(together, Outcome) else together
        elif self.mapper:
            pairs = self.mapper(self.mapped, rows)
        else:  # Not by `map`, which would swallow a StopIteration from the objective.
            pairs = [self._caught(self.objective, row) for row in rows]
        return [self.outcome(row, pair) for row, pair in zip(rows, pairs, strict=True)]

    def at(self, x: Array) -> Outcome:
        """As a coarse model is called: at one point, and always on the same random numbers."""
        return self([np.append(x, 0.0) if self.objective.is_seeded else x])[0]

    def outcome(self, row: Array, pair: Any) -> Outcome:
        """Completes what the objective gave with the nonlinear constraints."""
        if isinstance(pair, Outcome):
            return pair
        constraints = self._caught(partial(self._constraints, row), pair[1])
        return constraints if isinstance(constraints, Outcome) else Outcome.read(pair[0], constraints)

    def _caught(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """What it returns, or else a failure."""
        try:
            return function(argument)
        except self.catch as error:
            return Outcome.failure(f"{type(error).__name__}: {error}")

    def _together(self, rows: list[Array]) -> list[tuple[Any, Any]]:
        values, own = self.objective(np.array(rows))
        values = _for_each(rows, values, "a value")
        return list(
            zip(values, [None] * len(rows) if own is None else _for_each(rows, own, "constraints"), strict=True)
        )

    def _constraints(self, row: Array, own: Any) -> Array | None:
        parts = [] if own is None else [as_floats(own, "the constraints that fun returned").ravel()]
        parts += [each(self.objective.points(row)) for each in self.nonlinear]
        return np.concatenate(parts) if parts else None


def _for_each(rows: list[Array], returned: Any, what: str) -> Array:
    numbers = np.atleast_1d(as_floats(returned, "the objective's values"))
    if len(numbers) != len(rows):
        raise ValueError(
            f"with vectorized=True, fun must return {what} for each of its {len(rows)} rows, "
            f"but it returned the shape {numbers.shape}"
        )
    return numbers


def read_catch(catch: Any) -> tuple[type[Exception], ...]:
    kinds = tuple(catch) if isinstance(catch, Iterable) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise ValueError(f"catch must be a class of exception or several, such as (ValueError,), not {catch!r}")
    return kinds
