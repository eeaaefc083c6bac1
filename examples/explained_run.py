"""Finds the cheapest pressure vessel (Sandgren, 1990), and explains what holds its cost up. It writes vessel.html."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.optimize import minimize

from dfo_plugins import explain
from dfo_plugins.pymoo import DFO

BOUNDS = {"shell": (0.0625, 3), "head": (0.0625, 3), "radius": (10, 200), "length": (10, 200)}  # in inches
WALLS = ["shell >= 0.0193 * radius", "head >= 0.00954 * radius"]  # thick enough for the pressure
LEAST_VOLUME = 750  # in cubic feet


class Vessel(ElementwiseProblem):
    def _evaluate(self, x, out):
        shell, head, radius, length = (x[name] for name in BOUNDS)
        steel = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welds = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        out["F"] = steel + welds
        out["G"] = LEAST_VOLUME - np.pi * radius**2 * (length + 4 / 3 * radius) / 12**3


def main(budget=60):
    problem = Vessel(vars={name: Real(bounds=each) for name, each in BOUNDS.items()}, n_ieq_constr=1)
    explanation = explain(minimize(problem, DFO(constraints=WALLS), ("n_eval", budget), seed=0))
    explanation.to_html("vessel.html")
    print(f"An explained run: the cheapest vessel that holds {LEAST_VOLUME} cubic feet (G[0])\n\n{explanation}")
    print("\nThe same is in vessel.html, with pictures.")


if __name__ == "__main__":
    main()
