"""Design problems: integers, catalogues, materials, variables that other choices switch off, and evaluations that fail.

The simulations are ours. The others come from SBArchOpt (Bussemaker, 2023), enoppy (N. Van Thieu) and COCO's
bbob-mixint (Tušar, Brockhoff and Hansen, 2019).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np
from scipy.integrate import solve_ivp


@dataclass
class Design:
    simulate: Callable  # of a vector: the objectives and the constraints, feasible at 0 or below. NaN is a failure
    lower: np.ndarray
    upper: np.ndarray
    kinds: str  # for each variable: r is real, i an integer, c the index of a category
    objectives: int = 1
    constraints: int = 0


def made(simulate: Callable, bounds: list, kinds: str, **sizes) -> Design:
    return Design(simulate, *np.array(bounds, float).T, kinds, **sizes)


NODES = np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]], float)
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
SECTIONS = np.array([1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84,
                     3.87, 3.88, 4.18, 4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2,
                     15.5, 16, 16.9, 18.8, 19.9, 22, 22.9, 26.5, 30, 33.5])  # fmt: skip


def bars(bay: float) -> tuple[np.ndarray, np.ndarray]:
    """The ten-bar truss: how each bar stretches with the free nodes' moves, and its length."""
    rows = np.zeros((10, 12))
    lengths = np.zeros(10)
    for k, (i, j) in enumerate(BARS):
        span = bay * (NODES[j] - NODES[i])
        lengths[k] = np.hypot(*span)
        rows[k, 2 * i : 2 * i + 2] = -span / lengths[k]
        rows[k, 2 * j : 2 * j + 2] = span / lengths[k]
    return rows[:, :8], lengths


def truss(index):
    """Weight (lb) with catalogue sections, under limits on stress and displacement. The least is 5490.74."""
    return smooth_truss(SECTIONS[np.rint(index).astype(int)])


def smooth_truss(areas):
    """With any areas from 0.1 to 35, the least weight is 5060.85."""
    rows, lengths = bars(360.0)
    moves = np.linalg.solve(rows.T * (1e4 * areas / lengths) @ rows, [0, 0, 0, -100.0, 0, 0, 0, -100.0])
    stress = 1e4 * (rows @ moves) / lengths
    return 0.1 * areas @ lengths, np.r_[stress / 25, -stress / 25, moves / 2, -moves / 2] - 1


def beam(x):
    """The volume (cm³) of a stepped cantilever, from its widths and then its heights. Stress, aspect and deflection."""
    width, height = np.split(np.asarray(x, float), 2)
    arm = np.linspace(500, 0, width.size + 1)
    tip = np.sum(5e4 * (arm[:-1] ** 3 - arm[1:] ** 3) / (3 * 2e7 * width * height**3 / 12))
    stress = 6 * 5e4 * arm[:-1] / (width * height**2)
    return 500 / width.size * width @ height, np.r_[stress / 14000, height / (20 * width), tip / 2.5] - 1


def controller(gains):
    """The time-weighted error of a PID loop, with limits on overshoot and effort. An unstable one fails."""
    kp, ki, kd = gains

    def control(s):
        return kp * (1 - s[3]) + ki * s[4] - kd * (s[2] - s[3])

    def rates(t, s):
        return [control(s) - s[0], s[0] - s[1], s[1] - s[2], s[2] - s[3], 1 - s[3], t * abs(1 - s[3])]

    if np.roots(np.polyadd([1, 4, 6, 4, 1, 0], [kd, kp, ki])).real.max() >= 0:
        return np.nan, np.full(2, np.nan)
    s = solve_ivp(rates, (0, 30), np.zeros(6), rtol=1e-3, atol=1e-6, t_eval=np.linspace(0, 30, 151)).y
    return s[5, -1], np.array([s[3].max() - 1.05, np.abs(control(s)).max() / 6 - 1])


MATERIALS = (45, 1.0, 1.5), (380, 2.6, 1.2), (16, 2.0, 3.0), (21, 5, 4.0)  # conductivity, price, top speed
EXCHANGER = [(20, 600), (1, 8), (0.01, 0.04), (0.1, 1.0), (0, 3)]


