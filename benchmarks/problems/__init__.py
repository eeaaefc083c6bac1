"""Test problems. None of them knows a solver."""
