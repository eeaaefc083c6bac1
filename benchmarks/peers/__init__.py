"""The solvers that a user would pick instead."""
