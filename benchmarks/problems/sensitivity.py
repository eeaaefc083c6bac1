"""Functions with interactions, on which explanations are held against the truth.

Each takes a point, or a column for each of many points. Most are standard in sensitivity analysis (Surjanovic and
Bingham, 2013; Genz, 1984). The constants of `explain` were chosen on `CHOOSE`, and on none of `REPORT`.
"""

import numpy as np
from scipy.optimize import rosen


def each(weights, x):
    """The weights, shaped to multiply the variables."""
    return np.reshape(weights, (-1,) + (1,) * (np.ndim(x) - 1))


def borehole(x):
    rw, r, tu, hu, tl, hl, length, kw = x
    return 2 * np.pi * tu * (hu - hl) / (np.log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def piston(x):
    mass, area, volume, spring, pressure, ambient, gas = x
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def sobol_g(x):
    weights = each([0, 1, 4.5, 9, 99, 99], x)
    return np.prod((np.abs(4 * x - 2) + weights) / (1 + weights), axis=0)


def ridge(x):
    """An accuracy that depends on the ratio of a learning rate to a batch size. Both are logarithms."""
    rate, batch, decay, dropout, _ = x
    peak = np.exp(-(((rate - batch + 4.5) / 1.5) ** 2))
    return -0.82 * peak + (decay + rate + 6) ** 2 / 400 + 0.1 * (dropout - 0.2) ** 2


def circuit(x):
    rb1, rb2, rf, rc1, rc2, gain = x
    base = 12 * rb2 / (rb1 + rb2)
    load = gain * (rc2 + 9)
    return ((base + 0.74) * load + 11.35 * rf + 0.74 * rf * load / rc1) / (load + rf)


def wing(x):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint = x
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * weight) ** 0.49 + area * paint


def arm(x):
    return np.abs(np.sum(x[3:] * np.exp(1j * np.cumsum(x[:3], axis=0)), axis=0))


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def hartmann(x):
    widths = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
    centres = [[0.3689, 0.117, 0.2673], [0.4699, 0.4387, 0.747], [0.1091, 0.8732, 0.5547], [0.0381, 0.5743, 0.8828]]
    wells = zip([1, 1.2, 3, 3.2], widths, centres, strict=True)
    return -sum(depth * np.exp(-np.sum(each(a, x) * (x[:3] - each(c, x)) ** 2, axis=0)) for depth, a, c in wells)


def branin(x):
    return (x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6) ** 2 + 9.6 * np.cos(x[0]) + 10 + x[2]


def curved(x):
    """Of Dette and Pepelyshev (2010)."""
    return (
        4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2
        + (3 - 4 * x[1]) ** 2
        + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2
    )


def cantilever(x):
    width, height, modulus, side, down = x
    return 4e6 / (modulus * width * height) * np.hypot(down / height**2, side / width**2)


def park(x):
    return 2 / 3 * np.exp(x[0] + x[1]) - x[3] * np.sin(x[2]) + x[2]


def oscillatory(x):
    return np.cos(1 + np.sum(each([3.5, 2, 1, 0.5, 0.2], x) * x, axis=0))


def product_peak(x):
    return -np.prod(1 / (1 + (each([5, 3, 2, 1, 0.5, 0.2], x) * (x - each([0.3, 0.7] * 3, x))) ** 2), axis=0)


def corner_peak(x):
    return (1 + np.sum(each([0.2, 1.2, 0.1, 0.6, 0.3], x) * x, axis=0)) ** -6.0


def tent(x):
    return -np.exp(-np.sum(each([1, 0.3, 4, 2, 0.1], x) * np.abs(x - each([0.6, 0.3, 0.35, 0.75, 0.5], x)), axis=0))


def turned_bowl(x):
    rng = np.random.default_rng(1)
    return np.sum(((rng.normal(size=(7, 7)) * rng.lognormal(0, 0.7, 7)) @ (x - 0.2)) ** 2, axis=0)


def goldstein_price(x):
    a, b, _ = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return np.log(first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)))


def boosting(x):
    """An error that falls with the product of a rate and a count of trees, and overfits with depth."""
    rate, trees, depth, share, penalty, _ = x
    fitted = np.exp(-(10 ** (rate + trees)) * depth / 20)
    return 0.4 * fitted + 0.01 * (1 - fitted) * depth * share / (1 + 10**penalty) + 0.05 * (share - 0.8) ** 2


def worst_case(x):
    return np.max([3 * x[0] + x[1], 2 - 4 * x[0] + x[2] ** 2, 1 + x[1] * x[3] - 0.3 * x[4]], axis=0)


