"""pymoo's g14, a chemical equilibrium, with its mass balances as linear equalities. The optimum is −47.765."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dfo_plugins.pymoo import DFO

BALANCES = [
    "x[0] + 2*x[1] + 2*x[2] + x[5] + x[9] == 2",
    "x[3] + 2*x[4] + x[5] + x[6] == 1",
    "x[2] + x[6] + x[7] + 2*x[8] + x[9] == 1",
]


def main(budget=300):
    print(f"pymoo: free energy of g14 after {budget} evaluations")
    for algorithm in (DFO(constraints=BALANCES), GA()):
        result = minimize(get_problem("g14"), algorithm, ("n_eval", budget), seed=0)
        print(f"  {type(algorithm).__name__:12}", "no feasible point" if result.X is None else f"{result.F[0]:.4f}")


if __name__ == "__main__":
    main()
