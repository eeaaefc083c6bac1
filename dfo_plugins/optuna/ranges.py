"""The range in which to search one parameter, given the ranges in which trials have suggested it."""

from __future__ import annotations

import math
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

MOST_RANGES = 4  # a parameter with more is taken to depend on another


class Ranges:
    """A range that the user has changed is followed. One that keeps changing, or comes back, depends on another
    parameter, and a share of it is searched."""

    def __init__(self, distribution: BaseDistribution) -> None:
        self.searched = distribution
        self.depends = False
        self._spans: list[list[Any]] = []  # each distribution, with its first and last trial; not all can be hashed

    def add(self, distribution: BaseDistribution, number: int) -> None:
        if self.depends:
            self.searched = _hull([self.searched, distribution])
            return
        span = next((span for span in self._spans if span[0] == distribution), None)
        if not span:
            span = [distribution, number, number]
            self._spans.append(span)
        span[1:] = min(span[1], number), max(span[2], number)
        self._spans.sort(key=lambda span: span[1])
        ranges = [span[0] for span in self._spans]
        overlap = any(early[2] > late[1] for early, late in zip(self._spans, self._spans[1:], strict=False))
        is_numeric = not any(isinstance(each, CategoricalDistribution) for each in ranges)
        self.depends = is_numeric and (overlap or len(ranges) > MOST_RANGES)
        self.searched = _hull(ranges) if self.depends else max(self._spans, key=lambda span: span[2])[0]


def _hull(ranges: list[Any]) -> BaseDistribution:
    """One numeric distribution that covers them all, on the coarsest grid that does."""
    low = min(each.low for each in ranges)
    high = max(each.high for each in ranges)
    last = ranges[-1]
    log = all(each.log for each in ranges)
    wide = [each for each in ranges if each.low < each.high]
    if all(isinstance(each, IntDistribution) for each in ranges):
        stride = math.gcd(*(each.step for each in wide), *(each.low - low for each in ranges))
        return IntDistribution(low, high, log=log, step=1 if log else stride or 1)
    step = min((each.step or 0.0 for each in wide), default=0.0)
    sizes = [size for each in ranges for size in (each.step or 0.0, each.low - low)]
    on_grid = step and all(abs(size / step - round(size / step)) < 1e-8 for size in sizes)
    return FloatDistribution(low, high, log=log, step=step if on_grid else None) if low < high else last
