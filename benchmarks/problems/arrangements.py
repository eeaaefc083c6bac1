"""Tours, schedules, assignments and selections. Each function takes the indices of the items, as an array."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist


class Arrangement(NamedTuple):
    function: Callable
    items: int
    count: int | None = None  # of a subset's members


def distances_among(n, rng):
    places = rng.random((n, 2))
    return cdist(places, places)


def tour(n, rng):
    distances = distances_among(n, rng)
    return Arrangement(lambda order: distances[order, np.roll(order, 1)].sum(), n)


def flow_shop(n, rng):
    times = rng.uniform(1, 100, (n, 5))

    def makespan(order):
        ends = np.zeros(n)
        for machine in times[order].T:
            work = np.cumsum(machine)
            ends = work + np.maximum.accumulate(ends - work + machine)
        return ends[-1]

    return Arrangement(makespan, n)


def tardiness(n, rng):
    times, weights = rng.uniform(1, 10, (2, n))
    due = rng.uniform(0.1, 0.7, n) * times.sum()
    return Arrangement(lambda order: weights[order] @ np.maximum(np.cumsum(times[order]) - due[order], 0), n)


def floor_plan(n, rng):
    """The quadratic assignment problem."""
    distances = distances_among(n, rng)
    flows = rng.exponential(size=(n, n)) * (rng.random((n, n)) < 0.3)
    return Arrangement(lambda order: np.sum(flows[np.ix_(order, order)] * distances), n)


def depots(n, rng):
    """The p-median problem."""
    distances = cdist(rng.random((n, 2)), rng.random((60, 2)))
    return Arrangement(lambda members: distances[members].min(axis=0).sum(), n, n // 5)


def portfolio(n, rng):
    exposures = rng.normal(size=(n, 4))
    returns = rng.normal(size=n)
    return Arrangement(
        lambda members: np.sum(exposures[members].sum(axis=0) ** 2) / 4 - returns[members].sum(), n, n // 3
    )


def changeovers(n, rng):
    """An open path, whose costs differ in the two directions."""
    costs = rng.uniform(1, 10, (n, n))
    return Arrangement(lambda order: costs[order[:-1], order[1:]].sum(), n)


def deliveries(n, rng):
    """The sum of the times at which the customers are reached."""
    distances = distances_among(n + 1, rng)
    return Arrangement(lambda order: np.cumsum(distances[np.append(n, order[:-1]), order]).sum(), n)


def two_vans(n, rng):
    """The first half of the order goes with one van. The later return counts."""
    distances = distances_among(n + 1, rng)

    def length(stops):
        return distances[np.append(n, stops), np.append(stops, n)].sum()

    return Arrangement(lambda order: max(map(length, np.array_split(order, 2))), n)


def parallel_machines(n, rng):
    """Each job goes to the first of three machines that is free. The weighted ends count."""
    times, weights = rng.uniform(1, 10, (2, n))

    def cost(order):
        ends = np.zeros(3)
        total = 0.0
        for job in order:
            ends[ends.argmin()] = end = ends.min() + times[job]
            total += weights[job] * end
        return total

    return Arrangement(cost, n)


def ranking(n, rng):
    """The linear ordering problem."""
    votes = rng.random((n, n))
    return Arrangement(lambda order: np.tril(votes[np.ix_(order, order)], -1).sum(), n)


def crews(n, rng):
    """The linear assignment problem, with a charge on the worst pair."""
    costs = rng.exponential(size=(n, n))
    return Arrangement(lambda order: costs[np.arange(n), order].sum() + 2 * costs[np.arange(n), order].max(), n)


def rotor(n, rng):
    """Blades around a hub, which are to balance."""
    masses = rng.normal(size=n)
    return Arrangement(lambda order: abs(masses[order] @ np.exp(2j * np.pi * np.arange(n) / n)), n)


def sensors(n, rng):
    """A D-optimal choice."""
    modes = rng.normal(size=(n, 4))
    return Arrangement(lambda members: -np.linalg.slogdet(modes[members].T @ modes[members])[1], n, 5)


def coverage(n, rng):
    covers = rng.random((n, 80)) < 0.15
    weights = rng.exponential(size=80)
    return Arrangement(lambda members: weights @ ~covers[members].any(axis=0), n, n // 4)


def regressors(n, rng):
    table = rng.normal(size=(50, n)) + rng.normal(size=(50, 3)) @ rng.normal(size=(3, n))
    target = table @ (rng.normal(size=n) * (rng.random(n) < 0.4)) + rng.normal(size=50)
    return Arrangement(lambda members: np.linalg.lstsq(table[:, members], target, rcond=None)[1][0], n, 6)


def spread(n, rng):
    """The least distance among the members is to be large."""
    places = rng.random((n, 2))
    return Arrangement(lambda members: -pdist(places[members]).min(), n, 6)


# No family is in both parts.
SIZES = {
    "choose": {
        tour: (10, 24), flow_shop: (12, 20), tardiness: (9, 25), floor_plan: (8, 16), depots: (25,), portfolio: (30,)
    },
    "report": {
        changeovers: (10, 22), deliveries: (14, 30), two_vans: (16,), parallel_machines: (18,), ranking: (12, 26),
        crews: (8, 15), rotor: (12,), sensors: (24,), coverage: (30,), regressors: (28,), spread: (26,),
    },
}  # fmt: skip


def problems(part):
    sizes = SIZES[part]
    return {f"{family.__name__}-{n}": family(n, np.random.default_rng(n)) for family in sizes for n in sizes[family]}
