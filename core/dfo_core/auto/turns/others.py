"""The best point may have an option under which nothing else matters. What is left to find lies under the others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from dfo_core.auto.course import Course
from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.encoding import Encoding
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.methods.subrun import Script, Subrun, ValueView
from dfo_core.tools.arrays import Array, Mask


def try_other_options(course: Course) -> Steps[None]:
    context = course.context
    coordinate = context.evidence.plateau.idle_choice(context.region.categorical)
    assert coordinate is not None
    view = _Others(coordinate, context.best.x[coordinate])
    begin = partial(Subrun, Script(partial(_krige, view)), context, view, warm=True, origin=None)
    return course.drive(course.kept(f"other than {view}", begin))


@dataclass(frozen=True)
class _Others(ValueView):
    coordinate: int
    place: float

    def has_option(self, points: Array) -> Mask:
        return np.asarray(np.abs(points[..., self.coordinate] - self.place) < 0.5)

    def inward(self, point: Point) -> Point | None:
        return None if self.has_option(point.x) else point


class _WithoutOption(Encoding):
    def __init__(self, context: Context, view: _Others) -> None:
        super().__init__(context)
        self._view = view

    def admissible(self, points: Array, anchor: Array) -> Array:
        points = super().admissible(points, anchor)
        column = self._view.coordinate
        points[self._view.has_option(points), column] = anchor[column]
        return points


def _krige(view: _Others, context: Context) -> Steps[None]:
    request = Request(None, propose=Proposer(context, _WithoutOption(context, view)))
    while True:
        yield request
