"""Derivative-free local methods for Optuna, Nevergrad, pymoo and SciPy. Importing this package imports no host."""

from dfo_core.auto.names import METHODS
from dfo_core.domain.arrangements import Order, Subset
from dfo_core.domain.variables import Choice, Integer, Real
from dfo_core.methods.direct_search.loop import DirectSearch
from dfo_core.methods.simplex.nelder_mead import NelderMead
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.solver.least_squares import least_squares
from dfo_core.solver.minimax import minimax
from dfo_core.solver.minimize import minimize
from dfo_core.solver.pareto import pareto_front
from dfo_core.solver.screen import screen
from dfo_core.solver.smoothing import smoothed_l1, smoothing_search
from dfo_core.solver.solver import Solver
from dfo_plugins import _stored  # noqa: F401 (it registers how our classes are pickled)
from dfo_plugins.comparison.functions import Problem, compare
from dfo_plugins.explanation.explanation import explain

__version__ = "0.5.0"

__all__ = [
    "METHODS",
    "Choice",
    "DirectSearch",
    "Integer",
    "NelderMead",
    "Order",
    "Problem",
    "Real",
    "Solver",
    "Subset",
    "TrustRegion",
    "compare",
    "explain",
    "least_squares",
    "minimax",
    "minimize",
    "pareto_front",
    "screen",
    "smoothed_l1",
    "smoothing_search",
]