def exchanger(mix, x):
    """`mix` times (cost, pumping power, minus the duty), from (tubes, length, bore, gap, material)."""
    tubes, length, bore, gap = x[:4]
    conductivity, price, top_speed = MATERIALS[round(x[4])]
    speed = 2 * 20 / 995 / (tubes * np.pi * bore**2 / 4)
    reynolds = 995 * speed * bore / 8e-4
    inner = 0.023 * reynolds**0.8 * 5.4**0.4 * 0.61 / bore
    shell = 1.25 * (bore + 0.004) * np.sqrt(tubes / 0.7)
    flux = 15 / (0.2 * shell * gap)
    outer = 0.36 * (flux * bore / 2e-3) ** 0.55 * 30 ** (1 / 3) * 0.13 / bore
    area = tubes * np.pi * bore * length
    units = area / (1 / inner + 1 / outer + 0.002 / conductivity + 2e-4) / 33000
    root = np.hypot(1, 0.395)
    duty = 33 * 80 * 2 / (1.395 + root / np.tanh(units * root / 2))
    tube_drop = 2 * (0.316 * reynolds**-0.25 * length / bore + 2.5) * 995 * speed**2 / 2
    shell_drop = 1.44 * (flux * bore / 2e-3) ** -0.15 * flux**2 / 1700 * length / gap * shell / bore
    power = (tube_drop * 20 / 995 + shell_drop * 15 / 850) / 700
    limits = [speed / top_speed, 0.5 / speed, tube_drop / 7e4, shell_drop / 7e4, length / shell / 15, 1000 / duty]
    return np.dot(mix, [8 + 0.26 * price * area**0.91, power, -duty]), np.array(limits) - 1


def wind_farm(x):
    """The energy lost to Gaussian wakes, in percent. Turbines must be 2 diameters apart."""
    places = np.reshape(x, (-1, 2))
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rose = np.exp(np.cos(angles - 0.5))
    offsets = places[:, None] - places[None]
    down = offsets @ np.array([np.cos(angles), np.sin(angles)])
    across = offsets @ np.array([-np.sin(angles), np.cos(angles)])
    width = 0.05 * np.maximum(down, 0) + 8**-0.5
    deficit = (
        (down > 1e-9) * (1 - np.sqrt(np.maximum(1 - 0.8 / (8 * width**2), 0))) * np.exp(-0.5 * (across / width) ** 2)
    )
    power = (1 - np.minimum(np.sqrt((deficit**2).sum(1)), 1)) ** 3
    gaps = np.hypot(*offsets[np.triu_indices(len(places), 1)].T)
    return 100 * (1 - power.mean(0) @ rose / rose.sum()), 1 - gaps / 2


def pipes(areas):
    """The cost of pipes in a row, under limits on the speed in each and on the loss of pressure along them all."""
    speeds = 0.02 * np.arange(len(areas), 0, -1) / areas
    return 500 * np.sum(areas), np.append(speeds - 2.5, (890 * speeds**2 / np.sqrt(areas)).sum() - 1.2e5)


def sized_pipes(inches):
    return pipes(np.pi * (0.0127 * inches) ** 2)


def bridge(areas):
    """The weight of a truss of two bays on two supports, whose bars may also buckle. Areas are in whole cm²."""
    nodes = np.array([[0, 0], [4, 0], [8, 0], [2, 2.5], [6, 2.5]])
    ends = [(0, 1), (1, 2), (0, 3), (1, 3), (1, 4), (2, 4), (3, 4)]
    spans = np.array([nodes[j] - nodes[i] for i, j in ends])
    lengths = np.hypot(*spans.T)
    rows = np.zeros((7, 5, 2))
    for k, (i, j) in enumerate(ends):
        rows[k, i] = -spans[k] / lengths[k]
        rows[k, j] = spans[k] / lengths[k]
    rows = rows.reshape(7, 10)[:, [2, 3, 4, 6, 7, 8, 9]]
    moves = np.linalg.solve(rows.T * (2.1e4 * areas / lengths) @ rows, [0, -400, 0, 60, -100, 0, -200])
    stress = 2.1e4 * (rows @ moves) / lengths
    return areas @ lengths, np.r_[stress / 20, -stress / 20, -stress * lengths**2 / (8 * areas), -moves[1] / 0.009] - 1


def redundancy(x):
    """The logarithm of the chance that stages in series fail, from the count and reliability of each one's parts."""
    counts, reliability = np.split(x, 2)
    prices = 1e-5 * np.array([2.33, 1.45, 0.541, 8.05]) * (-1000 / np.log(reliability)) ** 1.5
    growth = np.exp(counts / 4)
    uses = [counts**2 @ [1, 2, 3, 4] / 90, prices @ (counts + growth) / 150, counts * growth @ [7, 8, 8, 6] / 160]
    return np.log(1 - np.prod(1 - (1 - reliability) ** counts)), np.array(uses) - 1


