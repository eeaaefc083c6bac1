"""Searches that look far from the best point, and need no model."""
