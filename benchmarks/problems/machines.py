"""Further small models for the population of designs, all in the part on which constants may be chosen."""

import numpy as np

from benchmarks.problems.plants import made
from benchmarks.problems.products import NONE


def wall(rng):
    """The price of two insulating layers, from their materials and depths, the windows' panes and their share."""
    conductivities, prices = rng.lognormal([[-3.2], [0]], 0.35, (2, 5))

    def simulate(x):
        inner, outer = round(x[0]), round(x[1])
        resistance = 0.4 + x[2] / conductivities[inner] + x[3] / conductivities[outer]
        loss = (1 - x[5]) / resistance + x[5] * 5 / x[4] ** 1.4
        price = 300 * (x[2] * prices[inner] + 1.3 * x[3] * prices[outer]) + 40 * x[4] * x[5] + 60 * loss
        uses = [loss / 0.5, (x[2] + x[3]) / 0.22, 0.14 / (x[5] * 0.9 ** x[4]), x[2] / (2 * x[3])]
        return price, np.array(uses) - 1

    return made(simulate, [(0, 4), (0, 4), (0.01, 0.3), (0.01, 0.3), (1, 4), (0.05, 0.6)], "ccrrir", constraints=4)


def transformer(rng):
    """Mass and losses, from the turns, both wire gauges, the core's width and depth, and its alloy."""
    alloys = rng.uniform([1.1, 0.6], [1.9, 1.6], (4, 2))
    current = rng.uniform(2, 5)

    def simulate(x):
        turns, width, depth = 10 * x[0], x[3], x[4]
        areas = 0.2 * 1.26 ** x[1:3]
        saturation, lossiness = alloys[round(x[5])]
        flux = 1.1e4 / (turns * width * depth)
        wire = turns * 0.02 * (2 * width + depth) * np.array([1, 0.2])
        iron = 0.046 * width**2 * depth
        losses = 0.02 * (wire / areas) @ np.array([current, 5 * current]) ** 2 + lossiness * iron * flux**2
        uses = [flux / saturation, turns * (areas[0] + 0.2 * areas[1]) / (35 * width**2), losses / (7 * width * depth)]
        return iron * saturation + 0.03 * wire @ areas + 0.1 * losses, np.array(uses) - 1

    return made(simulate, [(10, 90), (0, 14), (4, 20), (2, 9), (2, 12), (0, 3)], "iiirrc", constraints=3)


def column(rng):
    """The cost of a distillation, from its trays above and below the feed, its reflux, pressure and preheating."""
    volatility = rng.uniform(1.6, 2.6)

    def simulate(x):
        above, below, reflux, pressure, vapour = x
        alpha = volatility / pressure**0.12
        least = (1.8 + 0.8 * vapour) / (alpha - 1)
        if reflux <= least:
            return np.nan, np.full(2, np.nan)
        share = 1 - 0.75 * (1 - ((reflux - least) / (reflux + 1)) ** 0.57)
        impurities = alpha ** -(share * np.array([above, below * (1 - 0.3 * vapour)]))
        cost = 0.3 * (above + below) ** 0.8 * (reflux + 1) ** 0.5 + (reflux + 1 - 0.6 * vapour) * (1 + 2 / pressure)
        return cost + 0.4 * pressure, impurities / [0.005, 0.01] - 1

    return made(simulate, [(3, 40), (3, 40), (0.5, 10), (1, 10), (0, 1)], "iirrr", constraints=2)


def shaft(rng):
    """Mass and vibration of a rotor, whose modes must miss the multiples of its speed that the blades excite."""
    speed = rng.uniform(0.8, 1.3)

    def simulate(x):
        diameter, bore, span, blades, bearing = x[0] / 10, x[1], x[2], x[3], x[4]
        mass = diameter**2 * (1 - bore**2) * span + 0.1 * blades
        stiffness = 1 / (span**3 / (9 * diameter**4 * (1 - bore**4)) + 0.3 / bearing)
        ratios = np.outer([1, 2, blades], [1, 1 / 3.7]) * speed / np.sqrt(stiffness / mass)
        vibration = np.sum(1 / np.hypot(1 - ratios**2, 0.2 * ratios))
        return mass + 0.2 * bearing + 0.5 * vibration + 4 / blades, np.array([0.7 / (diameter**3 * (1 - bore**4)) - 1])

    return made(simulate, [(6, 25), (0, 0.9), (0.8, 2), (3, 11), (1, 8)], "irrii", constraints=1)


