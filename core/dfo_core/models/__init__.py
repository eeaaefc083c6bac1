"""Models of a function from its values, and their minimization in a trust region."""
