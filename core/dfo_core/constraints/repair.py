"""Moves a point into the set that the cheap nonlinear constraints allow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
from scipy.optimize import minimize

from dfo_core.constraints.cheap import Part, holds
from dfo_core.constraints.nearby import nearby
from dfo_core.constraints.region import Region
from dfo_core.constraints.space import Space
from dfo_core.tools.arrays import TINY, Array, axis, length, row_lengths

NEWTON_STEPS = 15  # towards the feasible set, in one repair
DIFFERENCE = 1e-7  # in first steps
FAR_DIFFERENCE = 1e-10  # of the distance from the start, if that is more: it outlasts rounding
INSIDE = 1e-12  # in first steps: how far inside the first step aims. Each further one aims twice as far
LONGEST = 2.0  # in first steps, or distances from the start: where a constraint is flat, its slope misleads
HALVINGS = 45  # of the way back to a feasible point, where Newton's steps fail
STARTS = 300  # random ones, to project from
BLIND_STARTS = 5000  # further ones, where a constraint says only yes or no, before the set counts as empty
PROJECTED = 30  # the least infeasible of the random starts, which alone are projected
ROUNDS_FOR_START = 8  # of Newton's steps. Towards a small ball far away, each step only halves the distance
MOST_NEARBY = 500  # places on the grids that are tried about one point
MOST_BESIDE_REALS = 40  # in place of that, where real variables may be to blame
MOST_MENDED = 6  # constraints in a row, one at a time
FARTHEST = 1e4  # in first steps: how far out the random starts reach where there are no bounds


def repaired(space: Space, u: Array, anchor: Array) -> Array:
    """A feasible point near u. The feasible `anchor` is the way back if there is no other."""
    if space.cheap.holds(space.point(u)):
        return u
    found = _projected(space, u)
    found = _on_grids(space, u, space.point(anchor)) if found is None else found
    if found is not None:
        return found
    inside = anchor
    outside = u
    for _ in range(HALVINGS):
        middle = (inside + outside) / 2
        if space.cheap.holds(space.point(middle)):
            inside = middle
        else:
            outside = middle
    return inside


def feasible_start(space: Space) -> Array:
    """In the user's variables: the start, or else a feasible point near it, or anywhere."""
    origin = np.zeros(space.n)
    found = _projected(space, origin, ROUNDS_FOR_START)
    found = _on_grids(space, origin) if found is None else found
    if found is None and space.n:
        starts = list(_random_points(space, STARTS))
        starts.sort(key=lambda u: max(space.cheap(space.point(u)).max(), 0))
        projections = chain(
            (_projected(space, u) for u in starts[:PROJECTED]), (_on_grids(space, u) for u in starts[:PROJECTED])
        )
        found = next((u for u in projections if u is not None), None)
        found = _projected(space, _least_violating(space, origin)) if found is None else found
    if found is None and space.n and np.isinf(space.cheap(space.start)).any():
        found = next((u for u in _random_points(space, BLIND_STARTS) if space.admits(space.point(u))), None)
    if found is None and space.admits(nothing := space.domain.snap(np.zeros(len(space.domain)))):
        return nothing  # A limit on the number of ingredients admits hardly any random point.
    if found is None:
        names = ", ".join(dict.fromkeys([*space.cheap.labels, *space.system.labels]))
        raise ValueError(f"no point within the bounds was found that meets {names}; if there is one, give it as x0")
    return space.point(found)


def _random_points(space: Space, count: int) -> Iterator[Array]:
    rng = np.random.default_rng(0)
    for reach in np.geomspace(1, FARTHEST, count):
        yield space.region.project(rng.uniform(*space.region.window(np.zeros(space.n), reach)))


def _least_violating(space: Space, u: Array) -> Array:
    """Shortest moves zigzag where the units are far from right. A quasi-Newton method learns them, off the grid."""

    def violation(u: Array) -> float:
        return float(np.arcsinh(space.cheap(space.unrounded(space.region.project(u))).max()))

    with np.errstate(all="ignore"):
        found = minimize(violation, u, method="BFGS", jac="3-point", options={"gtol": 0.0}).x
    return space.region.project(found) if np.isfinite(found).all() else u


