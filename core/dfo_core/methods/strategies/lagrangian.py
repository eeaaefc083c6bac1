from dfo_core.tools.moved import moved

__getattr__ = moved(AugmentedLagrangian="dfo_core.methods.wrappers.lagrangian")
