"""Objectives with known minima, and a recorder of the points at which one is called."""

import moocore
import numpy as np

from dfo_plugins import Integer, Real

SHARE_WEIGHTS = np.array([1.0, 2.0, 4.0, 8.0])  # Σ wᵢxᵢ² with Σ xᵢ = 1 is least at 1 / Σ (1 / wᵢ) = 8/15
MCKINNON_SIMPLEX = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]


class Recorded:
    def __init__(self, fun):
        self.fun, self.calls = fun, []

    def __call__(self, x, *args):
        self.calls.append(np.array(x, float))
        return self.fun(x, *args)

    @property
    def xs(self):
        return np.array(self.calls)


def bowl(x):
    return float((x[0] - 1) ** 2 + (x[1] - 2) ** 2)


def shares(x):
    return float(SHARE_WEIGHTS @ np.square(x))


def rosenbrock(x):
    x = np.asarray(x)
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def mckinnon(x):
    """−0.25 at (0, −0.5)."""
    return (360 if x[0] <= 0 else 6) * x[0] ** 2 + x[1] + x[1] ** 2


def dennis_woods(x):
    """1 at the origin."""
    c = np.array([1.0, -1.0])
    return 0.5 * max((x - c) @ (x - c), (x + c) @ (x + c))


def saddle(x):
    """0 at its saddle, the origin, and −0.5 at ±(1, 10)."""
    return (9 * x[0] - x[1]) * (11 * x[0] - x[1]) + x[0] ** 4 / 2


def hartmann6(x):
    """−3.32237 in the unit cube, with a second basin at −3.2032."""
    a = [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
    p = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return -float(np.array([1.0, 1.2, 3.0, 3.2]) @ np.exp(-(np.array(a) * (x - 1e-4 * np.array(p)) ** 2).sum(axis=1)))


def separable_mixed(rate, depth, kind):
    """0 at rate 0.003, depth 7 and kind "b"."""
    return np.log10(rate / 0.003) ** 2 + 0.05 * (depth - 7) ** 2 + {"a": 1.0, "b": 0.0, "c": 0.5}[kind]


def noisy(fun, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + deviation * rng.standard_normal()


def drive(solver, fun, count):
    """Asks and tells that many times, and returns the points."""
    xs = []
    for _ in range(count):
        xs.append(solver.ask())
        solver.tell(xs[-1], fun(xs[-1]))
    return np.array(xs)


def evaluations_to(result, target):
    reached = result.history.fun <= target
    return int(reached.argmax()) + 1 if reached.any() else np.inf


def two_bowls(x):
    """The front is the segment from the origin to (1, 0, ...), on which √f₁ + √f₂ = 1."""
    x = np.asarray(x, float)
    return [x @ x, x @ x - 2 * x[0] + 1]


def share_of_front(values):
    """The hypervolume from (1, 1), over the 5/6 of the whole front of `two_bowls`."""
    return moocore.hypervolume(np.asarray(values), ref=[1, 1]) / (5 / 6)


TIMES = np.linspace(0, 4, 15)


def decay(x):
    """Residuals that vanish at (2, 0.7)."""
    return x[0] * np.exp(-x[1] * TIMES) - 2 * np.exp(-0.7 * TIMES)


def rastrigin(x):
    """0 at (0.3, ..., 0.3), among minima that are 1 apart."""
    return float(np.sum((x - 0.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 0.3))))


def turned(fun, n):
    rotation = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    return lambda x: fun(rotation @ x)


def simulation(x, seed):
    """A value and a limit, each with an error that its seed decides."""
    return rosenbrock(x) + np.sin(seed), x[0] + 0.1 * np.cos(seed)


PART = {
    "width": (1, 10),
    "rate": Real(1e-5, 1, log=True),
    "bolts": Integer(2, 12, step=2),
    "wall": Real(0.5, 1.6, step=0.25),
    "alloy": ["steel", "titanium", None],
}
BEST_PART = {"width": 3.0, "rate": 1e-3, "bolts": 4, "wall": 1.25, "alloy": "titanium"}


def cost_of_part(x):
    """It is 0 at `BEST_PART`."""
    numbers = (
        (x["width"] - 3) ** 2 + (np.log10(x["rate"]) + 3) ** 2 + (x["bolts"] - 4) ** 2 + 9 * (x["wall"] - 1.25) ** 2
    )
    return numbers + 2 * (x["alloy"] != "titanium")
