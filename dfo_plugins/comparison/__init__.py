"""Rivals side by side. `contest` runs and judges them; each host, and `functions`, says how one run is played."""
