from dfo_core.minimize import minimize
from dfo_core.solver import Solver
