"""The methods as an Optuna sampler."""

from dfo_plugins._extras import require
from dfo_plugins._stored import register

require("optuna", extra="optuna")

from dfo_plugins.optuna.comparison import compare  # noqa: E402
from dfo_plugins.optuna.explained import ImportanceEvaluator  # noqa: E402
from dfo_plugins.optuna.pruner import DFOPruner  # noqa: E402
from dfo_plugins.optuna.sampler import DFOSampler  # noqa: E402
from dfo_plugins.optuna.stopping import StopWhenConverged  # noqa: E402

register(DFOPruner, DFOSampler, StopWhenConverged, host="optuna")

__all__ = ["DFOPruner", "DFOSampler", "ImportanceEvaluator", "StopWhenConverged", "compare"]
