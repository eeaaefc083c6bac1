"""Known problems, written in everyday ways that leave the minimum as it is."""

import zlib

import numpy as np
import scipy.optimize

DISGUISES = {
    "plain": "as published",
    "units": "each variable is measured in a unit between 1e-12 and 1e12",
    "offset": "a third of the variables count from far away, as a wavelength or a date does",
    "near-zero": "a third of the variables start at a tiny number in place of 0",
    "loose-box": "bounds that are 30 to 10,000 times wider than the distance to go",
    "idle-constraint": "a nonlinear constraint that never binds (SciPy's solvers go without it)",
    "noise-added": "noise of 5% of the gap is added to the value",
    "noise-skewed": "the value is multiplied by log-normal noise of 50%, as a running time is",
    "noise-growing": "normal noise of 50% of the value is added, so that a bad point can draw the lowest value",
}


class Case:
    """The solver sees y = (x - origin) / unit."""

    def __init__(self, name: str, problem: dict, disguise: str, draw: int) -> None:
        self.rng = rng = np.random.default_rng([draw, zlib.crc32(f"{name} {disguise}".encode())])
        self.true = problem["fun"]
        self.x0 = np.array(problem["start_x"], float)
        self.disguise = disguise
        n = self.x0.size
        end = self.polish(self.x0)
        self.start = self.value(self.x0)
        self.lowest = self.value(end)
        self.budget = 100 * (n + 1)
        self.size = np.maximum(np.abs(self.x0), 0.1 * np.abs(self.x0).max()) + (not self.x0.any())
        some = rng.permutation(n) < np.ceil(n / 3)
        self.unit = 10 ** rng.uniform(-12, 12, n) if disguise == "units" else np.ones(n)
        self.origin = np.zeros(n)
        self.bounds = (np.full(n, -np.inf), np.full(n, np.inf))
        if disguise == "offset":
            self.origin = -(some * self.size * 10 ** rng.uniform(2, 6, n))
        if disguise == "near-zero":
            self.origin = some * (self.x0 - self.size * 10 ** rng.uniform(-12, -4, n))
        if disguise == "loose-box":
            reach = (self.size + np.abs(end - self.x0)) * 10 ** rng.uniform(1.5, 4, n)
            self.bounds = np.minimum(self.x0, end) - self.size, self.x0 + reach
        reach = 100 * (self.size + np.abs(end - self.x0))
        ball = scipy.optimize.NonlinearConstraint(lambda y: np.sum(((y - self.x0) / reach) ** 2), -np.inf, 1)
        self.constraints = [ball] if disguise == "idle-constraint" else []
        self.y0 = (self.x0 - self.origin) / self.unit

    def value(self, x: np.ndarray) -> float:
        return float(np.nan_to_num(np.sum(self.true(x) ** 2), nan=np.inf))

    def polish(self, x: np.ndarray) -> np.ndarray:
        return scipy.optimize.least_squares(self.true, x, x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=1e-14).x

    def x(self, y: np.ndarray) -> np.ndarray:
        return self.origin + self.unit * y

    def left(self, x: np.ndarray) -> float:
        return (self.value(x) - self.lowest) / (self.start - self.lowest)

    def residuals(self, y: np.ndarray) -> np.ndarray:
        return self.true(self.x(y))

    def loss(self, y: np.ndarray) -> float:
        value = self.value(self.x(y))
        noise = self.rng.standard_normal()
        if self.disguise == "noise-added":
            return value + 0.05 * (self.start - self.lowest) * noise
        return value * {"noise-skewed": np.exp(0.5 * noise), "noise-growing": 1 + 0.5 * noise}.get(self.disguise, 1)

    def has_jacobian(self, y: np.ndarray, jac: np.ndarray) -> bool:
        x = self.x(y)
        steps = np.diag(1e-6 * np.maximum(np.abs(x), 1e-3 * self.size))
        exact = np.column_stack([(self.true(x + h) - self.true(x - h)) / (2 * h.max()) for h in steps])
        sizes = np.linalg.norm(exact, axis=0)
        floor = 1e-6 * (sizes * self.size).max() / self.size  # for a column that all but vanishes
        return bool(np.all(np.linalg.norm(jac / self.unit - exact, axis=0) <= 0.01 * sizes + floor))
