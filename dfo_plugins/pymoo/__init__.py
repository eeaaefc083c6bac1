"""The methods as a pymoo algorithm."""

from dfo_plugins._extras import require
from dfo_plugins._stored import register

require("pymoo", extra="pymoo")

from dfo_plugins.pymoo import explained  # noqa: E402, F401 (it registers how `explain` reads a result)
from dfo_plugins.pymoo.algorithm import DFO  # noqa: E402
from dfo_plugins.pymoo.comparison import compare  # noqa: E402
from dfo_plugins.pymoo.earlier import CoarseProblem  # noqa: E402
from dfo_plugins.pymoo.output import StepOutput  # noqa: E402
from dfo_plugins.pymoo.termination import Convergence, Paced  # noqa: E402

register(DFO, CoarseProblem, Convergence, Paced, StepOutput, host="pymoo")

__all__ = ["DFO", "compare"]
