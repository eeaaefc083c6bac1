"""The loops that users call."""

from dfo_core.solver.solver import Solver  # Pickles of format 1 look for it here.

__all__ = ["Solver"]
