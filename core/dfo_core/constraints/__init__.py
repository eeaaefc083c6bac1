"""The constraint layer: from the user's bounds and linear constraints to the region in which methods work."""
