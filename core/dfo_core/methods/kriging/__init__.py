"""Global search on a kriging model, with a local method to finish."""
