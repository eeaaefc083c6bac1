"""A run: its settings and its log, its report, and the result that users get."""

from dfo_core.tools.moved import moved

__getattr__ = moved(Run="dfo_core.run.run")
