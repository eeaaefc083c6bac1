"""A run as plain data: its settings, its log, its checkpoint and its report."""
