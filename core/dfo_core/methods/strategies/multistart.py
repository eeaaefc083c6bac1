from dfo_core.tools.moved import moved

__getattr__ = moved(Multistart="dfo_core.methods.wrappers.multistart")
