"""The kinds of variable. The search sees each as one number, which the variable `encode`s and `decode`s."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dfo_core.domain.cells import Spelling, as_number, is_blank, is_rounding_of, label_of
from dfo_core.tools.checks import check_flag, check_range, unknown

FEWEST_ORDERED = 4  # options. Among fewer, trying each costs no more than following their order
STEP_DIGITS = 6  # that a step or a bound may be written with, after the step's first
ON_GRID = 1e-6  # in places: a value that is nearer to its grid lies on it
AS_TEXT = 1e-14  # of a number: how far writing it to a text file and reading it back may move it


@dataclass(frozen=True)
class Real:
    """A real variable between two bounds, of which either may be None.

    Parameters
    ----------
    log : bool
        Search its logarithm, as suits a range of several powers of ten.
    step : float, optional
        It takes only the values `lower`, `lower + step`, and so on.
    """

    lower: float = -math.inf
    upper: float = math.inf
    _: KW_ONLY
    log: bool = False
    step: float = 0.0
    default: float = field(default=math.nan, repr=False)  # a host's own start
    spread: float = field(default=math.nan, repr=False)  # and its size of a natural move, in logarithms if `log`

    def __post_init__(self) -> None:
        lower, upper = self._ends(_bound(self.lower, -math.inf), _bound(self.upper, math.inf))
        step = self._checked_step()
        if check_flag("log", self.log) and not lower > 0:
            raise ValueError(f"a log scale needs a lower bound above 0, not {lower:g}")
        places = (upper - lower) / step if step else math.inf
        if math.isfinite(places) and abs(places - round(places)) > ON_GRID:
            upper = lower + step * math.floor(places)
        vars(self).update(lower=lower, upper=upper, step=step)

    def nearest(self, number: float) -> float:
        """The nearest number that the variable can take."""
        if self.step:
            origin = self.lower if math.isfinite(self.lower) else 0.0
            number = origin + self.step * round((number - origin) / self.step)
        return float(min(max(number, self.lower), self.upper))

    def encode(self, value: Any) -> float:
        """A value that only rounding keeps from the grid or a bound is moved there. Any other stays as it is."""
        number = as_number(value)
        if not math.isfinite(number):
            raise ValueError(f"{value!r} is no finite number")
        nearest = self.nearest(number)
        return nearest if abs(nearest - number) <= max(ON_GRID * self.step, AS_TEXT * abs(nearest)) else number

    def decode(self, number: float) -> Any:
        """Three steps of 0.1 are 0.3, as the user would write it, and not the 0.30000000000000004 of their sum."""
        if not self.step:
            return float(number)
        written = round(float(number), STEP_DIGITS - math.floor(math.log10(self.step)))
        rounding = 4 * math.ulp(max(abs(number), abs(self.lower) if math.isfinite(self.lower) else 0.0))
        is_same = abs(written - number) <= rounding and self.lower <= written <= self.upper
        return written + 0.0 if is_same else float(number)

    def _ends(self, lower: float, upper: float) -> tuple[float, float]:
        if lower > upper:
            raise ValueError(f"lower {lower} is above upper {upper}")
        if not (lower <= upper and lower < math.inf and upper > -math.inf):
            raise ValueError(f"({lower}, {upper}) holds no number; use None or inf for an open side, not NaN")
        return lower, upper

    def _checked_step(self) -> float:
        check_range("step", self.step or 0.0, 0, closed=True)
        return float(self.step or 0.0)


@dataclass(frozen=True)
class Integer(Real):
    """An integer variable between two bounds, both of which it can take. `log` and `step` are as in `Real`."""

    _: KW_ONLY
    step: float = 1.0

    def decode(self, number: float) -> Any:
        return int(number) if float(number).is_integer() else float(number)

    def _ends(self, lower: float, upper: float) -> tuple[float, float]:
        low, high = super()._ends(lower, upper)
        if np.ceil(low) > np.floor(high):
            raise ValueError(f"({lower}, {upper}) holds no integer")
        return float(np.ceil(low)), float(np.floor(high))

    def _checked_step(self) -> float:
        step = super()._checked_step() or 1.0
        if not step.is_integer():
            raise ValueError(f"the step of an integer must be a whole number, not {self.step!r}")
        return step


@dataclass(frozen=True)
class Choice:
    """A variable that takes one of some options, such as words, numbers or any objects.

    Parameters
    ----------
    ordered : bool, optional
        Whether neighbours in the list are alike. By default, four or more numbers are searched by their size, and
        anything else as a category with no order. So are 0, 1, 2 and so on, which are more often codes than sizes.
    """

    options: Sequence[Any]
    _: KW_ONLY
    ordered: bool | None = None
    first: int | None = field(default=None, repr=False)  # the index of the option at which a host starts

    lower: ClassVar[float] = 0.0
    step: ClassVar[float] = 1.0
    log: ClassVar[bool] = False
    spread: ClassVar[float] = math.nan

    def __post_init__(self) -> None:
        if isinstance(self.options, str | set | frozenset | Mapping) or not isinstance(self.options, Iterable):
            raise ValueError(f"the options of a choice must be a list, not {self.options!r}")
        vars(self)["options"] = tuple(self.options)
        if not self.options:
            raise ValueError("a choice needs at least one option")

    @property
    def upper(self) -> float:
        return len(self.options) - 1.0

    @property
    def default(self) -> float:
        return math.nan if self.first is None else float(self.indices.index(self.first))

    @cached_property
    def has_sizes(self) -> bool:
        """Whether all options are numbers."""
        return all(isinstance(each, numbers.Real | np.bool_) and math.isfinite(each) for each in self.options)

    @cached_property
    def is_ordered_choice(self) -> bool:
        if self.ordered is not None:
            return self.ordered
        count = len(self.options)
        return count >= FEWEST_ORDERED and self.has_sizes and list(self.options) != list(range(count))

    @cached_property
    def indices(self) -> tuple[int, ...]:
        """Of the options, in the order in which they are searched. A number of the search is a place in this."""
        indices = range(len(self.options))
        is_by_size = self.is_ordered_choice and self.ordered is None
        return tuple(sorted(indices, key=self.options.__getitem__) if is_by_size else indices)

    def nearest(self, number: float) -> float:
        return float(min(max(round(number), 0), self.upper))

    def index(self, number: float) -> int:
        """Of the option that a number of the search stands for."""
        return self.indices[int(self.nearest(number))]

    @cached_property
    def labels(self) -> tuple[Any, ...]:
        """Of the options, as they were when first asked for."""
        return tuple(map(label_of, self.options))

    def label(self, number: float) -> Any:
        return self.labels[self.index(number)]

    def encode(self, value: Any) -> float:
        """From an option, or from what a text file makes of it."""
        matches = next((np.flatnonzero(each).tolist() for each in self._matches(value) if any(each)), None)
        if matches is None:
            raise unknown("choice", "" if is_blank(value) else value, self.labels)
        if len(matches) > 1 and self.options[matches[0]] is not value:
            raise ValueError(f"{value!r} could be {' or '.join(repr(self.options[i]) for i in matches)}")
        return float(self.indices.index(matches[0]))

    def _matches(self, value: Any) -> Iterator[list[bool]]:
        """Which options it stands for, under ever looser readings."""
        yield [option is value for option in self.options]
        label = label_of(value)
        yield [type(each) is type(label) and each == label for each in self.labels]
        with suppress(TypeError, ValueError):  # Arrays and missing values have no truth.
            yield [bool(option == value) for option in self.options]
        given = Spelling.of(label)
        if isinstance(label, str | bool):  # A number has lost its spelling: 1.1 may have been "1.10".
            yield [each.text == given.text for each in self._spellings]
        yield [math.isclose(each.number, given.number, rel_tol=AS_TEXT) for each in self._spellings]
        yield [each.word == given.word for each in self._spellings]
        yield [is_rounding_of(given.number, each) if isinstance(each, float) else False for each in self.labels]

    @cached_property
    def _spellings(self) -> list[Spelling]:
        return list(map(Spelling.of, self.labels))

    def decode(self, number: float) -> Any:
        return self.options[self.index(number)]


Variable = Real | Choice


def _bound(bound: Any, open_side: float) -> float:
    """As a float. An integer beyond 2^53 that has none is rounded inwards."""
    if bound is None:
        return open_side
    number = as_number(bound)
    is_outside = isinstance(bound, numbers.Integral) and (number > int(bound) if open_side > 0 else number < int(bound))
    return math.nextafter(number, -open_side) if is_outside else number
