"""Evaluations that are laid out to learn something of the objective, and not to lower it."""
