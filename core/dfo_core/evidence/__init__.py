"""What a run knows: each fact is read from the archive by one estimator, whatever the order of the results."""
