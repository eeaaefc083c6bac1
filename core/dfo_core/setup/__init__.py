"""What defines a run before its first evaluation: the options as they are given, and the settings read from them."""
