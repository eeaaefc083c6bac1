"""An evolution strategy, for objectives with many minima."""
