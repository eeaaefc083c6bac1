"""The boxes of multilevel coordinate search, and how one is split along a coordinate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dfo_core.tools.arrays import Array, Indices

GOLDEN = (math.sqrt(5) - 1) / 2  # the share of a gap that goes to the side with the lower value
NEAREST = 0.1  # of the way to the opposite side: the shortest move that is worth a split


@dataclass(eq=False)
class Box:
    """It reaches from its evaluated `base` to `opposite`, and spans the whole range where it has never been split."""

    base: Array
    value: float
    opposite: Array
    splits: Indices  # how often along each coordinate
    level: int
    places: Array  # for each coordinate, the two latest other places on its line
    rises: Array  # and by how much their values exceed the base's

    def expected_gains(self) -> tuple[Array, Array]:
        """For each coordinate, the least change of a parabola within the box, and where that is (section 3.2)."""
        offsets = self.places - self.base[:, None]
        slopes = self.rises / offsets
        bend = (slopes[:, 1] - slopes[:, 0]) / (offsets[:, 1] - offsets[:, 0])
        slope = slopes[:, 0] - bend * offsets[:, 0]
        far = self.opposite - self.base
        vertex = np.clip(np.nan_to_num(-slope / (2 * bend) / far), NEAREST, 1)
        moves = np.array([NEAREST * far, far, vertex * far])
        changes = np.nan_to_num(slope * moves + bend * moves**2, nan=np.inf)
        least = changes.argmin(axis=0), np.arange(far.size)
        return changes[least], self.base + moves[least]

    def split_at_list(self, i: int, places: Array, values: Array) -> list[Box]:
        """At three places that span the range, and once between each two of them (section 3.1)."""
        children = []
        for one, other, third in ((0, 1, 2), (1, 0, 2), (1, 2, 0), (2, 1, 0)):
            is_lower = (values[one], one) < (values[other], other)
            opposite = _golden(places[one], places[other], is_lower)
            line = places[[other, third]], values[[other, third]]
            children.append(self._child(i, places[one], values[one], opposite, 1 if is_lower else 2, *line))
        return children

    def split_at(self, i: int, place: float, value: float) -> list[Box]:
        """At a new place, and once between that and the base. A smaller part goes up by two levels."""
        here = self.base[i]
        known = int(self.places[i, 0] == place)
        earlier = self.places[i, known], self.value + self.rises[i, known]
        from_base = np.transpose([(place, value), earlier])
        from_place = np.transpose([(here, self.value), earlier])
        is_lower = self.value <= value
        cut = _golden(here, place, is_lower)
        children = [
            self._child(i, here, self.value, cut, 1 if is_lower else 2, *from_base),
            self._child(i, place, value, cut, 2 if is_lower else 1, *from_place),
        ]
        rest = abs(self.opposite[i] - place)
        if rest > 1e-9 * abs(place - here):
            is_large = rest > (1 - GOLDEN) * abs(place - here)
            children.append(self._child(i, place, value, self.opposite[i], 1 if is_large else 2, *from_place))
        return children

    def _child(self, i: int, place: float, value: float, opposite: float, up: int, places: Array, values: Array) -> Box:
        def changed(array: Array | Indices, entry: Array | float) -> Array:
            array = array.copy()
            array[i] = entry
            return array  # type: ignore[return-value]

        return replace(
            self,
            base=changed(self.base, place),
            value=value,
            opposite=changed(self.opposite, opposite),
            splits=self.splits + (np.arange(self.base.size) == i),
            level=self.level + up,
            places=changed(self.places, places),
            rises=changed(self.rises, values - value),
        )


def _golden(one: float, other: float, is_lower: bool) -> float:
    return one + (GOLDEN if is_lower else 1 - GOLDEN) * (other - one)
