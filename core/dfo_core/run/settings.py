"""Everything that defines a run before its first evaluation, checked, and convertible to plain data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfo_core.auto.methods import Auto
from dfo_core.auto.names import check_fit, name_of, resolve
from dfo_core.constraints.cheap import Cheap, separate
from dfo_core.constraints.linear import LinearSystem, read_linear
from dfo_core.constraints.space import Space
from dfo_core.constraints.start import build_space
from dfo_core.constraints.variables import Variables, read_variables
from dfo_core.evaluations.goal import CONFIDENCE, Goal
from dfo_core.evaluations.losses import Loss
from dfo_core.evaluations.outcome import Outcome
from dfo_core.evaluations.seeds import Seeds
from dfo_core.evaluations.source import Source
from dfo_core.methods.protocol import Method
from dfo_core.tools.arrays import Array, as_point, broadcast
from dfo_core.tools.checks import check_count, check_noisy, check_range
from dfo_core.tools.names import in_order_of, labels_of

TOLERANCE = 1e-8  # in first steps: near a smooth minimum, smaller moves change the value by less than its rounding
LEAST_TOLERANCE = 1e-16  # shorter steps change no double


@dataclass(frozen=True, eq=False)
class Settings:
    variables: Variables
    system: LinearSystem
    x0: Array | None
    initial_step: Array | None
    method: str | Method
    seed: int
    tol: float
    workers: int
    goal: Goal = Goal()
    noisy: bool | None = None
    source: Source | None = None  # Only a sampler has one, and it stores the trials itself.
    cheap: Cheap = Cheap()
    seeds: Seeds | None = None
    coarse: Callable[[Array], Outcome] | None = None  # a cheap model, of the user's point
    test_by: int | None = None  # evaluations, after which noise has been tested for. None: early, if there is no budget

    @classmethod
    def read(
        cls,
        x0: Any,
        *,
        method: str | Method,
        bounds: Any,
        constraints: Any,
        seed: Any,
        tol: float | None = None,
        workers: int = 1,
        integrality: Any = None,
        initial_step: Any = None,
        goal: Goal | None = None,
        noisy: bool | None = None,
        seeded: bool | str = False,
        confidence: float = CONFIDENCE,
        min_gain: float | None = None,
        coarse: Callable[[Array], Outcome] | None = None,
        test_by: int | None = None,
    ) -> Settings:
        """`seeded` is True if a seed goes beside each point, or the name of the variable that is one."""
        tol = TOLERANCE if tol is None else tol
        check_range("tol", tol, 0, closed=True)
        names = labels_of(x0)
        initial_step = in_order_of(names, initial_step, "initial_step")
        variables = read_variables(
            x0, in_order_of(names, bounds, "bounds"), in_order_of(names, integrality, "integrality")
        )
        seeds = Seeds.named(seeded, variables) if isinstance(seeded, str) else Seeds() if seeded else None
        if seeds:
            variables = seeds.holding(variables)
            seeds = replace(seeds, count=1) if check_noisy(noisy) is False else seeds
        if initial_step is not None:
            initial_step = broadcast(initial_step, "initial_step", len(variables))
            check_range("initial_step", initial_step.min(), 0)
            check_range("initial_step", initial_step.max(), 0)
        linear, cheap = separate(constraints, variables)
        settings = cls(
            variables,
            read_linear(linear, variables),
            None if x0 is None else as_point(x0, "x0", len(variables)),
            initial_step,
            method,
            read_seed(seed),
            max(float(tol), LEAST_TOLERANCE),
            check_count("workers", workers),
            replace(goal or Goal(), confidence=confidence, min_gain=0.0 if min_gain is None else min_gain),
            check_noisy(noisy),
            cheap=cheap,
            seeds=seeds,
            coarse=coarse,
            test_by=test_by,
        )
        if coarse and settings.goal.is_front:
            raise ValueError("coarse serves a single objective or a fit, but this problem has several objectives")
        if coarse and not isinstance(resolve(method), Auto):
            raise ValueError(f"coarse needs the method 'auto', not {name_of(method)!r}; or see the part SpaceMapping")
        check_fit(method, settings.space, settings.goal)
        return settings

    @property
    def names(self) -> list[str]:
        """Of the variables, or none if they are a plain vector."""
        variables = self.variables
        is_named = any(np.ndim(indices) == 0 for indices in variables.symbols.values())
        return [variables.name(i) for i in range(len(variables))] if is_named else []

    @property
    def constraint_labels(self) -> tuple[str, ...]:
        """Of those that always hold."""
        return self.system.labels + self.cheap.labels

    @cached_property
    def space(self) -> Space:
        return build_space(self.variables, self.system, self.x0, self.initial_step, self.cheap)

    def admits(self, row: Array) -> bool:
        """Whether a point meets the constraints that always hold, whatever its seed."""
        return self.space.admits(self.seeds.point(row) if self.seeds else row)

    def to_data(self) -> dict[str, Any]:
        """Built-in types alone, but for a method, a constraint or an option that was given as an object."""
        symbols = {name: np.asarray(indices).tolist() for name, indices in self.variables.symbols.items()}
        return _plain(self) | {
            "variables": _plain(self.variables) | {"symbols": symbols},
            "system": _plain(self.system),
            "goal": asdict(self.goal),
            "cheap": self.cheap.to_data(),
            "seeds": self.seeds and asdict(self.seeds),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Settings:
        columns = _arrays(data["variables"])  # Format 4 added the options of a choice.
        columns.setdefault("ordered", np.zeros(columns["lower"].size, bool))  # Format 3 added it.
        variables = Variables(**columns)
        system = _arrays(data["system"])
        system["matrix"] = system["matrix"].reshape(-1, len(variables))
        arguments = _arrays(data | {"cheap": Cheap.from_data(data.get("cheap", []), variables)})
        goal = data.get("goal", asdict(Goal()))  # Format 1 has no goal.
        goal = {"derivatives": bool(goal["loss"])} | goal  # Format 3 added it.
        goal = Goal(**goal | {"loss": goal["loss"] and Loss(**goal["loss"])})
        seeds = Seeds(**data["seeds"]) if data.get("seeds") else None  # Format 4 added them.
        arguments.update(variables=variables, system=LinearSystem(**system), goal=goal, seeds=seeds)
        return cls(**arguments)


def read_seed(seed: Any) -> int:
    """A number that can be stored, also where the user gave none or gave a generator."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes((seed or np.random.default_rng()).bytes(4), "little")
    return check_count("seed", seed, least=0)


def _plain(instance: Any) -> dict[str, Any]:
    values = {field.name: getattr(instance, field.name) for field in fields(instance)}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}


def _arrays(data: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in data.items()}