def _on_grids(space: Space, u: Array, known: Array | None = None) -> Array | None:
    """Mends one constraint at a time, by its discrete variables. A step from a `known` point is not taken back."""
    x = space.point(u)
    for _ in range(MOST_MENDED):
        broken = space.cheap.broken(x)
        if not broken:
            return space.coordinates(x) if space.admits(x) else None
        mended = next((point for point in _nearby(space, x, broken[:1], known) if holds(broken[0], point)), None)
        if mended is None:  # Real variables may be to blame.
            return _projected(space, space.coordinates(x)) if (x != space.point(u)).any() else None
        x = mended
    x = space.point(u)  # Each has undone another, so they are mended together.
    return next(
        (space.coordinates(each) for each in _nearby(space, x, space.cheap.parts, known) if space.admits(each)), None
    )


def _nearby(space: Space, x: Array, parts: Sequence[Part], known: Array | None) -> Iterator[Array]:
    domain = space.domain
    named = sorted({i for part in parts for i in part.variables})
    which = [i for i in named if domain.step[i] and domain.lower[i] < domain.upper[i]]
    has_reals = any(not domain.step[i] and domain.lower[i] < domain.upper[i] for i in named)
    points = map(domain.snap, islice(nearby(space, x, which), MOST_BESIDE_REALS if has_reals else MOST_NEARBY))
    return (point for point in points if known is None or (point != known).any())


def _projected(space: Space, u: Array, rounds: int = 1) -> Array | None:
    """Each step is the shortest that meets the linearized constraints. On a grid it aims further and further in."""
    for attempt in [*range(NEWTON_STEPS)] * rounds:
        x = space.point(u)
        u = space.coordinates(x) if space.has_grid else u
        values = space.cheap(x)
        if (values <= 0).all():
            return u if space.admits(x) else None
        if not (space.n and np.isfinite(values).all()):
            return None
        slopes = _slopes(space, u, values)
        is_real = np.asarray(slopes[:, ~space.discrete].any(axis=1))
        if attempt % 3 and is_real[values > 0].all():  # The real variables make up for the rounding.
            slopes[:, space.discrete] = 0
        move = _shortest_move(space, u, values, slopes, INSIDE * 2**attempt * max(1.0, length(u)))
        if move is None:
            return None
        move *= min(1.0, LONGEST * 2**attempt * max(1.0, length(u)) / length(move))
        if not is_real[values > 0].all() and np.array_equal(space.point(u + move), x):
            i = int(np.argmax(np.abs(move) * space.discrete))
            move = space.shifted(u, i, int(np.sign(move[i]))) - u
        u = space.region.project(u + move)
    return None


def _slopes(space: Space, u: Array, values: Array) -> Array:
    """By differences within the bounds. A category has none."""
    region = space.region
    least = max(DIFFERENCE, FAR_DIFFERENCE * length(u))
    steps = np.maximum(space.spacing(u) if space.has_grid else 0.0, np.full(space.n, least))
    steps = np.where(u + steps > region.upper, -steps, steps)
    slopes = np.zeros((values.size, space.n))
    point = space.unrounded if space.lattice else space.point  # An integer program would undo the difference.
    for i in np.flatnonzero(~space.categorical).tolist():
        slopes[:, i] = (space.cheap(point(u + axis(space.n, i, steps[i]))) - values) / steps[i]
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _shortest_move(space: Space, u: Array, values: Array, slopes: Array, margin: float) -> Array | None:
    sizes = row_lengths(slopes)
    if (sizes[values > 0] == 0).any():
        return None
    distances = values / (sizes + TINY) + margin
    unit = distances[sizes > 0].max()
    rows, limits = space.region.faces
    rows = np.vstack([slopes[sizes > 0] / sizes[sizes > 0, None], rows])
    limits = np.append(-distances[sizes > 0], np.maximum(limits - space.region.faces[0] @ u, 0)) / unit
    move = unit * Region.of_rows(rows, limits).minimize(np.zeros(space.n), np.eye(space.n))[0]
    return move if move.any() else None
