from dfo_core.tools.moved import moved

__getattr__ = moved(Auto="dfo_core.auto.methods")
