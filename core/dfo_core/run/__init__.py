"""A run as plain data: its settings, its log, its checkpoint and its report."""

from dfo_core.run.run import Run  # Pickles of format 1 look for it here.

__all__ = ["Run"]
