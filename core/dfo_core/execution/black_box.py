"""The objective and the nonlinear constraints as one job, which can be sent to another process."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from dfo_core.domain.domain import Domain
from dfo_core.domain.trial import Trial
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
    """The user's function, of a trial or of a list of them."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    domain: Domain
    returns_constraints: bool

    def __call__(self, trial: Trial) -> tuple[Any, Any]:
        """Its values, and its own constraints or None."""
        return self._called(self.domain.decode(trial.x), trial.conditions.seed)

    def together(self, trials: list[Trial]) -> tuple[Any, Any]:
        points = [self.domain.decode(trial.x) for trial in trials]
        seeds = [trial.conditions.seed for trial in trials]
        batch = points if self.domain.gives_dicts else np.array(points)
        return self._called(batch, None if None in seeds else np.array(seeds, np.int64))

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

    def _called(self, x: Any, seed: Any) -> tuple[Any, Any]:
        returned = self.fun(x, *self.args, **({} if seed is None else {"seed": seed}))
        return split_constraints(returned) if self.returns_constraints else (returned, None)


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
    def mapped(self) -> Callable[[Trial], Any]:
        """What a `mapper` gets: the objective of one trial, which gives a pair for `outcome`."""
        return partial(replace(self, mapper=None, nonlinear=())._caught, self.objective)

    def __call__(self, trials: list[Trial], ticket: str = "") -> list[Outcome]:
        """A `ticket` of its own keeps a job from being answered from an executor's cache, as Dask would."""
        if self.vectorized:
            together = self._caught(self._together, trials)
            pairs: Any = [together] * len(trials) if isinstance(together, Outcome) else together
        elif self.mapper:
            pairs = self.mapper(self.mapped, trials)
        else:  # Not by `map`, which would swallow a StopIteration from the objective.
            pairs = [self._caught(self.objective, trial) for trial in trials]
        return [self.outcome(trial, pair) for trial, pair in zip(trials, pairs, strict=True)]

    def at(self, x: Array, seed: int | None) -> Outcome:
        return self([Trial.of(x, seed)])[0]

    def outcome(self, trial: Trial, pair: Any) -> Outcome:
        """Completes what the objective gave with the nonlinear constraints."""
        if isinstance(pair, Outcome):
            return pair
        constraints = self._caught(partial(self._constraints, trial), pair[1])
        return constraints if isinstance(constraints, Outcome) else Outcome.read(pair[0], constraints)

    def _caught(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """What it returns, or else a failure."""
        try:
            return function(argument)
        except self.catch as error:
            return Outcome.failure(f"{type(error).__name__}: {error}")

    def _together(self, trials: list[Trial]) -> list[tuple[Any, Any]]:
        values, own = self.objective.together(trials)
        values = _for_each(trials, values, "a value")
        return list(
            zip(values, [None] * len(trials) if own is None else _for_each(trials, own, "constraints"), strict=True)
        )

    def _constraints(self, trial: Trial, own: Any) -> Array | None:
        parts = [] if own is None else [as_floats(own, "the constraints that fun returned").ravel()]
        parts += [each(self.objective.domain.decode(trial.x)) for each in self.nonlinear]
        return np.concatenate(parts) if parts else None


def _for_each(trials: list[Trial], returned: Any, what: str) -> Array:
    numbers = np.atleast_1d(as_floats(returned, "the objective's values"))
    if len(numbers) != len(trials):
        raise ValueError(
            f"with vectorized=True, fun must return {what} for each of its {len(trials)} rows, "
            f"but it returned the shape {numbers.shape}"
        )
    return numbers
