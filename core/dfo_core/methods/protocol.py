"""What passes between a method and the solver: a method yields requests and is sent evaluated points."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import chain, tee
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.coarse import CoarseModel
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.source import Source
from dfo_core.evidence.evidence import Evidence
from dfo_core.learning.curves import Curves
from dfo_core.tools.arrays import Array

LARGEST_STEP = 1e30  # beyond this many first steps, the objective is taken to be unbounded below
HORIZON = 100  # times n + 1: the evaluations that a run without a budget first plans for
CLOSING_IN = 0.1  # in first steps: a search with longer steps may gain nothing for a while, and then much
RESCUES = 20  # times n + 1: the points that are tried around a start that has failed
MOST_RESCUES = 400  # points around a start that has failed, however many variables there are
RESCUE_SIZES = 1.0, 3.0, 0.1, 10.0, 1.0, 0.01  # in first steps, in turn: the scale may be wrong either way

Propose = Callable[[list[Array]], Iterable[Array]]


class Turn(Enum):
    """How a search's turn ended."""

    CONVERGED = auto()
    STALLED = auto()  # it has stopped gaining
    OUT_OF_SHARE = auto()  # it has spent the evaluations that it was given
    # A search offers to end its turn for these reasons, and goes on if no one has a better idea.
    SAMPLED = auto()  # it has stepped once along each axis
    KINK = auto()  # its steps keep failing at a constraint, however short they get
    NOISY = auto()  # the gain that it predicts is lost in the noise


class Draw(NamedTuple):
    """A point with the random numbers on which it is to be evaluated. Without seeds, it is just the point."""

    x: Array
    seed: int | None  # None: those of no other point

    @classmethod
    def of(cls, point: Array | Draw) -> Draw:
        return point if isinstance(point, Draw) else cls(point, None)


@dataclass(frozen=True, slots=True)
class Request:
    """One point that a method waits for. Without a point, it waits for the next result, wherever that is."""

    x: Array | None
    # What idle workers could evaluate meanwhile, most useful first. It is read lazily, or not at all,
    # so it must be finite, and must neither draw from `Context.rng` nor read the archive.
    spare: Iterable[Array | Draw] = ()
    repeat: bool = False  # evaluate x even if the archive holds it
    # For workers who are left after that: from the points that are being evaluated, candidates, best first.
    # A replay does not call it, so it must change nothing that the method reads.
    propose: Propose | None = None
    offer: Turn | None = None  # in place of all that: a reason to end the turn here
    label: str = ""  # the search that asks. A run gives its own to the requests that have none
    seed: int | None = None  # as in a `Draw`


ANY_NEW_POINT = Request(None)  # for the solver to choose

T = TypeVar("T")
Steps = Generator[Request, Point, T]


class Method(Protocol):
    """A frozen set of options with one generator, which returns when it has converged, or says why else it ends.

    What a method can do besides is declared in `abilities`.
    """

    def run(self, context: Context) -> Steps[Turn | None]: ...


class NothingEvaluates(Exception):
    """Every point tried around a start has failed."""


class WrongUnits(Exception):
    """The run is to begin again, with every evaluation, and with each unit multiplied by a factor."""

    def __init__(self, factors: Array) -> None:
        self.factors = factors


@dataclass
class Jacobian:
    """Of the residuals, from checked differences. A column that failed its check is NaN."""

    x: Array
    matrix: Array
    reach: Array  # of the differences, in each coordinate

    def serves(self, x: Array) -> bool:
        return bool((np.abs(x - self.x) <= self.reach).all())


@dataclass
class Status:
    """What the solver tells the methods."""

    evaluations: int = 0
    free: int = 0  # how many of them are earlier results or twins, which the budget includes too
    budget: float = math.inf  # a hint, which asks may pass and the user may raise
    workers: int = 1  # as many as were declared, or have been seen at work


class Handover(NamedTuple):
    """One rule has given its search a turn."""

    evaluations: int  # of the run, by then
    rule: str
    reason: str
    facts: dict[str, Any]  # those that its condition read


@dataclass
class Standing:
    """What the searches report of their own work. What they learn of the objective is in the evidence."""

    step: float = 1.0
    diverged: bool = False
    proven: Point | None = None  # the best point when the claim of convergence last held
    proven_at: int = 0  # how many evaluations had come by then
    fruitless: int = 0  # how many searches have since looked for a better one
    lead: Point | None = None  # under noise, the latest point that a search has taken for the best
    gain: float | None = None  # that such a search holds likely still
    has_stalled: bool = False  # whether its answer has stopped getting clearly better
    multipliers: Array | None = None  # of the nonlinear constraints, from the augmented Lagrangian
    jacobian: Jacobian | None = None
    handovers: list[Handover] = field(default_factory=list)

    def has_converged(self, evidence: Evidence) -> bool:
        """Whether the claim of convergence has held, and no clearly better point has come since."""
        return self.proven is not None and not evidence.has_gained_on(self.proven)

    def likely_gain(self, evidence: Evidence) -> float:
        if self.gain is not None:
            return self.gain
        return evidence.likely_gain() if self.step <= CLOSING_IN or evidence.goal.is_front else math.inf


