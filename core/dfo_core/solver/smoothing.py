"""Smoothing direct search, for objectives whose kinks the user can round off (Garmanjani and Vicente, 2013)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dfo_core.constraints.nonlinear import split
from dfo_core.evaluations.goal import Goal
from dfo_core.methods.protocol import Method
from dfo_core.run.result import Ending, Result
from dfo_core.setup.options import Search, Statement
from dfo_core.setup.settings import TOLERANCE, Settings
from dfo_core.solver.known import read_start
from dfo_core.solver.minimize import minimize
from dfo_core.solver.stops import DEFAULT_BUDGET
from dfo_core.tools.arrays import Array, as_floats
from dfo_core.tools.checks import check_budget, check_range

FALL = 0.1  # of mu, from one stage to the next
LEAST_FALL = 0.01  # of a stage's first step: where its tolerance lies, at the most
STEP_PER_MU = 10  # the first step of a later stage, as the minimum moves by about mu


def smoothing_search(
    fun: Callable[[Array, float], Any],
    x0: Any = None,
    *,
    mu: float = 1e-2,
    final_mu: float = 1e-7,
    method: str | Method = "direct-search",
    bounds: Any = None,
    constraints: Any = (),
    max_evals: int | None = None,
    seed: Any = None,
) -> Result:
    """Minimizes `fun(x, mu)` while mu falls tenfold at a time to `final_mu`, each time until the step is below mu².

    The other arguments and the result are those of `minimize`. The result also has `mu`, that of its value.
    """
    check_range("mu", mu, 0)
    check_range("final_mu", final_mu, 0)
    domain, start, _ = read_start(Statement(x0, bounds), None, Goal())
    settings = Settings.read(domain, start, split(constraints)[0], search=Search(method, seed))
    x = settings.space.start
    unit = settings.space.unit
    step = 1.0
    left = check_budget(max_evals, DEFAULT_BUDGET * (x.size + 1))
    stage = partial(minimize, fun, method=method, bounds=bounds, constraints=constraints, seed=settings.seed)
    histories = []
    while True:
        tolerance = min(max(mu**2, TOLERANCE), LEAST_FALL * step)
        result = stage(x, args=(mu,), max_evals=left, initial_step=step * unit, tol=tolerance / step)
        histories.append(result.history)
        x = result.x
        left -= result.nfev
        is_last = mu * FALL < 0.999 * final_mu
        if is_last or not left or not result.success:
            break
        step = min(1.0, STEP_PER_MU * mu)
        mu *= FALL
    if not left and not (is_last and result.success):
        result.ending(Ending.UNFINISHED, f"The budget ran out at mu={mu:g}, before convergence.")
    history = np.concatenate(histories).view(np.recarray)
    result.update(history=history, nfev=len(history), nit=len(history), mu=mu)
    return result


def smoothed_l1(residuals: Callable[[Array], Any]) -> Callable[[Array, float], float]:
    """‖residuals(x)‖₁ as a function of (x, mu).

    Within mu/2 of 0, |t| is rounded to t²/mu + mu/4 (Chen and Zhou, 2010).
    """
    return partial(_smoothed_l1, residuals)


def _smoothed_l1(residuals: Callable[[Array], Any], x: Array, mu: float) -> float:
    sizes = np.abs(as_floats(residuals(x), "the residuals"))
    return float(sizes.sum() + ((np.maximum(mu / 2 - sizes, 0) ** 2).sum() / mu if mu else 0.0))
