"""Problems with 2 to 4 objectives, from pymoo and from COCO's bbob-biobj."""

from __future__ import annotations

from functools import partial

import cocoex
import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem


class Coco(Problem):
    """COCO's functions side by side, on [-5, 5]^n. Their optima are at random places inside."""

    def __init__(self, functions: list, n: int, n_obj: int):
        super().__init__(n_var=n, n_obj=n_obj, xl=-5.0, xu=5.0)
        self.functions = functions

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([[f(x) for x in X] for f in self.functions])


def biobj(function: int, n: int, instance: int) -> Problem:
    suite = cocoex.Suite("bbob-biobj", f"instances:{instance}", f"dimensions:{n}")
    problem = Coco([suite.get_problem_by_function_dimension_instance(function, n, instance)], n, 2)
    problem.suite = suite  # It owns the function's memory.
    return problem


def stacked(functions: tuple[int, ...], n: int, instance: int) -> Problem:
    """More than two objectives, built as bbob-biobj builds two."""
    return Coco([cocoex.BareProblem("bbob", f, n, instance + i) for i, f in enumerate(functions)], n, len(functions))


class Shifted(Problem):
    """A ZDT or DTLZ problem whose distance variables are best at random places, and not all at `best`."""

    def __init__(self, name: str, best: float, **sizes):
        p = self.inner = get_problem(name, **sizes)
        super().__init__(n_var=p.n_var, n_obj=p.n_obj, n_ieq_constr=p.n_ieq_constr, xl=0.0, xu=1.0)
        rng = np.random.default_rng(p.n_var)
        count = p.n_var - p.n_obj + 1
        self.best = best
        self.places = 0.5 + rng.choice([-1, 1], count) * rng.uniform(0.1, 0.4, count)

    def _evaluate(self, X, out, *args, **kwargs):
        position = X[:, : self.n_obj - 1]
        offsets = X[:, self.n_obj - 1 :] - self.places
        X = np.hstack([position, self.best + offsets if self.best else offsets**2])
        out["F"], out["G"] = self.inner.evaluate(X, return_values_of=["F", "G"])


def biobjs(*triples: tuple[int, int, int]) -> dict:
    return {f"biobj_f{f}_n{n}_i{i}": partial(biobj, f, n, i) for f, n, i in triples}


PROBLEMS = {
    **{
        name: partial(get_problem, name)
        for name in ["truss2d", "welded_beam", "carside", "bnh", "osy", "tnk", "kursawe"]
    },
    "zdt2_n12": partial(get_problem, "zdt2", n_var=12),
    "wfg7_n6_m3": partial(get_problem, "wfg7", n_var=6, n_obj=3),
    "shifted_zdt3_n5": partial(Shifted, "zdt3", 0.0, n_var=5),
    "shifted_dtlz5_n8_m3": partial(Shifted, "dtlz5", 0.5, n_var=8, n_obj=3),
    "shifted_dtlz2_n6_m4": partial(Shifted, "dtlz2", 0.5, n_var=6, n_obj=4),
    **biobjs((1, 10, 1), (2, 5, 2), (8, 2, 3), (10, 5, 4), (13, 10, 5)),
    **biobjs((21, 3, 1), (28, 5, 2), (36, 5, 3), (44, 3, 4), (55, 2, 5)),
    "bbob_f1_f8_f14_n4": partial(stacked, (1, 8, 14), 4, 1),
    "bbob_f1_f2_f9_f13_n5": partial(stacked, (1, 2, 9, 13), 5, 4),
}

# No constant was chosen on these.
OTHERS = {
    **{name: partial(get_problem, name, n_var=5) for name in ("ctp1", "ctp2", "mw3", "mw7")},
    "wfg4_n6_m2": partial(get_problem, "wfg4", n_var=6, n_obj=2),
    "shifted_zdt6_n6": partial(Shifted, "zdt6", 0.0, n_var=6),
    "shifted_dtlz7_n6_m3": partial(Shifted, "dtlz7", 0.0, n_var=6, n_obj=3),
    **biobjs((3, 5, 6), (7, 3, 7), (22, 5, 8), (26, 3, 9), (41, 10, 10)),
}
