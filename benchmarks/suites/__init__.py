"""One module for each measurement, with a `main` that reads its arguments."""
