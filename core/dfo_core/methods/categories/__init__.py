"""A search among many categories and binary variables."""