def levy(x):
    w = 1 + each([1, 0.3, 0.6, 0.1], x) * (x - 1) / 4
    return np.sin(np.pi * w[0]) ** 2 + np.sum((w - 1) ** 2 * (1 + 10 * np.sin(np.pi * w + 1) ** 2), axis=0)


def zakharov(x):
    tilt = np.sum(each([0.5, 1, 1.5, 2], x) * x, axis=0)
    return np.sum(x**2, axis=0) + tilt**2 + tilt**4


def column(x):
    """The margin of a short column under bending and compression."""
    width, height, strength, moment, force = x
    return 4 * moment / (width * height**2 * strength) + (force / (width * height * strength)) ** 2


def bratley(x):
    return np.sum(each([-1, 1] * 4, x) * np.cumprod(x, axis=0), axis=0)


def currin(x):
    a, b, c = x
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return -(1 - np.exp(-1 / (2 * b))) * ratio + 0.2 * c


def reactor(x):
    """Minus the yield of the middle product of two reactions in a row."""
    heat, time, catalyst, purity = x
    first = catalyst * np.exp(14 - 5000 / heat)
    second = 0.3 * np.exp(22 - 8000 / heat)
    return -purity * first / (second - first) * (np.exp(-first * time) - np.exp(-second * time))


def wall(x):
    """A search may never meet it."""
    return (x[0] - 0.3) ** 2 + 0.5 * (x[1] - 0.6) ** 2 + 0.1 * (x[2] - 0.5) ** 2 + 30 * np.maximum(x[3] - 0.8, 0) ** 2


def hidden_partner(x):
    """At its minimum, one factor of each product hides the other."""
    return np.exp(2 * x[0] * x[1]) + 3 * x[2] * (1 - x[3]) + 2 * (x[4] - 0.4) ** 2


def steep_sides(x):
    return (x[0] - 0.45) ** 2 + 0.3 * (x[1] - 0.55) ** 2 + 60 * (x[2] - 0.5) ** 6


def unit(n):
    return [(0, 1)] * n


WELL = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)]
CIRCUIT = [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
WING = [
    (150, 200),
    (220, 300),
    (6, 10),
    (-10, 10),
    (16, 45),
    (0.5, 1),
    (0.08, 0.18),
    (2.5, 6),
    (1700, 2500),
    (0.025, 0.08),
]
CHOOSE = {
    "circuit": (circuit, CIRCUIT),
    "wing": (wing, WING),
    "arm": (arm, [(0, 2 * np.pi)] * 3 + unit(3)),
    "friedman": (friedman, unit(7)),
    "hartmann": (hartmann, unit(4)),
    "branin": (branin, [(-5, 10), (0, 15), (0, 5)]),
    "curved": (curved, unit(3)),
    "cantilever": (cantilever, [(1.5, 4), (2, 4), (2.5e7, 3.3e7), (300, 700), (800, 1200)]),
    "park": (park, unit(4)),
    "oscillatory": (oscillatory, unit(5)),
    "product peak": (product_peak, unit(6)),
    "corner peak": (corner_peak, unit(5)),
    "corner peak, most": (lambda x: -corner_peak(x), unit(5)),
    "tent": (tent, unit(5)),
    "turned bowl": (turned_bowl, [(-1, 1)] * 7),
    "goldstein-price": (goldstein_price, [(-2, 2)] * 3),
    "boosting": (boosting, [(-3, 0), (1, 3), (1, 10), (0.3, 1), (-2, 1), (0, 1)]),
    "worst case": (worst_case, [(-1, 1)] * 5),
    "levy": (levy, [(-10, 10)] * 4),
    "zakharov": (zakharov, [(-1, 2)] * 4),
    "wall": (wall, unit(4)),
    "hidden partner": (hidden_partner, unit(5)),
    "steep sides": (steep_sides, unit(3)),
}
REPORT = {
    "borehole": (borehole, WELL),
    "borehole, most": (lambda x: -borehole(x), WELL),
    "piston": (piston, [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)]),
    "ishigami": (ishigami, [(-np.pi, np.pi)] * 3),
    "sobol g": (sobol_g, [(-0.1, 1)] * 6),
    "ridge": (ridge, [(-5, 0), (0.9, 3), (-6, -1), (0, 0.6), (0, 1)]),
    "rosenbrock": (rosen, [(-2, 2)] * 4),
    "column": (column, [(5, 15), (15, 25), (3, 8), (1200, 2800), (300, 700)]),
    "bratley": (bratley, unit(8)),
    "currin": (currin, [(0, 1), (0.05, 1), (0, 1)]),
    "reactor": (reactor, [(320, 400), (0.2, 4), (0.5, 2), (0.85, 1)]),
}
