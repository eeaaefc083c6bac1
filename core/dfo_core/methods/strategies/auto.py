"""auto"""
from dfo_core.methods.trust_region.tuned import TrustRegion as Auto
