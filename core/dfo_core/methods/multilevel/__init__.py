"""Multilevel coordinate search (Huyer and Neumaier, 1999). Comments give the sections of that paper."""
