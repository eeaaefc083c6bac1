"""The loops that users call."""

from dfo_core.tools.moved import moved

__getattr__ = moved(Solver="dfo_core.solver.solver")
