"""Application problems in a box, with many minima. `PROBLEMS[name]()` gives `(fun, lower, upper)`.

fcmaes: interplanetary trajectories of ESA's GTOP database (Vinko and Izzo, 2008). A failed one gives 1e10.
minionpy: the real-world problems of CEC 2011 (Das and Suganthan, 2010). Dispatch has large penalties.
statsmodels (Seabold and Perktold, 2010): the likelihood of Hamilton's (1989) model of US GNP, in a box of ours.
"""

from functools import partial

import numpy as np


def made(fun, lower, upper):
    return lambda x: float(fun(np.array(x, float))), np.array(lower, float), np.array(upper, float)


def trajectory(name: str, *args):
    with np.printoptions():  # the import changes them
        from fcmaes import astro

    problem = getattr(astro, name)(*args)
    return made(problem.fun, problem.bounds.lb, problem.bounds.ub)


def cec2011(number: int):
    from minionpy import CEC2011Functions

    problem = CEC2011Functions(number)
    return made(lambda x: problem([x.tolist()])[0], problem.lb, problem.ub)


def likelihood(model, box):
    """The first two variables are the chances of a move to the first regime."""
    return made(lambda x: -model.loglike(x), *zip(*[(0.01, 0.99)] * 2 + box, strict=False))


def gnp():
    from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression
    from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

    model = MarkovAutoregression(rgnp, k_regimes=2, order=4, switching_ar=False)
    return likelihood(model, [(-3, 3)] * 2 + [(0.05, 3)] + [(-1, 1)] * 4)


PROBLEMS = {
    "cassini1": partial(trajectory, "Cassini1"),
    "sagas": partial(trajectory, "Sagas"),
    "cassini2": partial(trajectory, "Cassini2"),
    "messenger-full": partial(trajectory, "MessFull"),
    "fm-sound": partial(cec2011, 1),
    "tersoff-b": partial(cec2011, 5),
    "radar-code": partial(cec2011, 7),
    "grid-expansion": partial(cec2011, 8),
    "antenna": partial(cec2011, 10),
    "dispatch6": partial(cec2011, 13),
    "dispatch15": partial(cec2011, 15),
    "gnp-regimes": gnp,
}