def rocket(rng):
    """The price of three stages, from the propellant and the engines of each, and the fuel of the upper two."""
    fuels = np.array([[3.2, 0.07, 1], [4.3, 0.14, 1.8], [3.6, 0.09, 1.25]]) * rng.uniform(0.93, 1.07, (3, 3))

    def simulate(x):
        propellants, engines = x[:3], x[3:6]
        exhaust, tankage, price = fuels[[0, round(x[6]), round(x[7])]].T
        thrust = engines * [70, 25, 5]
        stages = propellants * (1 + tankage) + 0.02 * thrust
        full = 4 + np.cumsum(stages[::-1])[::-1]
        gained = exhaust @ np.log(full / (full - propellants)) - np.sum(0.25 * full / thrust)
        return price @ (0.05 * stages + 0.03 * thrust), np.append(1 - gained / 9, [1.2, 0.8, 0.5] * full / thrust - 1)

    sides = [(50, 500), (10, 150), (2, 40), (1, 12), (1, 6), (1, 5), (0, 2), (0, 2)]
    return made(simulate, sides, "rrriiicc", constraints=4)


def servo(rng):
    """The worst tracking error of a loop, from three gains, the sampling period and the filter's length."""
    lags = rng.uniform([0.5, 0.1], [2, 0.4])
    s = 1j * np.geomspace(0.02, 40, 80)

    def simulate(x):
        delay = 0.02 * x[3] * (1 + x[4]) / 2
        loop = (x[0] + x[1] / s + x[2] * s / (1 + delay * s)) * np.exp(-delay * s) / np.prod(1 + np.outer(lags, s), 0)
        if np.unwrap(np.angle(1 + loop))[-1] < -np.pi:
            return np.nan, NONE
        noise = (x[0] + x[2] / delay) / np.sqrt(x[4])
        return np.abs(1 / (1 + loop) * (0.5 + 1 / s)).max() + 0.01 * noise + 0.3 / x[3], NONE

    return made(simulate, [(0.1, 12), (0.1, 12), (0, 3), (1, 10), (1, 10)], "rrrii")


def depots(rng):
    """The cost of serving 25 towns from three depots, each with its place and its lorries."""
    towns = rng.random((25, 2))

    def simulate(x):
        distances = np.linalg.norm(towns[:, None] - x[:6].reshape(3, 2), axis=2)
        shares = np.exp(-distances / 0.05) * x[6:]
        shares /= shares.sum(axis=1, keepdims=True)
        driven = (shares * distances).sum(axis=0)
        return driven.sum() + 0.15 * x[6:].sum() + np.sum((driven / x[6:]) ** 2), NONE

    return made(simulate, [(0, 1)] * 6 + [(1, 8)] * 3, "rrrrrriii")


def turning(rng):
    """The cost of a turned part, from the rough passes, the speed and feed of those and of the last, and the tool."""
    tools = rng.uniform([0.7, 0.6], [1.5, 1.8], (4, 2))
    stock = rng.uniform(5, 10)

    def simulate(x):
        passes, speeds, feeds = np.array([x[0], 1]), x[1:3], x[3:5]
        depths = np.array([(stock - x[5]) / x[0], x[5]])
        hardness, price = tools[round(x[6])]
        lives = 6e11 * hardness**3 / (speeds**5 * feeds**1.75 * depths**0.75)
        times = passes * 47 / (speeds * feeds)
        forces = 108 * feeds**0.75 * depths**0.95
        uses = [forces.max() / 200, (forces * speeds).max() / 2.6e4, feeds[1] ** 2 / 0.09, depths[0] / (3 * depths[1])]
        return np.sum(times * (0.5 + 4 * price / lives) + 0.15 * passes), np.array(uses) - 1

    sides = [(1, 8), (50, 400), (50, 400), (0.1, 0.9), (0.1, 0.9), (0.3, 3), (0, 3)]
    return made(simulate, sides, "irrrrrc", constraints=4)


def lens(rng):
    """The aberrations of a thin doublet, from three curvatures, the spacer between its parts and two glasses."""
    glasses = np.column_stack([rng.uniform(1.48, 1.8, 6), rng.uniform(25, 70, 6)])

    def simulate(x):
        indices, abbes = glasses[[round(x[4]), round(x[5])]].T
        first = (indices[0] - 1) * (x[0] - x[1])
        height = 1 - 0.01 * x[3] * first
        powers = np.array([first, (1 - first) / height])
        bendings = np.array([x[0] + x[1], 2 * x[2] - powers[1] / (indices[1] - 1)])
        spherical = powers @ ((bendings - [1.4, 3] * powers) ** 2 + 4 * powers**2) / 60
        colour = 60 * (powers / abbes) @ [1, height**2]
        return np.sqrt(spherical**2 + colour**2 + (powers @ bendings / 15) ** 2 + 1e-3 * np.sum(x[:3] ** 2)), NONE

    return made(simulate, [(-1, 5), (-5, 1), (-5, 2), (0, 8), (0, 5), (0, 5)], "rrricc")


