"""Runs the objective: in the caller's thread, on an executor, under a time limit, or in processes of its own."""
