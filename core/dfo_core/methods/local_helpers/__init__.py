"""Local searches for where the trust region cannot serve: too few evaluations, too many variables, or kinks."""
