"""One contract for every method in every host."""

import copy
import pickle

import nevergrad as ng
import numpy as np
import optuna
import pytest
import scipy.optimize
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems.functional import FunctionalProblem

from dfo_plugins.nevergrad import ConfiguredDFO
from dfo_plugins.optuna import DFOSampler
from dfo_plugins.pymoo import DFO
from dfo_plugins.scipy import scipy_method
from tests.problems import Recorded, noisy, shares

optuna.logging.set_verbosity(optuna.logging.ERROR)


class Optuna:
    space = {name: optuna.distributions.FloatDistribution(0, 1) for name in "abcd"}

    def __init__(self, method, workers=1):
        self.study = optuna.create_study(
            sampler=DFOSampler(method, search_space=self.space, constraints="a + b + c + d == 1", seed=0)
        )

    def ask(self):
        trial = self.study.ask(self.space)
        return [(trial.number, np.array(list(trial.params.values())))]

    def tell(self, handle, value):
        self.study.tell(handle, value)


class Nevergrad:
    def __init__(self, method, workers=1):
        space = ng.p.Array(shape=(4,), lower=0, upper=1)
        space.random_state.seed(0)
        self.optimizer = ConfiguredDFO(method, constraints="sum(x) == 1")(space, num_workers=workers)

    def ask(self):
        return [(candidate := self.optimizer.ask(), candidate.value)]

    def tell(self, handle, value):
        self.optimizer.tell(handle, value)


class Pymoo:
    def __init__(self, method, workers=1):
        self.algorithm = DFO(method, constraints="sum(x) == 1").setup(FunctionalProblem(4, shares, xl=0, xu=1), seed=0)

    def ask(self):
        return [(each, each.X) for each in self.algorithm.ask()]

    def tell(self, handle, value):
        self.algorithm.tell(handle.set("F", np.array([value])))


def rounds(host, count, workers=1, fun=shares):
    xs = []
    for _ in range(count):
        batch = [pair for _ in range(workers) for pair in host.ask()]
        assert len({x.tobytes() for _, x in batch}) == workers
        for handle, x in batch:
            host.tell(handle, fun(x))
            xs.append(x)
    return np.array(xs)


def assert_solved(xs, accuracy):
    assert xs.min() >= 0 and xs.max() <= 1 and np.abs(xs.sum(axis=1) - 1).max() <= 1e-9
    assert min(map(shares, xs)) == pytest.approx(8 / 15, abs=accuracy)


HOSTS = pytest.mark.parametrize("host", [Optuna, Nevergrad, Pymoo])


@HOSTS
def test_the_default_solves_the_mixture_in_forty_evaluations(host):
    assert_solved(rounds(host("auto"), 40), 1e-6)


@HOSTS
def test_every_method_works_with_workers_and_a_copy_goes_on_alike(host, method):
    original = host(method, workers=2)
    early, waiting = rounds(original, 8, workers=2), original.ask()
    futures = []
    for each, [(handle, x)] in [
        pickle.loads(pickle.dumps((original, waiting))),
        copy.deepcopy((original, waiting)),
        (original, waiting),
    ]:
        each.tell(handle, shares(x))
        futures.append(rounds(each, 5))
    assert np.array_equal(futures[0], futures[2]) and np.array_equal(futures[1], futures[2])
    assert_solved(np.vstack([early, futures[2], rounds(original, 50, workers=2)]), 0.05)


def test_every_method_works_in_scipy(method):
    fun = Recorded(shares)
    scipy.optimize.minimize(
        fun,
        [0.5] * 4,
        method=scipy_method(method),
        bounds=[(0, 1)] * 4,
        constraints="sum(x) == 1",
        options={"maxfev": 100, "seed": 0},
    )
    assert_solved(fun.xs, 0.05)


@HOSTS
@pytest.mark.parametrize("name", ["storm", "astro-df"])
def test_repeated_draws_pass_through_the_host(host, name):
    xs = rounds(host(name), 150, fun=noisy(shares, 0.05))
    assert len(np.unique(xs, axis=0)) < 0.75 * len(xs)


def test_pymoo_minimize_solves_the_mixture_in_forty_evaluations():
    result = pymoo_minimize(
        FunctionalProblem(4, shares, xl=0, xu=1), DFO(constraints="sum(x) == 1"), ("n_eval", 40), seed=0
    )
    assert pytest.approx(8 / 15, abs=1e-6) == result.F
