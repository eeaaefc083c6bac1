"""A run as plain data: its settings, its log, its checkpoint and its report."""

from dfo_core.tools.moved import moved

__getattr__ = moved(Run="dfo_core.run.run")
