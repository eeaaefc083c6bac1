"""How a fit has ended, in the codes of `scipy.optimize.least_squares`."""

from __future__ import annotations

import numpy as np

from dfo_core.run.result import MESSAGES, Ending, FitStatus, Result
from dfo_core.setup.settings import Settings
from dfo_core.tools.arrays import length
from dfo_core.tools.names import listed

PROBES = "noise test", "differences", "final test"  # the labels of evaluations that are no steps of the search
MODELLED = 10.0  # times gtol: the measured gradient may be so large where the model's has ended the search

CONVERGED = {
    FitStatus.GTOL: "Converged: the gradient has fallen to gtol.",
    FitStatus.FTOL: "Converged: the last step lowered the cost by less than the share ftol.",
    FitStatus.XTOL: "Converged: the steps have shrunk below xtol without a gain.",
    FitStatus.FTOL_AND_XTOL: "Converged: the last step met both ftol and xtol.",
}


def with_scipys_status(result: Result, settings: Settings) -> Result:
    """The same result. A message that says more than the plain one of convergence is kept."""
    ending = Ending(result.status)
    status = _test_met(result, settings) if ending is Ending.CONVERGED else FitStatus[ending.name]
    if result.message == MESSAGES[Ending.CONVERGED]:
        result.message = CONVERGED[status]
    if result.undetermined and np.size(result.fun) >= np.size(result.x):  # Else the user knows.
        result.message += f" The data do not determine {listed(result.undetermined)}."
    result.status = int(status)
    return result


def _test_met(result: Result, settings: Settings) -> FitStatus:
    """SciPy's tests in SciPy's order: of the gradient at the answer, and then of the step that led there.

    `min_gain` is a tolerance on the cost too.
    """
    goal = settings.goal
    if result.optimality < goal.gtol:
        return FitStatus.GTOL
    history = result.history[[label not in PROBES for label in result.history.method]]
    costs = np.where((history.maxcv > 0) | np.isnan(history.fun), np.inf, history.fun)
    gains = np.flatnonzero(costs < np.minimum.accumulate(np.append(np.inf, costs))[:-1])
    if gains.size > 1 and costs[gains[-1]] > (1 - goal.ftol) * costs[gains[-2]]:
        before, after = map(settings.space.coordinates, history.x[gains[-2:]])
        return FitStatus.FTOL_AND_XTOL if length(after - before) < settings.tol else FitStatus.FTOL
    if len(history) - 1 in gains and result.optimality < MODELLED * goal.gtol:
        return FitStatus.GTOL
    return FitStatus.FTOL if goal.min_gain else FitStatus.XTOL
