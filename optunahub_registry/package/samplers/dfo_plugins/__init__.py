from dfo_plugins.optuna import DFOSampler

__all__ = ["DFOSampler"]
