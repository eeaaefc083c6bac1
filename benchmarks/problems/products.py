"""Small models of products and plants, for the population of designs. Each draws its data from a generator."""

import numpy as np

from benchmarks.problems.plants import made

NONE = np.empty(0)


def heat_sink(rng):
    """Mass, from the fins' count, height and thickness, the fan's speed, and one of four metals."""
    metals = np.array([[205, 2.7], [385, 8.9], [150, 1.8], [120, 2.6]]) * rng.uniform(0.9, 1.1, (4, 2))
    limit = rng.uniform(0.25, 0.4)

    def simulate(x):
        fins, height, thickness, speed = x[:4] * [1, 1e-3, 1e-3, 1]
        conductivity, density = metals[round(x[4])]
        gap = max((0.12 - fins * thickness) / fins, 1e-4)
        transfer = 12 * speed**0.6 * np.tanh(gap / 2e-3)
        reach = height * np.sqrt(2 * transfer / conductivity / thickness)
        resistance = reach / (0.3 * transfer * fins * height * np.tanh(reach))
        mass = 150 * density * (fins * height * thickness + 4e-4) + 0.01 * speed**1.5
        return mass, np.array([resistance / limit, 6e-5 * speed / gap**2 / 90]) - 1

    return made(simulate, [(4, 50), (10, 80), (0.3, 3), (0.5, 8), (0, 3)], "irrrc", constraints=2)


def drone(rng):
    """Minus the flight time, from the cells in series and in parallel, the rotors' count and size, and the frame."""
    payload = rng.uniform(0.3, 1.5)
    frames = rng.uniform(0.7, 1.4, (3, 2))

    def simulate(x):
        series, parallel, rotors, size, wall = x[:5]
        density, strength = frames[round(x[5])]
        mass = payload + 0.05 * series * parallel + rotors * (0.04 + size**2 + 0.25 * density * size * wall)
        power = (9.8 * mass) ** 1.5 / np.sqrt(1.9 * rotors * size**2) / 0.6
        current = power / (3.6 * series)
        bending = mass * size / (rotors * strength * wall**2)
        uses = [current / parallel / 5, bending / 0.3, size * rotors / 2.4, mass / 6]
        return -650 * series * parallel / (power + 0.03 * current**2 + series**2), np.array(uses) - 1

    return made(simulate, [(2, 12), (1, 10), (3, 8), (0.1, 0.7), (0.3, 3), (0, 2)], "iiirrc", constraints=4)


def staffing(rng):
    """Wages and waits at five stations, from the servers of each and how fast two of them work."""
    loads = rng.uniform(2, 9, 5)
    wages = rng.uniform(1, 3, 5)

    def simulate(x):
        servers, rates = x[:5], np.append(x[5:], np.ones(3))
        busy = loads / servers / rates
        if busy.max() >= 1:
            return np.nan, np.full(1, np.nan)
        waits = busy ** np.sqrt(2 * servers + 2) / (1 - busy) / loads
        return wages @ (servers * rates**1.5) + 3 * waits @ loads, np.array([waits.sum() / 0.4 - 1])

    return made(simulate, [(4, 24)] * 5 + [(0.6, 2)] * 2, "iiiiirr", constraints=1)


def stocks(rng):
    """Joint replenishment: a base period, each item's multiple of it, and a margin of safety."""
    demands, orders, holdings = rng.lognormal(0, 0.8, (3, 6))

    def simulate(x):
        periods = x[0] * x[2:]
        stock = demands * (periods / 2 + 0.2 * x[1] * np.sqrt(periods))
        cost = 2 / x[0] + np.sum(orders / periods + holdings * stock + demands * np.exp(-(x[1] ** 1.5)) / periods)
        return cost, np.array([stock.sum() / demands.sum() / 0.9 - 1])

    return made(simulate, [(0.1, 3), (0, 3)] + [(1, 8)] * 6, "rriiiiii", constraints=1)


def filter_parts(rng):
    """The misfit of two low-pass stages, whose resistors are of the E12 series and whose gains are trimmed."""
    frequencies = 1j * np.geomspace(0.1, 5, 15) * rng.uniform(0.7, 1.5)
    wanted = -10 * np.log10(1 + np.abs(frequencies / rng.uniform(0.7, 1.5)) ** 8)

    def simulate(x):
        first, second = (10 ** (x[:4] / 12 - 1)).reshape(2, 2, 1)
        stages = 1 + frequencies * (second + first * (2 - x[4:, None])) + frequencies**2 * first * second
        return np.sqrt(np.mean((-20 * np.log10(np.abs(stages.prod(axis=0))) - wanted) ** 2)), NONE

    return made(simulate, [(0, 24)] * 4 + [(1, 2.9)] * 2, "iiiirr")


def laminate(rng):
    """The mass of a panel, from its plies at three angles, one further angle, its core and its fibre."""
    loads = rng.uniform(0.3, 1, 3)
    fibres = np.array([[1, 1], [0.45, 1.2], [1.5, 1.35]])

    def simulate(x):
        plies, core = x[:4], x[5]
        stiffness, density = fibres[round(x[6])]
        angles = np.radians([0, 45, 90, x[4]])
        c, s = np.cos(angles) ** 2, np.sin(angles) ** 2
        moduli = stiffness * (np.array([c * c, s * s, 2 * c * s]) + 0.06) @ plies
        buckling = 3000 / (moduli @ [1, 1, 4] * (core + 0.1 * plies.sum()) ** 2)
        return density * plies.sum() + 0.5 * core, np.append(6 * loads / moduli, buckling) - 1

    return made(simulate, [(1, 16)] * 4 + [(5, 85), (1, 25), (0, 2)], "iiiirrc", constraints=4)


