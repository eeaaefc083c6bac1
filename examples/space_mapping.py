"""Tunes a damped oscillator's step response: a costly nonlinear simulation, steered by its linear formula."""

import numpy as np
from scipy.integrate import odeint

from dfo_plugins import DirectSearch, minimize, parts

TIMES = np.linspace(0, 8, 60)


def response(frequency, damping):
    ringing = frequency * np.sqrt(1 - damping**2)
    wave = np.cos(ringing * TIMES) + damping * frequency / ringing * np.sin(ringing * TIMES)
    return np.exp(-damping * frequency * TIMES) * wave


def cheap(x):
    return float(np.mean((response(*x) - response(2.0, 0.2)) ** 2))


def costly(x):
    """The real spring stiffens, and its mounting adds damping."""
    frequency, damping = x

    def motion(y, _):
        return [y[1], -2 * (damping + 0.05) * frequency * y[1] - frequency**2 * (1.1 * y[0] + 0.03 * y[0] ** 3)]

    return float(np.mean((odeint(motion, [1.0, 0.0], TIMES, rtol=1e-10)[:, 0] - response(2.0, 0.2)) ** 2))


def main(budget=10):
    print(f"Misfit after {budget} runs of the costly model")
    for name, search in {"steered": parts.SpaceMapping(cheap), "alone": None}.items():
        method = DirectSearch(parts.Coordinates(), search=search)
        result = minimize(costly, [1.2, 0.6], method=method, bounds=[(1, 3), (0.02, 0.9)], max_evals=budget)
        print(f"  {name:8} {result.fun:.2e} at {result.x.round(3)}")


if __name__ == "__main__":
    main()
