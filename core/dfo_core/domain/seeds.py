"""The seeds of a simulation, which the search chooses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfo_core.domain.domain import Domain
from dfo_core.tools.checks import check_choice

MOST_SEEDS = 2**31 - 1  # which every generator takes
GOLDEN = (math.sqrt(5) - 1) / 2  # of the range: with this stride, successive seeds are as far apart as can be


@dataclass(frozen=True)
class Seeds:
    """Methods number them 0, 1, 2 and so on. No two numbers below `count` stand for the same seed."""

    column: int | None = None  # of the variable that is the seed in a host. In a design, that is held at `lowest`
    lowest: float = 0.0
    step: float = 1.0
    count: int = MOST_SEEDS

    @classmethod
    def named(cls, name: str, domain: Domain) -> Seeds:
        columns = {each: i for i, each in enumerate(domain.names)}
        columns |= {symbol: int(np.ravel(each)[0]) for symbol, each in domain.symbols.items() if np.size(each) == 1}
        check_choice("parameter in seeded", name, columns)
        column = columns[name]
        lower = float(domain.lower[column])
        upper = float(domain.upper[column])
        step = float(domain.step[column])
        if not (step and step.is_integer() and domain.is_number(column)):
            raise ValueError(f"seeded names {name!r}, which must be an integer parameter")
        if lower < 0 <= upper:  # Many generators refuse a negative seed.
            lower = lower % step if math.isfinite(lower) else 0.0
        lower = lower if math.isfinite(lower) else upper - MOST_SEEDS
        return cls(column, lower, step, int(min((upper - lower) / step + 1, MOST_SEEDS)))

    def seed(self, number: int) -> int:
        return int(self.lowest + self.step * (number * self._stride % self.count))

    def number(self, seed: int) -> int:
        return round((seed - self.lowest) / self.step) * pow(self._stride, -1, self.count) % self.count

    @cached_property
    def _stride(self) -> int:
        stride = max(1, round(GOLDEN * self.count))
        while math.gcd(stride, self.count) > 1:
            stride += 1
        return stride
