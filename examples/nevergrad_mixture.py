"""Mixes five pigments to match a colour, with shares that sum to 1, beside Nevergrad's default optimizer."""

import warnings

import nevergrad as ng
import numpy as np

from dfo_plugins.nevergrad import ConfiguredDFO

WAVELENGTHS = np.linspace(400, 700, 31)
ABSORPTION = 0.05 + 4 * np.exp(-(((WAVELENGTHS - np.array([[420], [480], [540], [600], [670]])) / 45) ** 2))


def reflectance(shares):
    """Kubelka and Munk (1931): absorption mixes linearly, and reflectance does not."""
    ratio = shares @ ABSORPTION
    return 1 + ratio - np.sqrt(ratio**2 + 2 * ratio)


def mismatch(shares):
    return float(np.linalg.norm(reflectance(shares) - reflectance(np.array([0.5, 0.3, 0.05, 0.0, 0.15]))) ** 2)


def shares_space():
    space = ng.p.Array(init=np.full(5, 0.2), lower=0, upper=1)
    space.random_state.seed(0)
    return space


def normalized(weights):
    """Nevergrad's own optimizers cannot take an equality."""
    return (weights + 1e-12) / (weights + 1e-12).sum()


def main(budget=60):
    warnings.filterwarnings("ignore", "COBYLA: Invalid RHOEND")  # NGOpt gives SciPy a tolerance of 0.
    print(f"Nevergrad: mismatch of a pigment mixture after {budget} evaluations")
    ours = ConfiguredDFO(constraints="sum(x) == 1")(shares_space(), budget).minimize(mismatch)
    print(f"  DFO          {mismatch(ours.value):.2e} at {ours.value.round(3)}")
    for name in ("NGOpt", "OnePlusOne"):
        try:
            best = ng.optimizers.registry[name](shares_space(), budget).minimize(lambda w: mismatch(normalized(w)))
            print(f"  {name:12} {mismatch(normalized(best.value)):.2e} at {normalized(best.value).round(3)}")
        except TypeError as error:  # Parts of NGOpt do not run under NumPy 2.4.
            print(f"  {name:12} raised {error}")


if __name__ == "__main__":
    main()
