"""pymoo's welded beam, cost against deflection under four constraints, beside NSGA-II. It draws front.png."""

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.archive import MultiObjectiveArchive

from dfo_plugins.plotting import plot_front
from dfo_plugins.pymoo import DFO

WORST = [40, 0.017]  # a little beyond the ends of the front


def main(budget=300):
    print(f"pymoo: the front of a welded beam after {budget} evaluations (more hypervolume is better)")
    fronts = {}
    for name, algorithm in {"DFO": DFO(), "NSGA-II": NSGA2(pop_size=20, archive=MultiObjectiveArchive())}.items():
        result = minimize(get_problem("welded_beam"), algorithm, ("n_eval", budget), seed=0)
        front = fronts[name] = result.F if result.archive is None else result.archive.get("F")  # of all evaluations
        print(f"  {name:12} hypervolume {HV(ref_point=WORST)(front):.4f}, from {len(front)} designs")
    ax = plot_front(fronts, names=["cost", "deflection"])
    ax.set(title=f"Welded beams after {budget} evaluations", xscale="log", yscale="log")
    ax.set_xticks([2, 5, 10, 20, 50], labels=["2", "5", "10", "20", "50"])
    ax.minorticks_off()
    ax.figure.set_size_inches(7, 3.6)
    ax.figure.savefig("front.png", dpi=100)


if __name__ == "__main__":
    main()
