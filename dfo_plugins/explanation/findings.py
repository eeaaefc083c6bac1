"""What an explanation has found, as the plain data that its text, its page and its pictures show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from dfo_core.explanation.cases import Case
from dfo_core.explanation.limits import Limit
from dfo_core.explanation.searches import Search
from dfo_core.tools.arrays import Array, Mask


class Share(NamedTuple):
    """A parameter's importance, and its interval."""

    value: float  # NaN where the run cannot tell
    low: float
    high: float


@dataclass(frozen=True)
class Findings:
    best: dict[str, Any]
    value: float
    value_error: float
    noise: float
    evaluations: int
    fit: float
    importances: dict[str, Share]
    limits: list[Limit]
    cases: list[Case]
    searches: list[Search]
    advice: list[str]


@dataclass(frozen=True)
class History:
    """An entry for each evaluation."""

    values: Array  # to be minimized; NaN where there is none
    sign: float  # times which they are the user's
    searches: list[str]
    is_feasible: Mask
    is_pruned: Mask


@dataclass(frozen=True)
class Slice:
    """The model along one parameter, through the best point."""

    name: str
    places: Array
    values: Array
    lows: Array
    highs: Array
    best: tuple[float, float]  # its place and its value
    options: list[Any] | None  # of a choice, at each place
    is_log: bool


@dataclass(frozen=True)
class Charts:
    """A model that does not predict gives no importances and no slices."""

    history: History
    front: Array  # with no rows, if there is none
    importances: dict[str, Share]
    slices: list[Slice]
