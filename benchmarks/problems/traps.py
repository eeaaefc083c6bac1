"""Runs in which something goes wrong that a user would not foresee. Each says whether the answer is right.

A narrow rule was written for the first family of its trap. The others show whether its gain carries.
"""

from functools import partial

import numpy as np
from scipy import optimize
from scipy.optimize import NonlinearConstraint

from dfo_plugins import least_squares, minimize

MODELS = {  # with the range of their rate, whose sign is not that of the start
    "growth": (lambda p, t: p[2] + p[0] * np.exp(-p[1] * t), (-0.1, -0.03)),
    "power law": (lambda p, t: p[2] + p[0] * t ** -p[1], (-1.5, -0.5)),
    "logistic": (lambda p, t: p[2] + p[0] / (1 + np.exp(p[1] * (t - 15))), (-0.5, -0.1)),
    "saturation": (lambda p, t: p[2] + p[0] * t / (1 + p[1] * t), (-0.015, -0.005)),
}


def finds_the_other_sign(family, seed):
    model, rates = MODELS[family]
    rng = np.random.default_rng(seed)
    times = np.linspace(rng.uniform(1, 10), rng.uniform(20, 50), 20)
    data = model([10 ** rng.uniform(0, 2), rng.uniform(*rates), rng.uniform(1, 20)], times)
    return float(least_squares(lambda p: model(p, times) - data, np.ones(3), max_nfev=1000, seed=seed).cost < 1e-6)


LOSSES = {  # of the variables and their best values, with the least value 0
    "bowl": lambda x, best: np.sum((x - best) ** 2),
    "misfit": lambda x, best: 4 * np.sum(np.tanh(np.cumsum(x - best) / 4) ** 2) + np.sum((x - best)[1:] ** 2),
    "stocks": lambda x, best: np.sum(np.logaddexp(2 * (x - best), best - x - np.log(0.5)) - np.log(3)),
    "doses": lambda x, best: 6 * np.sum(np.exp(np.minimum(best - x, 50) / 2) + (x - best) / 2 - 1),
}


def moves_a_hidden_variable(family, seed):
    """One variable starts near 0 by chance, so noise hides its first steps."""
    rng = np.random.default_rng(seed)
    best = rng.uniform(1, 3, 2 + seed % 3)
    start = np.append(10 ** rng.uniform(-3, -1.5), best[1:] + rng.uniform(2, 4, best.size - 1))
    loss = partial(LOSSES[family], best=best)
    return float(loss(minimize(lambda x: loss(x) + 0.1 * rng.normal(), start, max_evals=200, seed=seed).x) < 0.1)


def _corner(n, rng):
    return lambda x: np.linspace(1, 2, n) @ x, lambda x: np.append(x, -x) - 2, np.zeros(n)


def _stresses(n, rng):
    shares = rng.random((2 * n, n)) ** 3
    return lambda x: np.exp(x).sum(), lambda x: shares @ np.exp(-x) - 1, np.full(n, 2.0)


def _band(n, rng):
    times = np.linspace(-1, 1, 30)
    wanted, powers = np.sin(rng.uniform(1, 2) * times), np.polynomial.chebyshev.chebvander(times, n - 1)
    return lambda x: (x - 1) @ (x - 1), lambda x: np.outer([1, -1], powers @ x - wanted).ravel() - 0.3, np.zeros(n)


def _clearance(n, rng):
    centres = rng.normal(size=(2 * n, n))
    reach = 1.1 * (centres**2).sum(axis=1)
    return lambda x: x.sum(), lambda x: ((x - centres) ** 2).sum(axis=1) / reach - 1, np.zeros(n)


LIMITS = {"corner": _corner, "stresses": _stresses, "band": _band, "clearance": _clearance}


def follows_a_kink(family, seed):
    """Many smooth limits are given as one, their largest. SLSQP finds the truth from all of them."""
    n = 3 + seed % 8
    cost, limits, start = LIMITS[family](n, np.random.default_rng(seed))
    least = optimize.minimize(cost, start, constraints=NonlinearConstraint(limits, -np.inf, 0), method="SLSQP").fun
    largest = NonlinearConstraint(lambda x: limits(x).max(), -np.inf, 0)
    result = minimize(cost, start, constraints=largest, max_evals=100 * n, seed=seed)
    return float(limits(result.x).max() < 1e-6 and result.fun - least < 1e-3 * abs(cost(start) - least))


def _miscounted(offsets, rng):
    rows = rng.normal(size=(60, offsets.size))
    return np.mean(np.abs(rows @ offsets) > 0.5 + rng.random(60))


FLATS = {  # of the way from the best point, in a box of width 10. Each is 0 about there
    "capped": lambda offsets, rng: min(offsets @ offsets / (3 * offsets.size), 1.0),
    "miscounted": _miscounted,
    "rounded": lambda offsets, rng: np.floor(np.linalg.norm(np.cumsum(offsets))),
    "overrun": lambda offsets, rng: np.sum(np.ceil(np.abs(offsets) - 0.3)),
}


def leaves_a_flat_stretch(family, seed):
    """The value is constant about the start, or comes in steps."""
    best, start = np.random.default_rng(seed).uniform(-4, 4, (2, 2 + seed % 7))

    def loss(x):
        return FLATS[family](x - best, np.random.default_rng(seed))

    return float(minimize(loss, start, bounds=[(-5, 5)] * best.size, max_evals=60 * best.size, seed=seed).fun < 0.01)


def merits(trap, families, seeds):
    return [(family, partial(trap, family, seed)) for family in families for seed in range(seeds)]