def linkage(rng):
    """How far a four-bar linkage misses eight wanted angles, from three bars with drilled holes and two offsets."""
    turns = np.linspace(0, 1.6, 8)
    wanted = rng.uniform(0.4, 0.9) * turns + rng.uniform(-0.2, 0.2) * turns**2

    def simulate(x):
        crank, coupler, rocker = x[:3] / 10
        reach = crank * np.exp(1j * (x[3] + turns)) - 1
        cosine = (rocker**2 + np.abs(reach) ** 2 - coupler**2) / (2 * rocker * np.abs(reach))
        if not np.abs(cosine).max() < 1:
            return np.nan, NONE
        return np.abs(np.unwrap(np.angle(reach)) - np.arccos(cosine) - x[4] - wanted).mean(), NONE

    return made(simulate, [(2, 15), (4, 20), (4, 20), (0.2, 1.5), (0, 2)], "iiirr")


def upkeep(rng):
    """The cost of servicing five parts, each every so many weeks. Services that fall together share a stop."""
    wear, prices = rng.lognormal([[-3], [0]], 0.6, (2, 5))
    weeks = np.arange(1, 241)[:, None]

    def simulate(x):
        stops = (weeks % x[:5] == 0).any(axis=1).mean()
        return np.sum(prices * x[5] / x[:5] + wear * x[:5] ** 1.3 / x[5]) + stops * (x[6] + 1 / x[6]), NONE

    return made(simulate, [(1, 12)] * 5 + [(0.3, 3), (0.2, 4)], "iiiiirr")


def pumps(rng):
    """The cost of a pipeline, from its bore, its wall, its stations, the pumps of each, their speed and their model."""
    models = rng.uniform([30, 0.6, 0.7], [70, 1.6, 1.4], (4, 3))
    flow = rng.uniform(1.5, 3)

    def simulate(x):
        bore, steel, stations, parallel, speed = x[0] / 20, *x[1:5]
        head, rated, price = models[round(x[5])]
        load = flow / parallel / rated / speed
        lift = head * speed**2 * (1.3 - 0.3 * load**2)
        efficiency = 0.1 + 0.75 * np.exp(-((load - 1) ** 2))
        cost = 25 * bore * steel + stations * (2 + price * parallel + 0.02 * flow * abs(lift) / efficiency)
        return cost, np.array([1 - stations * lift / (40 + 9 * flow**2 / bore**5), lift * bore / (90 * steel) - 1])

    return made(simulate, [(8, 30), (0.2, 2), (1, 8), (1, 6), (0.6, 1.4), (0, 3)], "iriirc", constraints=2)


def muffler(rng):
    """The noise of an engine's first five orders behind three chambers, from their lengths and standard bores."""
    waves = rng.uniform(2, 4) * np.arange(1, 6)

    def simulate(x):
        ratios = x[3:, None] ** 2 / 16
        passed = 1 / (1 + ((ratios - 1 / ratios) * np.sin(np.outer(x[:3], waves)) / 2) ** 2)
        return 10 * np.log10(passed.prod(axis=0) @ waves**-1), np.array([x[:3] @ x[3:] ** 2 / 70 - 1])

    return made(simulate, [(0.05, 1)] * 3 + [(5, 14)] * 3, "rrriii", constraints=1)


def ferment(rng):
    """Minus the yield of a culture, from its heat, acidity, feeds and days, and its strain and medium."""
    strains, media = rng.normal(0, [0.12, 0.12, 0.15], (4, 3)), rng.normal(0, [0.1, 0.1, 0.1], (3, 3))

    def simulate(x):
        shift = strains[round(x[5])] + media[round(x[6])]
        growth = np.exp(shift[2] - np.sum((x[:2] - 0.5 - shift[:2]) ** 2) / 0.15) * x[2] / (0.3 + x[2] + x[2] ** 2)
        cells = x[2] * np.sqrt(x[3]) / (1 + 30 * np.exp(-2 * growth * x[4]))
        return 0.01 * x[3] + 0.05 * x[2] - 10 * growth * cells / (2 + x[4]), NONE

    return made(simulate, [(0, 1), (0, 1), (0.05, 4), (1, 12), (2, 20), (0, 3), (0, 2)], "rrriicc")


MACHINES = (
    wall, transformer, column, shaft, rocket, servo, depots, turning, lens, linkage, upkeep, pumps, muffler, ferment,
)  # fmt: skip
