"""Direct search: one search-and-poll loop, its parts, and the few methods with a loop of their own."""