def craters(seed, x):
    """Basins of different depths, among bands in which the evaluation fails."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0.5, 9.5, (12, x.size))
    if np.sin(x @ rng.normal(0, 0.6, x.size)) + np.cos(x @ rng.normal(0, 0.4, x.size)) > 0.4:
        return np.nan, np.empty(0)
    return np.min(rng.random(12) + ((x - centres) ** 2).mean(axis=1) / 4), np.empty(0)


def architecture(module: str, name: str) -> Design:
    p = getattr(import_module(f"sb_arch_opt.problems.{module}"), name)()

    def simulate(x):
        out = p.evaluate(np.array([x], float), return_as_dictionary=True)
        return out["F"][0], out["G"][0] if p.n_ieq_constr else np.empty(0)

    kinds = "".join(np.where(p.is_cat_mask, "c", np.where(p.is_int_mask, "i", "r")))
    return Design(simulate, p.xl.astype(float), p.xu.astype(float), kinds, p.n_obj, p.n_ieq_constr)


def process(name: str, kinds: str) -> Design:
    p = getattr(import_module("enoppy.paper_based.rwco_2020"), name)()
    is_whole = np.array(list(kinds)) != "r"
    lower = np.where(is_whole, np.ceil(p.lb), p.lb)
    upper = np.where(is_whole, np.floor(p.ub), p.ub)
    return Design(lambda x: (p.get_objs(x), p.get_cons(x)), lower, upper, kinds, 1, len(p.get_cons(lower)))


def mixint(function: int, n: int, instance: int = 1) -> Design:
    suite = import_module("cocoex").Suite("bbob-mixint", f"instances:{instance}", f"dimensions:{n}")
    p = suite.get_problem_by_function_dimension_instance(function, n, instance)
    kinds = ("i" * p.number_of_integer_variables).ljust(n, "r")
    return Design(lambda x, _owner=suite: (p(x), np.empty(0)), p.lower_bounds, p.upper_bounds, kinds)


def architectures(**modules: str) -> dict[str, Callable[[], Design]]:
    return {name: partial(architecture, module, name) for module, names in modules.items() for name in names.split()}


COMPARED = {
    "truss": partial(made, truss, [(0, 41)] * 10, "i" * 10, constraints=36),
    "beam": partial(made, beam, [(1, 10)] * 5 + [(5, 100)] * 5, "iiirriiirr", constraints=11),
    "controller": partial(made, controller, [(0, 10), (0, 5), (0, 10)], "rrr", constraints=2),
    "exchanger": partial(made, partial(exchanger, [1, 2, 0]), EXCHANGER, "irrrc", constraints=6),
    "exchanger-2": partial(made, partial(exchanger, np.eye(3)[:2]), EXCHANGER, "irrrc", objectives=2, constraints=6),
    "wind-farm": partial(made, wind_farm, [(0, 7)] * 12, "r" * 12, constraints=15),
    "batch-plant": partial(process, "MultiProductBatchPlantProblem", "iiirrrrrrr"),
    "mixint-f8": partial(mixint, 8, 10),
    "mixint-f10": partial(mixint, 10, 5),
} | architectures(
    hidden_constraints="Mueller02 MDMueller08 AlimoEdge HierarchicalRosenbrockHC MDCantileveredBeamHC CarsideHC",
    gnc="MDGNCNoAct",
    constrained="MDWeldedBeam MDOSY",
    hierarchical="HierarchicalGoldstein Jenatton",
    discrete="AugmentedMDBranin Halstrup04",
)
OTHERS = {
    "pipes": partial(made, sized_pipes, [(1, 24)] * 7, "i" * 7, constraints=8),
    "smooth-truss": partial(made, smooth_truss, [(0.1, 35)] * 10, "r" * 10, constraints=36),
    "reducer": partial(process, "WeightMinimizationSpeedReducerProblem", "rrirrrr"),
    "vessel": partial(process, "PressureVesselDesignProblem", "iirr"),
    "craters-5": partial(made, partial(craters, 2), [(0, 10)] * 5, "iirrr"),
    "bridge": partial(made, bridge, [(1, 80)] * 7, "i" * 7, constraints=22),
    "redundancy": partial(made, redundancy, [(1, 8)] * 4 + [(0.5, 0.999)] * 4, "iiiirrrr", constraints=3),
    "spring": partial(process, "TensionCompressionSpringDesignProblem", "rri"),
}