@dataclass(frozen=True)
class Context:
    """The problem as one run of a method sees it: n scaled variables, free of equalities."""

    region: Region
    archive: Archive
    rng: np.random.Generator
    tolerance: float
    status: Status
    evidence: Evidence
    standing: Standing
    to_user: Callable[[Array], Array]
    from_user: Callable[[Array], Array]
    origin: Array | None  # None: start from the archive's best
    initial_step: float = 1.0
    restarts: int = 0  # how many runs came before this one
    goal: Goal = Goal()
    space: Space | None = None  # for a method that takes integers and categories; None in other coordinates
    source: Source | None = None  # the evaluations of a similar problem
    curves: Callable[[], Curves] | None = None  # of trainings. A replay sees later ones, so only `propose` may ask
    is_seeded: bool = False  # whether two points can be evaluated on the same random numbers
    spacing: Callable[[Array], Array] | None = None  # of the grids at a point, unless linear constraints tie them
    valued: Callable[[Point], Point | None] | None = None  # makes this run's value of an evaluation, as with a penalty
    coarse: CoarseModel | None = None  # of the outputs as the run has them; None where a view has changed those

    @property
    def remaining(self) -> int:
        """The evaluations to plan for: the rest of the budget, or without one as many again as were spent."""
        status = self.status
        if status.evaluations < status.budget < math.inf:
            return int(status.budget - status.evaluations)
        return max(status.evaluations, HORIZON * (self.n + 1))

    @property
    def share_spent(self) -> float:
        """Of the evaluations to plan for."""
        return self.status.evaluations / (self.status.evaluations + self.remaining)

    @property
    def n(self) -> int:
        return self.region.n

    @property
    def best(self) -> Point:
        """The best point of this run, whoever proposed it."""
        return self.archive.best

    @property
    def has_converged(self) -> bool:
        return self.standing.has_converged(self.evidence)

    @property
    def has_gained_enough(self) -> bool:
        """Whether no gain that the user would care about is likely."""
        return self.goal.min_gain > 0 and self.standing.likely_gain(self.evidence) < self.goal.min_gain

    def continues(self, step: float) -> bool:
        """Reports the step size, and says whether it is still worth taking."""
        self.standing.step = step
        self.standing.diverged |= step >= LARGEST_STEP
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
        for attempt in range(min(RESCUES * (self.n + 1), MOST_RESCUES)):
            size = self.initial_step * RESCUE_SIZES[attempt // 2 % len(RESCUE_SIZES)]
            if attempt % 2:
                yield self.region.project(rng.uniform(*self.region.window(origin, 3 * size)))
            else:
                yield self.region.project(origin + size * rng.standard_normal(self.n) / math.sqrt(self.n))


def evaluate(x: Array, spare: Iterable[Array] = (), *, repeat: bool = False, seed: int | None = None) -> Steps[Point]:
    """The point that was really evaluated, which is x after projection, rounding or a host's change."""
    return (yield Request(x, spare, repeat, seed=seed))


def evaluate_all(points: Iterable[Array | Draw], spare: Iterable[Array | Draw] = ()) -> Steps[list[Point]]:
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


def in_turn(points: Iterable[Array | Draw], spare: Iterable[Array | Draw] = ()) -> Iterator[Request]:
    """A request for each point, with those after it as its spare ones. No point is made before it is needed."""
    remaining = iter(points)
    while (point := next(remaining, None)) is not None:
        x, seed = Draw.of(point)
        remaining, ahead = tee(remaining)
        spare, extra = tee(spare)
        yield Request(x, chain(ahead, extra), seed=seed)


def labelled(label: str, steps: Steps[T]) -> Steps[T]:
    """The same steps, with this label on each request that has none."""
    return relay(steps, lambda request: request if request.label else replace(request, label=label))


def relay(steps: Steps[T], change: Callable[[Request], Request]) -> Steps[T]:
    """The same steps, with each request changed."""
    answer: Any = None
    while True:
        try:
            request = steps.send(answer)
        except StopIteration as stop:
            return stop.value
        answer = yield change(request)


def offer(reason: Turn) -> Steps[None]:
    """Lets whoever runs this search end its turn here."""
    yield Request(None, offer=reason)


def side_by_side(searches: list[Steps[T]]) -> Steps[list[T]]:
    """Runs searches that each wait for one point at a time in rounds, so that workers can serve all of them at once."""
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while answers:
        wanted = {}
        for index, answer in answers.items():
            try:
                wanted[index] = searches[index].send(answer).x
            except StopIteration as stop:
                results[index] = stop.value
        answers = dict(zip(wanted, (yield from evaluate_all(x for x in wanted.values() if x is not None)), strict=True))
    return [results[index] for index in range(len(searches))]
