"""What passes between a method and the solver: a method yields requests and is sent evaluated points."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, tee
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.tools.arrays import Array

LARGEST_STEP = 1e30  # beyond this many first steps, the objective is taken to be unbounded below


@dataclass(frozen=True, slots=True)
class Request:
    """One point that a method waits for. Without a point, it waits for the next result, wherever that is."""

    x: Array | None
    # What idle workers could evaluate meanwhile, most useful first. It is read lazily, or not at all,
    # so it must be finite, and must neither draw from `Context.rng` nor read the archive.
    spare: Iterable[Array] = ()
    repeat: bool = False  # evaluate x even if the archive holds it
    # For workers who are left after that: from the points that are being evaluated, candidates, best first.
    # A replay does not call it, so it must change nothing that the method reads.
    propose: Callable[[list[Array]], Iterable[Array]] | None = None


ANY_NEW_POINT = Request(None)  # for the solver to choose

T = TypeVar("T")
Steps = Generator[Request, Point, T]


@runtime_checkable
class Method(Protocol):
    """A frozen set of options with one generator, which returns when it has converged.

    These attributes are optional:

    - `takes_constraints`, `takes_discrete`, `takes_objectives`: True if it deals with nonlinear constraints, with
      integers and categories, or with several objectives itself;
    - `max_variables`: the largest n that it can serve;
    - `check(space)`: refuses options that do not fit;
    - `choose(context)`: the method that is to run in its place;
    - `go_on(context)`: a generator that takes the place of restarts, once `run` has returned.
    """

    def run(self, context: Context) -> Steps[None]: ...


class NothingEvaluates(Exception):
    """Every point tried around a start has failed."""


@dataclass
class Status:
    """What the solver and the methods of one run tell each other."""

    evaluations: int = 0
    step: float = 1.0
    label: str = ""  # the method that is asking
    converged: bool = False
    diverged: bool = False
    flat: bool = False  # whether the run is looking for a way off the constant stretch on which it began
    rough: bool = False  # whether the local model has stopped predicting
    multipliers: Array | None = None  # of the nonlinear constraints, from the augmented Lagrangian
    # From methods that average noise, for each of their runs: (cautious estimate, estimate, number of the point).
    estimates: dict[int, tuple[float, float, int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Context:
    """The problem as one run of a method sees it: n scaled variables, free of equalities."""

    region: Region
    archive: Archive
    rng: np.random.Generator
    tolerance: float
    status: Status
    to_user: Callable[[Array], Array]
    from_user: Callable[[Array], Array]
    origin: Array | None  # None: start from the archive's best
    initial_step: float = 1.0
    restarts: int = 0  # how many runs came before this one
    goal: Goal = Goal()
    space: Space | None = None  # for a method that takes integers and categories; None in other coordinates

    @property
    def n(self) -> int:
        return self.region.n

    @property
    def best(self) -> Point:
        """The best point of this run, whoever proposed it."""
        return self.archive.best

    def continues(self, step: float) -> bool:
        """Reports the step size, and says whether it is still worth taking."""
        self.status.step = step
        self.status.diverged |= step >= LARGEST_STEP
        return self.tolerance < step < LARGEST_STEP

    def start(self) -> Steps[Point]:
        """Evaluates the origin, looks around it for as long as everything fails, and returns the best point."""
        origin = self.best.x if self.origin is None else self.origin
        if self.origin is not None or self.best.failed:
            yield Request(origin, (origin + edge for edge in self.region.edges(origin, self.initial_step)))
        if self.best.failed:
            yield from first_below(self, self._rescue(origin), math.inf)
        if self.best.failed:
            raise NothingEvaluates
        return self.best

    def _rescue(self, origin: Array) -> Iterator[Array]:
        rng = self.rng.spawn(1)[0]
        for attempt in range(min(20 * (self.n + 1), 400)):
            size = self.initial_step * (1.0, 3.0, 0.1, 10.0, 1.0, 0.01)[attempt // 2 % 6]
            if attempt % 2:
                yield self.region.project(rng.uniform(*self.region.window(origin, 3 * size)))
            else:
                yield self.region.project(origin + size * rng.standard_normal(self.n) / math.sqrt(self.n))


def evaluate(x: Array, spare: Iterable[Array] = (), *, repeat: bool = False) -> Steps[Point]:
    """The point that was really evaluated, which is x after projection, rounding or a host's change."""
    return (yield Request(x, spare, repeat))


def evaluate_all(points: Iterable[Array], spare: Iterable[Array] = ()) -> Steps[list[Point]]:
    """All of these, side by side if there are workers."""
    evaluated = []
    for request in in_turn(points, spare):
        evaluated.append((yield request))
    return evaluated


def first_below(context: Context, points: Iterable[Array], threshold: float) -> Steps[Point | None]:
    """The first of these whose value is below the threshold, or a point from elsewhere that gets there sooner."""
    known = context.best
    for request in in_turn(points):
        point = yield request
        if context.best is not known and context.best.value < min(threshold, point.value):
            return context.best
        if point.value < threshold:
            return point
    return None


def in_turn(points: Iterable[Array], spare: Iterable[Array] = ()) -> Iterator[Request]:
    """A request for each point, with those after it as its spare ones. No point is made before it is needed."""
    remaining = iter(points)
    while (x := next(remaining, None)) is not None:
        remaining, ahead = tee(remaining)
        spare, extra = tee(spare)
        yield Request(x, chain(ahead, extra))


def max_variables(method: Method) -> int:
    return getattr(method, "max_variables", sys.maxsize)
