"""The default method: its schedule, what it measures about the objective, and the course of any run."""
