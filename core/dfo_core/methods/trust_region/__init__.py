"""Trust regions: the tuned one, and the classical ones."""
