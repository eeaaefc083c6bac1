"""pymoo's pressure vessel, whose constraints come out of the evaluation, beside its GA. The optimum is 5885.33."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dfo_plugins.pymoo import DFO


def main(budget=200):
    print(f"pymoo: cost of a pressure vessel after {budget} evaluations")
    for algorithm in (DFO(), GA(pop_size=20)):
        result = minimize(get_problem("pressure_vessel"), algorithm, ("n_eval", budget), seed=0)
        print(f"  {type(algorithm).__name__:12}", "no feasible point" if result.X is None else f"{result.F[0]:.2f}")


if __name__ == "__main__":
    main()
