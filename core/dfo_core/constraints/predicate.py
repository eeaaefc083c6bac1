"""A cheap constraint as the user's own function, of the named parameters or of the vector of all variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any

import numpy as np

from dfo_core.constraints.formula import verdict
from dfo_core.constraints.nonlinear import Nonlinear
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import Array, as_floats
from dfo_core.tools.checks import unknown


class Predicate:
    """It returns True where it holds, or numbers that are at most 0 there.

    Its arguments are parameters by their names. If its only one names none, that gets a dict of them all.
    """

    def __init__(self, function: Callable[..., Any], domain: Domain, label: str) -> None:
        self.function = function
        self._all = domain
        self._label = label
        arguments = [each for each in signature(function).parameters.values() if each.kind != each.VAR_POSITIONAL]
        takes_any = any(each.kind == each.VAR_KEYWORD for each in arguments)
        required = [
            each.name for each in arguments if each.default is Parameter.empty and each.kind != each.VAR_KEYWORD
        ]
        names = _parameters(domain)
        self._takes_dict = len(required) == 1 and required[0] not in names and not takes_any
        for name in [] if self._takes_dict else [name for name in required if name not in names]:
            raise ValueError(f"{label}: {unknown('parameter', name, names)}")
        self._names = (
            names if takes_any or self._takes_dict else [each.name for each in arguments if each.name in names]
        )
        self.variables = {int(i) for name in self._names for i in np.ravel(domain.symbols[name])}

    def says_yes_or_no(self, x: Array) -> bool:
        return isinstance(self._returned(x), bool | np.bool_)

    def __call__(self, x: Array) -> Array:
        returned = self._returned(x)
        if isinstance(returned, bool | np.bool_):
            return verdict([returned])
        if returned is None:
            raise ValueError(f"{self._label} returned None; return True where it holds, or a number at most 0 there")
        entries = returned if isinstance(returned, list | tuple) else [returned]
        return np.concatenate([np.ravel(self._read(entry)) for entry in entries])

    def _returned(self, x: Array) -> Any:
        values = {name: self._value(name, x) for name in self._names}
        return self.function(values) if self._takes_dict else self.function(**values)

    def _read(self, entry: Any) -> Array:
        return verdict(entry) if np.asarray(entry).dtype == bool else as_floats(entry, f"the value of {self._label}")

    def _value(self, name: str, x: Array) -> Any:
        indices = self._all.symbols[name]
        if self._all.gives_dicts:
            return self._all.value(self._all.parts[name], x)
        if isinstance(indices, int) or not np.ndim(indices):
            return self._all.value(int(indices), x)
        if not (self._all.options or self._all.step.any()):
            return x[indices]
        return np.array([self._all.value(i, x) for i in np.ravel(indices).tolist()]).reshape(np.shape(indices))


def _parameters(domain: Domain) -> list[str]:
    """Beside named parameters, x is only a name for all of them together."""
    symbols = domain.symbols
    has_names = any(name != "x" and not name.startswith("x[") for name in symbols)
    is_alias = has_names and not domain.gives_dicts and np.size(symbols.get("x", ())) == len(domain)
    return [name for name in symbols if not (is_alias and name == "x")]


@dataclass(frozen=True)
class OfVector:
    """A function of the vector of all variables, in which a choice is its index; or of their dict."""

    limits: Nonlinear
    all: Domain

    @property
    def variables(self) -> set[int]:
        return set(range(len(self.all)))

    def __call__(self, x: Array) -> Array:
        return self.limits(self.all.to_dict(x) if self.all.gives_dicts else self.all.with_indices(x))
