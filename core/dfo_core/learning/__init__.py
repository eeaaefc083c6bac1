"""Learning curves: what the reports of a training say of how it will end."""
