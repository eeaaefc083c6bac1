"""A designed experiment: points that are chosen beforehand, to learn of the whole space."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from dfo_core.constraints.box import Box
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Origin
from dfo_core.methods.planned import Planned
from dfo_core.run.result import Ending, Result
from dfo_core.run.run import Run
from dfo_core.screening.arrays import TooSmall
from dfo_core.screening.design import DESIGNS, Designer, Points
from dfo_core.solver.call import Call, solve, with_names
from dfo_core.solver.minimize import check_options
from dfo_core.tools.checks import check_choice
from dfo_core.tools.threads import one_blas_thread

FOR_SEARCHES = "method", "coarse", "restart", "tol", "min_gain", "initial_step"
USUAL_SIZE = 10  # times n: enough for kriging, as a rule (Loeppky, Sacks and Welch, 2009)
LARGEST_UNASKED = 1000  # times n + 1: the most points that a design may have without `max_evals`


def screen(
    fun: Callable[..., Any], x0: Any = None, *, design: str = "latin", max_evals: int | None = None, **options: Any
) -> Result:
    """Evaluates `fun` at points all over its bounds, for `explain` or as `known=` for a search.

    Parameters
    ----------
    x0 : array_like or dict, optional
        A point to evaluate first, such as today's design, if the budget has room for it.
    design : str
        "latin" spreads any number of points evenly. "factorial" has every combination of some levels, "composite" the
        corners and the middles of the faces, and "orthogonal" every pair of levels of any two variables. "d-optimal"
        has the points that determine a quadratic best.
    max_evals : int, optional
        The largest design that fits is used. The default is 10 for each variable, or else the smallest design.
    **options
        The other arguments of `minimize`, but for those that steer a search. All bounds must be finite.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`. `x` is the best of the points, and `success` says that the whole design was evaluated.
    """
    check_options("screen", options)
    check_choice("design", design, DESIGNS)
    for name in [name for name in FOR_SEARCHES if name in options]:
        raise ValueError(f"{name} steers a search, but screen chooses all its points beforehand; leave it out")
    call = Call.of({"fun": fun, "x0": x0, "method": Planned(design), "max_evals": max_evals} | options)
    experiment = _Experiment(design, call.stops.max_evals)
    result = solve(call, Goal(), experiment.plan)
    if result.status in (Ending.CONVERGED, Ending.UNFINISHED) and result.nfev >= experiment.size:
        result.ending(Ending.CONVERGED, experiment.message)
    return with_names(result)


class _Experiment:
    def __init__(self, design: str, max_evals: int | None) -> None:
        self.size = 0  # the evaluations after which the design is whole
        self.message = ""
        self._design = design
        self._max_evals = max_evals

    def plan(self, run: Run) -> tuple[list[Trial], int]:
        """The trials that the run lacks, and its budget. One evaluation more tests the best point for noise."""
        settings = run.settings
        has_test = settings.noisy is not False
        start = [] if settings.x0 is None else [settings.space.start]
        with one_blas_thread():
            xs, moved = self._points(run, len(start) + has_test)
        budget = len(xs) + len(start) + has_test if self._max_evals is None else int(self._max_evals)
        trials = list(dict.fromkeys(map(run.trial_at, [*start * (len(xs) < budget), *xs])))
        report = run.report
        had = {tell.trial for tell in report.tells} | set(report.open_trials)
        own = {tell.trial for tell in report.tells if tell.outcome.origin is Origin.EVALUATED}
        lacking = [trial for trial in trials if trial not in had]
        unpaid = len(lacking) + len(set(report.open_trials).intersection(trials) - own)
        self.size = report.spent + unpaid
        if unpaid and self.size > budget:
            raise ValueError(
                f"the checkpoint has {report.spent} evaluations of another design or budget, which leave no room for "
                "this one. Give another path, and this one as known= to use its results"
            )
        self.message = f"Evaluated a design ({self._design}) of {len(trials)} points. x is the best, and no minimum."
        self.message += f" {moved} were moved to meet the constraints." if moved else ""
        return lacking, min(budget, max(self.size, len(own.intersection(trials)) + unpaid + has_test, 1))

    def _points(self, run: Run, others: int) -> Points:
        """A whole design is worth more than the `others`: the start and the test."""
        space = run.settings.space
        box = Box.of_bounds(space)
        for i in np.flatnonzero(~np.isfinite(box.width)):
            raise ValueError(f"screen needs finite bounds, but {space.domain.names[i]} has none")
        if not box.width.any():
            raise ValueError("screen needs a variable that can vary, but the bounds fix all of them")
        designer = Designer(box, run.admitted, np.random.default_rng(run.settings.seed))
        n = len(designer.factors)
        budget = USUAL_SIZE * n + others if self._max_evals is None else int(self._max_evals)
        try:
            return designer.points(self._design, budget, others)
        except TooSmall as error:
            least = error.least
        if least > (LARGEST_UNASKED * (n + 1) if self._max_evals is None else budget):
            limit = "allowed without max_evals" if self._max_evals is None else f"max_evals={budget}"
            ways = "" if self._design == "latin" else ", or use design='latin'"
            raise ValueError(
                f"the design {self._design!r} needs at least {least} evaluations for these {n} variables, which is "
                f"more than {limit}; raise max_evals{ways}"
            )
        return designer.points(self._design, least, 0)
