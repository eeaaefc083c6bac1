"""pymoo's case studies, beside its genetic algorithm with the operators that they give it."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.indicators.hv import HV
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems.dynamic.df import DF1
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.knapsack import create_random_knapsack_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

from benchmarks.peers.subsets import Exchange, SameCount, SharedMembers
from dfo_plugins.pymoo import DFO

ORDERS = {"sampling": PermutationRandomSampling(), "crossover": OrderCrossover(), "mutation": InversionMutation()}


class StartFromZero(Repair):
    def _do(self, problem, tours, **kwargs):
        return np.array([np.roll(tour, -np.flatnonzero(tour == 0)[0]) for tour in tours])


class Unpack(Repair):
    def _do(self, problem, packs, random_state=None, **kwargs):
        for pack in packs:
            while problem.W @ pack > problem.C:
                pack[random_state.choice(np.flatnonzero(pack))] = False
        return packs


class Normalize(Repair):
    def _do(self, problem, weights, **kwargs):
        weights = np.where(weights < 1e-3, 0, weights) + ~weights.any(axis=1, keepdims=True)
        return weights / weights.sum(axis=1, keepdims=True)


class Shuffles(Sampling):
    def _do(self, problem, n_samples, random_state=None, **kwargs):
        return np.array([1 + random_state.permutation(problem.n_var) for _ in range(n_samples)])


class Of(ElementwiseProblem):
    def __init__(self, function, **options):
        super().__init__(**options)
        self.function = function

    def _evaluate(self, x, out):
        out.update(self.function(x))


def run(problem, algorithm, evaluations):
    """The result, and all designs that were evaluated."""
    designs = []
    callback = lambda each: designs.extend(each.off.get("X"))  # noqa: E731
    return minimize(problem, algorithm, ("n_eval", evaluations), seed=1, callback=callback), np.array(designs)


def test_a_tour_that_starts_from_zero():
    problem = create_random_tsp_problem(12, 100, seed=1)
    ours, tours = run(problem, DFO(sampling=PermutationRandomSampling(), repair=StartFromZero()), 100)
    assert (np.sort(tours) == np.arange(12)).all()
    assert not tours[:, 0].any()
    assert len(np.unique(tours, axis=0)) >= 97  # The others test for noise.
    assert run(problem, GA(20, repair=StartFromZero(), **ORDERS), 200)[0].F > ours.F


def test_a_flow_shop_needs_no_sampling():
    problem = create_random_flowshop_problem(n_machines=5, n_jobs=10, seed=1)
    assert run(problem, DFO(batch_size=4), 100)[0].F <= run(problem, GA(20, **ORDERS), 100)[0].F


def test_a_subset():
    weights = np.random.default_rng(1).integers(100, size=40)
    problem = Of(lambda x: {"F": weights[x].sum(), "G": (6 - x.sum()) ** 2}, n_var=40, n_ieq_constr=1)
    ours, designs = run(problem, DFO(sampling=SameCount(6)), 120)
    assert (designs.sum(axis=1) == 6).all()
    assert np.sort(weights)[:6].sum() == ours.F
    assert run(problem, GA(20, SameCount(6), crossover=SharedMembers(), mutation=Exchange()), 120)[0].F > ours.F


@pytest.mark.parametrize("repair", [None, Unpack()])
def test_a_knapsack(repair):
    problem = create_random_knapsack_problem(30)
    operators = {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover(), "mutation": BitflipMutation()}
    ours, packs = run(problem, DFO(repair=repair), 120)
    assert run(problem, GA(20, repair=Unpack(), **operators), 120)[0].F > ours.F
    assert not repair or (packs @ problem.W <= problem.C).all()


def test_a_portfolio():
    rng = np.random.default_rng(0)
    returns, exposures = rng.random(8), rng.normal(size=(8, 8))
    problem = Of(lambda x: {"F": [np.linalg.norm(exposures @ x), -returns @ x]}, n_var=8, n_obj=2, xl=0.0, xu=1.0)
    ours, weights = run(problem, DFO(repair=Normalize()), 100)
    volume = HV(np.array([4, 0]))
    assert weights.sum(axis=1) == pytest.approx(1)
    assert volume(ours.F) > volume(run(problem, SMSEMOA(20, repair=Normalize()), 200)[0].F)


def test_permutations_of_a_sampling_make_an_order_that_can_be_saved():
    algorithm = DFO(sampling=Shuffles()).setup(Of(dict, n_var=6), termination=("n_eval", 9), seed=0)
    (first,), (again,) = (each.ask().get("X") for each in (pickle.loads(pickle.dumps(algorithm)), algorithm))
    assert sorted(first) == [1, 2, 3, 4, 5, 6]
    assert (first == again).all()


def test_a_dynamic_problem_is_refused():
    with pytest.raises(ValueError, match="DF1 is a dynamic problem"):
        minimize(DF1(), DFO(), ("n_eval", 5))


@pytest.mark.parametrize("sampling", [[[3, 1, 0, 2]], [[True, False, True, False], [True, True, False, False]]])
def test_a_sampling_that_leaves_the_kind_of_variable_in_doubt_is_refused(sampling):
    with pytest.raises(ValueError, match="too few designs"):
        minimize(Of(dict, n_var=4, xl=0, xu=3), DFO(sampling=sampling), ("n_eval", 5))
