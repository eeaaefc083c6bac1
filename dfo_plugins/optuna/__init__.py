"""The methods as an Optuna sampler."""

from dfo_plugins._extras import require

require("optuna", extra="optuna")

from dfo_plugins.optuna.sampler import DFOSampler  # noqa: E402

__all__ = ["DFOSampler"]
