"""Calibrates the predator-prey equations of Lotka and Volterra to counts of pelts. It draws calibration.png.

The counts are the Hudson's Bay Company's for 1900 to 1920, in thousands (as tabulated by Howard, 2009).
"""

import numpy as np
from matplotlib import pyplot
from scipy.integrate import odeint

from dfo_plugins import least_squares

YEARS = np.arange(1900, 1921)
HARES = "30.0 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22.0 25.4 27.1 40.3 57.0 76.6 52.3 19.5 11.2 7.6 14.6 16.2 24.7"
LYNXES = "4.0 6.1 9.8 35.2 59.4 41.7 19.0 13.0 8.3 9.1 7.4 8.0 12.3 19.5 45.7 51.1 29.7 15.8 9.7 10.1 8.6"
PELTS = np.loadtxt([HARES, LYNXES]).T
START = {"birth": 0.6, "predation": 0.03, "death": 0.7, "feeding": 0.02, "hares in 1900": 30, "lynxes in 1900": 4}


def populations(parameters, years):
    birth, predation, death, feeding, *first = parameters

    def rates(animals, _):
        hares, lynxes = animals
        return [hares * (birth - predation * lynxes), lynxes * (feeding * hares - death)]

    return odeint(rates, first, years, rtol=1e-10, atol=1e-10)


def residuals(parameters):
    """The errors of counts grow with their size, so logarithms are compared."""
    return np.log(populations(parameters, YEARS) / PELTS).ravel()


def main(budget=200):
    x0 = np.array(list(START.values()))
    fit = least_squares(residuals, x0, bounds=(x0 / 10, 10 * x0), x_scale=0.1 * x0, xtol=1e-4, max_nfev=budget, seed=0)
    print(f"least_squares: hares and lynxes, after {fit.nfev} simulations")
    for name, value, error in zip(START, fit.x, fit.x_error, strict=True):
        print(f"  {name:15} {value:8.4g} ± {error:.2g}")

    figure, ax = pyplot.subplots(figsize=(7, 3.2), layout="constrained")
    years = np.linspace(YEARS[0], YEARS[-1], 300)
    for name, counts, curve in zip(("hares", "lynxes"), PELTS.T, populations(fit.x, years).T, strict=True):
        ax.plot(YEARS, counts, "o", color=ax.plot(years, curve, label=name)[0].get_color())
    ax.set(xlabel="year", ylabel="pelts, in thousands", xticks=YEARS[::5])
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig("calibration.png", dpi=100)


if __name__ == "__main__":
    main()
