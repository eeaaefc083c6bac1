"""A trust region for a sum of elements that each use a few variables (Colson and Toint, 2005)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.geometry.groups import column_groups, unpacked
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate, evaluate_all
from dfo_core.methods.trust_region.sums import descend_by_terms
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import feasible_step
from dfo_core.tools.arrays import LOST_IN_ROUNDING, TINY, Array, Mask, as_floats, length

DIFFERENCE = 1e-7  # in first steps: about the square root of the rounding unit
LONGER = 30.0  # the factor on a difference, while the residuals' own rounding spoils it
LONGEST_DIFFERENCE = 0.1  # in first steps
CLEAN = 3e-3  # the largest relative error of a difference that needs no longer one
CHECK = 0.618  # of a difference: a second one, at which rounding is unlikely to err in proportion
ACCEPTABLE = 0.1  # ratio of actual to predicted decrease
EXACT = 0.03  # after a step with a ratio this near to 1, a secant update serves in place of new differences
GROWTH = 2.5  # on the step's length, for the radius after a success
SHRINK = 0.25  # on the step's length, for the radius after a failure


@dataclass(frozen=True, eq=False)
class Elements:
    """Each residual gets a linear model in its own variables, and one evaluation serves many of them at once.

    `sparsity` has a row for each residual, which is not 0 where that depends on a variable. Where the pattern cannot
    be used, as under noise, kinks or constraints other than bounds, this is the tuned trust region.
    """

    sparsity: Any

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = 5000

    def __post_init__(self) -> None:
        matrix = self.sparsity.toarray() if sparse.issparse(self.sparsity) else self.sparsity
        object.__setattr__(self, "sparsity", np.atleast_2d(as_floats(matrix, "sparsity")) != 0)

    def check(self, space: Space) -> None:
        if self.sparsity.shape[1:] != space.start.shape:
            raise ValueError(
                f"sparsity has the shape {self.sparsity.shape}, but there are {space.start.size} variables"
            )

    def run(self, context: Context) -> Steps[Turn]:
        yield from context.start()
        pattern = usable_pattern(context, self.sparsity)
        if pattern is None:
            return (yield from TrustRegion().run(context))
        return (yield from (descend_by_terms if context.goal.is_sum else _gauss_newton)(context, pattern))


def usable_pattern(context: Context, sparsity: Mask | None) -> Mask | None:
    goal = context.goal
    is_smooth = goal.is_sum or (goal.loss is not None and not goal.loss.has_kinks)
    if sparsity is None or not (context.space and is_smooth) or len(sparsity) != context.best.outputs.size:
        return None
    is_plain = context.region.is_box and not (context.archive.constraint_count or context.region.discrete.any())
    return context.space.pattern(sparsity) if is_plain and not context.evidence.is_noisy else None


def _gauss_newton(context: Context, pattern: Mask) -> Steps[Turn]:
    loss = context.goal.loss
    assert loss
    groups = column_groups(pattern)
    radius = context.initial_step * np.sqrt(context.n)
    difference = yield from _clean_difference(context, groups[0])
    jacobian = None
    while context.continues(radius):
        centre = context.best
        if jacobian is None:
            jacobian = yield from _differences(context, centre, groups, pattern, difference)
            is_fresh = True
        weighted = radius * jacobian.T * loss.weights(centre.outputs)
        model = Quadratic(0.0, weighted @ centre.outputs, radius * weighted @ jacobian)
        step = feasible_step(model, context.region.around(centre.x, radius * np.eye(context.n)))
        predicted = model.decrease(step)
        if predicted <= LOST_IN_ROUNDING * centre.value:
            if is_fresh:
                break
            jacobian = None
            continue
        trial = yield from evaluate(centre.x + radius * step)
        ratio = (centre.value - trial.value) / predicted
        size = radius * length(step)
        is_small_gain = ratio > ACCEPTABLE and ratio * predicted < context.goal.ftol * centre.value
        if is_fresh and (size <= context.tolerance or is_small_gain):
            break
        if ratio > ACCEPTABLE:
            radius = max(radius / 2, GROWTH * size)
        elif is_fresh:
            radius = SHRINK * size
        if abs(ratio - 1) < EXACT and size > context.tolerance:
            jacobian = _updated(jacobian, pattern, centre, trial)
            is_fresh = False
        elif ratio > 0 or not is_fresh:
            jacobian = None
    return Turn.CONVERGED


def _clean_difference(context: Context, group: Mask) -> Steps[float]:
    """The shortest step at which two differences agree, or else that at which they agree best."""
    centre = context.best
    errors: dict[float, float] = {}
    difference = DIFFERENCE
    while difference <= LONGEST_DIFFERENCE and min(errors.values(), default=1.0) > CLEAN:
        move = _moves(context, centre, difference) * group
        far, near = yield from evaluate_all([centre.x + move, centre.x + CHECK * move])
        if not (far.is_measured and near.is_measured):
            break
        change = far.outputs - centre.outputs
        errors[difference] = (
            length(change - (near.outputs - centre.outputs) / CHECK) / length(change) if change.any() else 1.0
        )
        difference *= LONGER
    return min(errors, key=errors.__getitem__, default=DIFFERENCE)


def _moves(context: Context, centre: Point, difference: float) -> Array:
    size = difference * max(1.0, float(np.abs(centre.x).max()))
    return np.where(centre.x + size > context.region.upper, -size, size)


def _differences(context: Context, centre: Point, groups: Mask, pattern: Mask, difference: float) -> Steps[Array]:
    """A group whose probe fails keeps its place for this step."""
    points = yield from evaluate_all(centre.x + _moves(context, centre, difference) * groups)
    changes = [point.outputs - centre.outputs if point.is_measured else 0 * centre.outputs for point in points]
    moves = np.array([point.x - centre.x for point in points]) * groups
    return unpacked(np.array(changes), moves, pattern)


def _updated(jacobian: Array, pattern: Mask, centre: Point, trial: Point) -> Array:
    """Each row changes as little as it can, in its own variables, to fit the step (Schubert, 1970)."""
    move = trial.x - centre.x
    own = pattern * move
    errors = trial.outputs - centre.outputs - jacobian @ move
    return jacobian + (errors / (own @ move + TINY))[:, None] * own
