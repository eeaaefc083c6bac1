"""Which variables a point would use, learned from which ones the evaluations have used."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.evidence.places import SAME_PLACE
from dfo_core.tools.arrays import Array, Mask

EVIDENCE = 5  # points on each side, before a real number is believed to be a parent: fewer are told apart by chance


@dataclass(frozen=True)
class _Rule:
    """The children are used where the parent lies in one of some intervals."""

    children: Mask
    parent: int
    lows: Array
    highs: Array

    def holds(self, points: Array) -> Mask:
        values = points[:, self.parent, None]
        return np.asarray(((self.lows < values) & (values < self.highs)).any(axis=1))


class Conditions:
    """A conditional variable gets the parent with the fewest values that explains where it was used, if any does.

    If none does, as where there are several parents, it is unused wherever a point with the same choices left it so.
    """

    def __init__(self, sample: Array, discrete: Mask, categorical: Mask) -> None:
        used = ~np.isnan(sample)
        self._rules = list[_Rule]()
        self._discrete = discrete
        self._examples: list[tuple[Array, Mask]] = []  # the choices of a point, and what it left unused
        unexplained = np.zeros(discrete.size, bool)
        patterns = {column.tobytes(): column for column in used.T if column.any() and not column.all()}
        if not patterns:
            return
        simplest = sorted(range(discrete.size), key=lambda j: (not discrete[j], np.unique(sample[:, j]).size))
        for on in sorted(patterns.values(), key=lambda column: -column.sum()):  # Parents come before their children.
            children = (on[:, None] == used).all(axis=0)
            possible = used[on].all(axis=0) & ~children & (discrete | (min(on.sum(), (~on).sum()) >= EVIDENCE))
            rules = (_rule(children, j, sample[:, j], on, categorical[j]) for j in simplest if possible[j])
            rule = next((rule for rule in rules if (rule.holds(sample) == on).all()), None)
            if rule:
                self._rules.append(rule)
            else:
                unexplained |= children
        rows = {x[self._discrete].tobytes(): x for x in sample[::-1]}.values() if self._discrete.any() else ()
        self._examples = [(x[self._discrete], np.isnan(x)) for x in rows if np.isnan(x[unexplained]).any()]

    def blanked(self, points: Array) -> Array:
        """With NaN for each variable that the point is not expected to use."""
        choices = points[:, self._discrete]
        points = points.copy()
        for theirs, unused in self._examples:
            points[np.ix_(~(np.abs(choices - theirs) > SAME_PLACE).any(axis=1), unused)] = np.nan
        for rule in self._rules:
            points[np.ix_(~rule.holds(points), rule.children)] = np.nan
        return points


def _rule(children: Mask, parent: int, values: Array, on: Mask, is_category: bool) -> _Rule:
    """The categories that they were used with; or for a number, as far as halfway to where they were not."""
    if is_category:
        seen = np.unique(values[on].round())
        return _Rule(children, parent, seen - 0.5, seen + 0.5)
    off = values[~on]
    low = values[on].min(keepdims=True)
    high = values[on].max(keepdims=True)
    below = off[off < low].max(initial=-np.inf)
    above = off[off > high].min(initial=np.inf)
    return _Rule(children, parent, (below + low) / 2, (above + high) / 2)
