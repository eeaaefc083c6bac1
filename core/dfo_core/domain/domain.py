"""The variables of a problem, with their names. A point of the search is a vector with a number for each.

An order or a subset is a block of choices here, which only `snap` keeps valid.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfo_core.domain.arrangements import Block, Order, Subset
from dfo_core.domain.variables import Choice, Variable
from dfo_core.tools.arrays import Array, Mask, as_point
from dfo_core.tools.checks import check_choice
from dfo_core.tools.names import labels_of, positions


@dataclass(frozen=True, eq=False)
class Domain:
    """Each array has an entry for each variable."""

    variables: Sequence[Variable]
    symbols: Mapping[str, Any]  # by which constraint text calls them: name -> index, or array of indices
    held: Mapping[int, float] = field(default_factory=dict)  # the numbers of those that are not searched
    gives_dicts: bool = False  # whether the user's functions and results have dicts for points, and not vectors
    blocks: Sequence[Block] = ()

    def __post_init__(self) -> None:
        if not self.variables:
            raise ValueError("there are no variables: x0 and bounds are empty")

    @classmethod
    def named(cls, variables: Mapping[str, Variable | Order | Subset], *, gives_dicts: bool = False) -> Domain:
        columns: list[Variable] = []
        symbols: dict[str, Any] = {}
        blocks = []
        for name, each in variables.items():
            if isinstance(each, Order | Subset):
                symbols[name] = len(columns) + np.arange(len(each.items))
                blocks.append(Block(each, symbols[name]))
                columns += each.columns
            else:
                symbols[name] = len(columns)
                columns.append(each)
        return cls(columns, symbols, {}, gives_dicts, tuple(blocks))

    def holding(self, numbers: Mapping[int, float]) -> Domain:
        return replace(self, held={**self.held, **numbers})

    def __len__(self) -> int:
        return len(self.variables)

    @cached_property
    def lower(self) -> Array:
        return np.array([self.held.get(i, each.lower) for i, each in enumerate(self.variables)], float)

    @cached_property
    def upper(self) -> Array:
        return np.array([self.held.get(i, each.upper) for i, each in enumerate(self.variables)], float)

    @cached_property
    def step(self) -> Array:
        """Of each grid, which starts at the lower bound; 0 where there is none."""
        return np.array([each.step for each in self.variables])

    @cached_property
    def log(self) -> Mask:
        return np.array([each.log for each in self.variables]) & (self.lower > 0)

    @cached_property
    def categorical(self) -> Mask:
        return np.array([isinstance(each, Choice) and not each.is_ordered_choice for each in self.variables])

    @cached_property
    def ordered(self) -> Mask:
        """The choices whose order may mean something."""
        return np.array([isinstance(each, Choice) and each.is_ordered_choice for each in self.variables])

    @cached_property
    def default(self) -> Array:
        return np.array([each.default for each in self.variables])

    @cached_property
    def spread(self) -> Array:
        return np.array([each.spread for each in self.variables])

    @cached_property
    def choices(self) -> dict[int, Choice]:
        return {i: each for i, each in enumerate(self.variables) if isinstance(each, Choice)}

    @cached_property
    def options(self) -> dict[int, tuple[Any, ...]]:
        """Of each choice, by the numbers of the search."""
        return {i: tuple(each.options[k] for k in each.indices) for i, each in self.choices.items()}

    @cached_property
    def names(self) -> list[str]:
        """Each variable's own name, or else its place in the smallest array that holds it, such as x[0]."""
        names = {i: f"x[{i}]" for i in range(len(self))}
        by_size = sorted(self.symbols.items(), key=lambda item: (np.size(item[1]), np.ndim(item[1])))
        for symbol, indices in reversed(by_size):
            names |= {int(i): f"{symbol}{list(place)}" if place else symbol for place, i in np.ndenumerate(indices)}
        return list(names.values())

    @cached_property
    def in_block(self) -> Mask:
        return np.isin(np.arange(len(self)), [i for block in self.blocks for i in block.columns])

    @cached_property
    def parts(self) -> dict[str, int | Block]:
        """The variables as the user knows them, by their names: each is one number, or a block."""
        if not (self.gives_dicts and self.blocks):
            return {name: i for i, name in enumerate(self.names)}
        blocks = {block.columns[0]: block for block in self.blocks}
        return {name: blocks[each[0]] if np.ndim(each) else each for name, each in self.symbols.items()}

    @property
    def has_names(self) -> bool:
        """Whether it is more than a plain vector."""
        return self.gives_dicts or any(np.ndim(indices) == 0 for indices in self.symbols.values())

    def snap(self, x: Array, which: Any = ...) -> Array:
        """Points, or their entries for `which` variables, on their grids and within the bounds. Points are valid."""
        if self.blocks and which is ...:
            x = x.copy()
            for variable, columns in self.blocks:
                x[..., columns] = variable.canonical(x[..., columns])
        lower = self.lower[which]
        step = self.step[which]
        if step.any():
            origin = np.where(np.isfinite(lower), lower, 0.0)
            x = np.where(step, origin + step * np.round((x - origin) / np.where(step, step, 1.0)), x)
        # Adding 0 turns -0 into 0, so that equal points have equal bytes.
        return np.minimum(np.maximum(x, lower), self.upper[which]) + 0.0

    def middle(self) -> Array:
        """Of the box, on log scales where there are any. It is NaN where a side is open."""
        with np.errstate(all="ignore"):
            middle = np.where(
                self.log, np.exp(np.log(self.lower) / 2 + np.log(self.upper) / 2), self.lower / 2 + self.upper / 2
            )
            return np.where(np.isfinite(middle), self.snap(middle), np.nan)

    def is_number(self, index: int) -> bool:
        """Whether the variable has a size."""
        return index not in self.choices or self.choices[index].has_sizes

    def sizes(self, x: Array) -> Array:
        """The point, with the value of each choice of numbers in place of its index."""
        return self._with(x, ((i, each.decode(x[i])) for i, each in self.choices.items() if each.has_sizes))

    def with_indices(self, x: Array) -> Array:
        """The point, with each choice as the index in its own list."""
        return self._with(x, ((i, each.index(x[i])) for i, each in self.choices.items()))

    def without_indices(self, x: Array) -> Array:
        return self._with(x, ((i, each.indices.index(int(each.nearest(x[i])))) for i, each in self.choices.items()))

    def value(self, part: int | Block, x: Array) -> Any:
        """Of one variable, as the user's objective gets it."""
        variable, place = self.place_of(part)
        return variable.decode(x[place])

    def label(self, part: int | Block, x: Array) -> Any:
        """Of one variable, as a table has it."""
        if isinstance(part, Block):
            return part.variable.label(x[part.columns])
        return self.choices[part].label(x[part]) if part in self.choices else self.value(part, x)

    def place_of(self, part: int | Block) -> tuple[Variable | Order | Subset, Any]:
        """The variable, and where a point has it."""
        return part if isinstance(part, Block) else (self.variables[part], part)

    def to_dict(self, x: Array) -> dict[str, Any]:
        return {name: self.value(part, x) for name, part in self.parts.items()}

    def from_dict(self, values: Mapping[str, Any], where: str, otherwise: Array | None = None) -> Array:
        """A variable that is left out is as in `otherwise`, if that has a number for it."""
        x = np.full(len(self), np.nan) if otherwise is None else otherwise.copy()
        for name, value in values.items():
            check_choice(f"variable in {where}", name, self.parts)
            variable, place = self.place_of(self.parts[name])
            try:
                x[place] = variable.encode(value)
            except ValueError as error:
                raise ValueError(f"{where}[{name!r}]: {error}") from None
        for name in [name for name, part in self.parts.items() if np.isnan(x[self.place_of(part)[1]]).any()]:
            because = "" if otherwise is None else ", because its bounds are not finite"
            raise ValueError(f"{where} must give {name!r}{because}")
        return x

    def decode(self, x: Array) -> Any:
        """The point as the user has it."""
        return self.to_dict(x) if self.gives_dicts else x.copy()

    def encode(self, point: Any, where: str, otherwise: Array | None = None) -> Array:
        """From a point as the user has it. A labelled one goes by its names."""
        if self.gives_dicts:
            if not hasattr(point, "keys"):
                raise ValueError(f"with variables=, {where} must be a dict by their names, not {point!r:.80}")
            return self.from_dict(point, where, otherwise)
        labels = labels_of(point) if self.has_names else []
        values = [point[labels[i]] for i in positions(self.names, labels, where)] if labels else point
        return as_point(values, where, len(self))

    @staticmethod
    def _with(x: Array, entries: Iterable[tuple[int, float]]) -> Array:
        changed = x.copy()
        for index, number in entries:
            changed[index] = number
        return changed
