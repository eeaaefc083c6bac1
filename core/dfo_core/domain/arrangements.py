"""Orders and subsets. Each is a block of numbers to the search, one for each item, and changes by moves."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dfo_core.domain.variables import Choice
from dfo_core.tools.arrays import Array, Indices
from dfo_core.tools.checks import check_count

MOST_IN_ORDER = 100  # items. The model's time and memory grow with their square
MOST_IN_SUBSET = 2000
SEPARATORS = r"\s*[,;|]\s*", r"\s*(?:->|>|→)\s*", r"\s+", r"\s*-\s*"  # between the items in a cell, the surest first


@dataclass(frozen=True)
class _Items:
    items: Any

    def __post_init__(self) -> None:
        items = self.items
        if isinstance(items, numbers.Real):
            items = range(check_count("the number of items", items))
        if isinstance(items, str | Set | Mapping) or not isinstance(items, Iterable):
            raise ValueError(f"the items must be a list, or their number, not {items!r}")
        vars(self)["items"] = tuple(items.tolist() if hasattr(items, "tolist") else items)
        texts = list(map(str, self.labels))
        for text in [text for i, text in enumerate(texts) if text in texts[:i]]:
            raise ValueError(f"two items are called {text!r}; give each a name of its own")

    @cached_property
    def _choice(self) -> Choice:
        return Choice(self.items, ordered=False)

    @property
    def labels(self) -> tuple[Any, ...]:
        return self._choice.labels

    def _indices(self, value: Any, count: int) -> list[int]:
        """From some of the items, or from what a text file makes of them."""
        if isinstance(value, str):
            value = _split(value, count)
        elif count == 1 and not isinstance(value, list | tuple | Set | np.ndarray):
            value = [value]
        if isinstance(value, Mapping) or not isinstance(value, Iterable):
            raise ValueError(f"{value!r} is no list of items")
        indices = [int(self._choice.encode(each)) for each in value]
        for index in [index for i, index in enumerate(indices) if index in indices[:i]]:
            raise ValueError(f"the item {self.labels[index]!r} comes twice")
        if len(indices) != count:
            raise ValueError(f"it must have {count} items, not {len(indices)}")
        return indices

    def indices_in(self, block: Array) -> Indices:
        raise NotImplementedError

    def decode(self, block: Array) -> list[Any]:
        return [self.items[index] for index in self.indices_in(block)]

    def label(self, block: Array) -> tuple[Any, ...]:
        return tuple(self.labels[index] for index in self.indices_in(block))


@dataclass(frozen=True)
class Order(_Items):
    """A variable whose value is a list of all the items, in some order. A number stands for `range` of it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.items) > MOST_IN_ORDER:
            raise ValueError(f"an order may have up to {MOST_IN_ORDER} items, not {len(self.items)}")

    @property
    def columns(self) -> list[Choice]:
        """The item at each position."""
        return [self._choice] * len(self.items)

    def encode(self, value: Any) -> Array:
        if isinstance(value, Set):
            raise ValueError(f"a set has no order; give a list, not {value!r}")
        return np.array(self._indices(value, len(self.items)), float)

    def indices_in(self, block: Array) -> Indices:
        return block.round().astype(int)

    def canonical(self, blocks: Array) -> Array:
        """A valid order for each row, which is the row itself if that is one."""
        return blocks.argsort(kind="stable").argsort().astype(float)

    def move_count(self, block: Array) -> int:
        return 4 * math.comb(block.size, 2)

    def moved(self, block: Array, moves: Indices) -> Array:
        """Between two positions: swap their items, insert either item at the other, or reverse the stretch."""
        pairs, kinds = np.divmod(moves[:, None], 4)
        first, last = (each[pairs] for each in np.triu_indices(block.size, 1))
        places = np.arange(block.size)
        mirrored = first + last - places
        swapped = np.where((places == first) | (places == last), mirrored, places)
        forth, back = (first + (places - first + shift) % (last - first + 1) for shift in (1, -1))
        sources = np.choose(kinds, [swapped, forth, back, mirrored])
        return block[np.where((first <= places) & (places <= last), sources, places)]


@dataclass(frozen=True)
class Subset(_Items):
    """A variable whose value is a list of `count` items, in their given order. A number stands for `range` of it."""

    count: int

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["count"] = check_count("count", self.count)
        if self.count > len(self.items):
            raise ValueError(f"a subset cannot have {self.count} of {len(self.items)} items")
        if len(self.items) > MOST_IN_SUBSET:
            raise ValueError(f"a subset may be of up to {MOST_IN_SUBSET} items, not {len(self.items)}")

    @property
    def columns(self) -> list[Choice]:
        """Whether each item is a member."""
        return [Choice([False, True])] * len(self.items)

    def encode(self, value: Any) -> Array:
        return np.isin(np.arange(len(self.items)), self._indices(value, self.count)).astype(float)

    def indices_in(self, block: Array) -> Indices:
        return np.flatnonzero(block.round())

    def canonical(self, blocks: Array) -> Array:
        """The highest entries of each row become its members."""
        return ((-blocks).argsort(kind="stable").argsort() < self.count).astype(float)

    def move_count(self, block: Array) -> int:
        return self.count * (block.size - self.count)

    def moved(self, block: Array, moves: Indices) -> Array:
        return _exchanged(block, *np.divmod(moves, block.size - self.count))


class Switches:
    """Binary variables, which are a subset of any size. Under a limit, one can often be set only if another is not."""

    def move_count(self, block: Array) -> int:
        members = np.count_nonzero(block)
        return int((members + 1) * (block.size - members + 1) - 1)

    def moved(self, block: Array, moves: Indices) -> Array:
        return _exchanged(block, *np.divmod(moves, block.size - np.count_nonzero(block) + 1))


class Block(NamedTuple):
    """Where a point has the numbers of an order or a subset."""

    variable: Order | Subset
    columns: Indices


def _exchanged(block: Array, leaving: Indices, entering: Indices) -> Array:
    """So many rows, in which a member leaves and another item enters. An index past the last stands for none."""
    members, others = (np.append(np.flatnonzero(each), -1) for each in (block, block == 0))
    items = np.arange(block.size)
    return np.asarray(block - (items == members[leaving, None]) + (items == others[entering, None]))


def _split(text: str, count: int) -> Sequence[str]:
    """As Python prints a list or NumPy an array, or as people write one."""
    inner = re.sub(r"^\s*[(\[{]\s*|,?\s*[)\]}]\s*$", "", text).strip()
    quoted = [single or double for single, double in re.findall(r"""'([^']*)'|"([^"]*)\"""", inner)]
    readings = [quoted, *([each.strip("'\"") for each in re.split(separator, inner)] for separator in SEPARATORS)]
    return next((each for each in readings if len(each) == count), max(readings, key=len))