def antenna(rng):
    """The highest side lobe of a symmetric array, from its gaps and the steps of its attenuators."""
    directions = np.linspace(rng.uniform(0.2, 0.3), 1, 60)

    def simulate(x):
        weights = np.append(16, x[4:])
        lobes = np.cos(2 * np.pi * np.outer(directions, np.cumsum(x[:4]) - x[0] / 2)) @ weights
        return 20 * np.log10(np.abs(lobes).max() / weights.sum()), NONE

    return made(simulate, [(0.35, 0.9)] * 4 + [(1, 16)] * 3, "rrrriii")


def reactors(rng):
    """Minus the profit of tanks in series, from their count, volume and heat, the recycle, a catalyst and a solvent."""
    catalysts = rng.lognormal(0, 0.35, (4, 3))
    solvents = rng.lognormal(0, 0.25, (3, 2))

    def simulate(x):
        tanks, volume, heat, recycle = x[:4]
        making, spoiling, price = catalysts[round(x[4])] * np.append(solvents[round(x[5])], 1)
        time = volume * (1 - recycle)
        left = (1 + time * making * np.exp(18 * (1 - 350 / heat))) ** -tanks
        kept = (1 + 0.03 * time * spoiling * np.exp(30 * (1 - 350 / heat))) ** -tanks
        profit = 30 * (1 - left) * kept / (1 - recycle * left) - tanks * (0.5 + price * volume**0.6) - 3 * recycle
        return -profit, np.array([making * np.exp(18 * (1 - 350 / heat)) / 4 - 1])

    return made(simulate, [(1, 8), (0.1, 4), (300, 420), (0, 0.9), (0, 3), (0, 2)], "irrrcc", constraints=1)


def microgrid(rng):
    """The cost of panels, turbines, a battery and a generator, under a limit on the demand that goes unmet."""
    hours = np.arange(72)
    sun = np.maximum(np.sin(hours * np.pi / 12), 0) * rng.uniform(0.4, 1, 72)
    wind = rng.weibull(2, 72) ** 2 / 2
    demand = 10 + 4 * np.sin(hours * np.pi / 12 - 2) + rng.normal(size=72)

    def simulate(x):
        panels, turbines, battery, generator, tilt = x
        charge = burnt = unmet = 0.0
        for surplus in 0.5 * panels * np.cos(tilt - 0.6) * sun + 3 * turbines * wind - demand:
            lack = max(-surplus - charge, 0)
            charge = min(max(charge + surplus, 0), battery)
            burnt += min(lack, generator)
            unmet += max(lack - generator, 0)
        return 1.5 * panels + 22 * turbines + 0.9 * battery + 5 * generator + 0.5 * burnt, np.array([unmet / 10 - 1])

    return made(simulate, [(0, 90), (0, 10), (0, 150), (0, 15), (0, 1.4)], "iirrr", constraints=1)


def coating(rng):
    """The mean reflectance of four layers, each of a thickness and one of three materials."""
    indices = np.array([1.38, 1.7, 2.2]) * rng.uniform(0.97, 1.03, 3)
    waves = np.linspace(rng.uniform(0.38, 0.45), 0.72, 12)

    def simulate(x):
        admittance = np.full(waves.size, 1.52 + 0j)
        for thickness, index in zip(x[:4], indices[x[4:].round().astype(int)], strict=True):
            turn = 1j * np.tan(2 * np.pi * index * thickness / waves)
            admittance = index * (admittance + index * turn) / (index + admittance * turn)
        return np.mean(np.abs((1 - admittance) / (1 + admittance)) ** 2), NONE

    return made(simulate, [(0, 0.15)] * 4 + [(0, 2)] * 4, "rrrrcccc")


def absorber(rng):
    """The highest peak of a structure's response, from the mass, tuning and damping of two absorbers."""
    frequencies = np.linspace(0.6, 1.4, 80)
    damping, limit = rng.uniform(0.005, 0.03), rng.uniform(8, 14)

    def simulate(x):
        masses, tunings, dampings = np.reshape(x, (3, 2, 1))
        springs = tunings**2 + 2j * dampings * tunings * frequencies
        pull = (0.01 * masses * frequencies**2 * springs / (springs - frequencies**2)).sum(axis=0)
        peak = np.abs(1 / (1 - frequencies**2 + 2j * damping * frequencies - pull)).max()
        return peak, np.array([masses.sum() / limit - 1])

    return made(simulate, [(1, 10)] * 2 + [(0.6, 1.4)] * 2 + [(0.01, 0.4)] * 2, "iirrrr", constraints=1)


def settings(rng):
    """Four real variables in a valley, beside a dozen options of slight effect."""
    effects = 0.02 * rng.exponential(size=(12, 3))
    shape = np.eye(4) + 0.6 * rng.normal(size=(4, 4))
    best = rng.uniform(0.15, 0.85, 4)

    def simulate(x):
        return 8 * np.sum((shape @ (x[:4] - best)) ** 2) + effects[np.arange(12), x[4:].round().astype(int)].sum(), NONE

    return made(simulate, [(0, 1)] * 4 + [(0, 2)] * 12, "rrrr" + "c" * 12)


PRODUCTS = (
    heat_sink, drone, staffing, stocks, filter_parts, laminate, antenna, reactors, microgrid, coating, absorber,
    settings,
)  # fmt: skip
