"""One contract for every method in every host."""

import copy
import pickle

import nevergrad as ng
import numpy as np
import optuna
import pytest
import scipy.optimize
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer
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


ACCURACY, BUDGET = 3e-4, 600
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
    xs = np.vstack([early, futures[2]])
    while len(xs) < BUDGET and min(map(shares, xs)) > 8 / 15 + ACCURACY:
        xs = np.vstack([xs, rounds(original, 10, workers=2)])
    assert_solved(xs, ACCURACY)


def test_random_search_would_not_pass_for_a_method():
    for seed in range(10):
        with pytest.raises(AssertionError):
            assert_solved(np.random.default_rng(seed).dirichlet(np.ones(4), BUDGET), ACCURACY)


def test_every_method_works_in_scipy(method):
    fun = Recorded(shares)
    scipy.optimize.minimize(
        fun,
        [0.5] * 4,
        method=scipy_method(method),
        bounds=[(0, 1)] * 4,
        constraints="sum(x) == 1",
        options={"maxfev": BUDGET, "target": 8 / 15 + ACCURACY, "seed": 0},
    )
    assert_solved(fun.xs, ACCURACY)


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


def in_optuna(fun, text):
    space = {name: optuna.distributions.IntDistribution(1, 9) for name in "abc"}
    study = optuna.create_study(sampler=DFOSampler(search_space=space, constraints=text, seed=0))
    study.optimize(lambda trial: fun([trial.suggest_int(name, 1, 9) for name in "abc"]), 25)


def in_nevergrad(fun, text):
    space = ng.p.Dict(**{name: ng.p.Scalar(lower=1, upper=9).set_integer_casting() for name in "abc"})
    space.random_state.seed(0)
    ConfiguredDFO(constraints=text)(space, budget=25).minimize(lambda given: fun([given[name] for name in "abc"]))


def in_pymoo(fun, text):
    class Counts(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = fun([x[name] for name in "abc"])

    problem = Counts(vars={name: Integer(bounds=(1, 9)) for name in "abc"})
    pymoo_minimize(problem, DFO(constraints=text), ("n_eval", 25), seed=0)


@pytest.mark.parametrize("solve", [in_optuna, in_nevergrad, in_pymoo])
def test_linear_constraints_hold_on_integers(solve):
    solve(fun := Recorded(lambda x: float(np.sum(np.divide([1, 9, 49], x)))), "a + b + c == 11")
    assert (fun.xs.sum(axis=1) == 11).all() and not (fun.xs % 1).any() and [1, 3, 7] in fun.xs.tolist()
