"""Fits the rates of a predator-prey simulation on a local Dask cluster."""

import numpy as np
from distributed import Client
from scipy.integrate import odeint

from dfo_plugins import minimize

TIMES = np.linspace(0, 6, 40)


def populations(rates):
    a, b, c, d = rates
    return odeint(lambda y, _: [y[0] * (a - b * y[1]), y[1] * (d * y[0] - c)], [2.0, 1.0], TIMES)


def misfit(rates, observed):
    return float(np.mean((populations(rates) - observed) ** 2))


def main(budget=200):
    observed = populations([1.2, 0.8, 0.9, 0.5])
    with Client(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        print(minimize(misfit, bounds=[(0.2, 1.6)] * 4, args=(observed,), max_evals=budget, workers=4, executor=client))


if __name__ == "__main__":
    main()
