"""Earlier results, coarse models, matrices and reference points, as the hosts spell them."""

import pickle

import nevergrad as ng
import numpy as np
import optuna
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dfo_plugins import Solver, pareto_front
from dfo_plugins.nevergrad import ConfiguredDFO
from dfo_plugins.optuna import DFOSampler
from dfo_plugins.pymoo import DFO

CORNER = [0.6, 1.0]  # of the front (2 t², 2 (1 − t)²), a quarter of t lies within


def two(x):
    return [float(x @ x), float((x - 1) @ (x - 1))]


def share_within(front):
    return np.mean((np.array(front) <= CORNER).all(axis=1))


class Disc(ElementwiseProblem):
    """The least value is (√5 − 1)², if there is no shift."""

    def __init__(self, shift=0.0):
        super().__init__(n_var=2, n_ieq_constr=1, xl=-3, xu=3)
        self.shift = shift
        self.calls = []

    def _evaluate(self, x, out):
        self.calls.append(x)
        out["F"] = np.sum((x - [1, 2] + self.shift) ** 2)
        out["G"] = x @ x - 1 + self.shift


class Matrix(Problem):
    """The least value is 0, at (0.5, 3, 8)."""

    def __init__(self):
        super().__init__(vars={"a": Real(bounds=(0, 1)), "b": Integer(bounds=(0, 9)), "c": Choice(options=[8, 2, 4])})

    def _evaluate(self, x, out):
        out["F"] = (x[:, 0] - 0.5) ** 2 + (x[:, 1] - 3) ** 2 + 8 - x[:, 2]


class Architecture(Problem):
    """As in SBArchOpt: the second variable counts only if the first is 1, and the least value is 0 at (1, 7)."""

    def __init__(self):
        kinds = {"has": Choice(options=["no", "yes"]), "size": Integer(bounds=(0, 9))}
        super().__init__(vars=kinds, xl=np.zeros(2), xu=np.array([1.0, 9.0]))
        self.designs = []

    def correct_x(self, x):
        is_active = np.column_stack([np.ones(len(x)), x[:, 0]]) > 0
        return x * is_active, is_active

    def _evaluate(self, x, out):
        out["X"], out["is_active"] = self.correct_x(x)
        out["F"] = np.where(x[:, 0], (x[:, 1] - 7) ** 2, 3.0)
        self.designs += map(tuple, out["X"])


def test_individuals_with_values_are_free_and_the_others_go_first():
    known = Evaluator().eval(Disc(), Population.new(X=np.random.default_rng(0).uniform(-4, 4, (20, 2))))
    sampling = Population.merge(known, Population.new(X=np.array([[0.1, 0.2], [9.0, 0.0]])))
    problem = Disc()
    result = minimize(problem, DFO(sampling=sampling), ("n_eval", 15), seed=0)
    assert np.array(problem.calls[:2]).tolist() == [[0.1, 0.2], [3, 0]] and len(problem.calls) == 15
    assert result.F[0] == pytest.approx((5**0.5 - 1) ** 2, rel=1e-4)


def test_a_known_individual_can_be_the_answer_or_part_of_the_front():
    best = Evaluator().eval(Disc(), Population.new(X=np.array([[0.4472, 0.8944]])))
    assert minimize(Disc(), DFO(sampling=best), ("n_eval", 2), seed=0).X.tolist() == [0.4472, 0.8944]
    problem = get_problem("zdt1", n_var=3)
    front = Evaluator().eval(problem, Population.new(X=np.array([[0.2, 0, 0], [0.7, 0, 0]])))
    assert {0.2, 0.7} <= set(minimize(problem, DFO(sampling=front), ("n_eval", 3), seed=0).X[:, 0])


def test_sampling_may_be_an_operator_and_must_be_complete():
    assert minimize(Disc(), DFO(sampling=LHS(), batch_size=2), ("n_eval", 40), seed=0).F[0] < 1.53
    with pytest.raises(ValueError, match="0 values of G"):
        minimize(Disc(), DFO(sampling=Population.new(X=np.zeros((1, 2)), F=np.ones((1, 1)))))


def test_initial_step_and_tol_are_used():
    rough, fine = Disc(), Disc()
    minimize(rough, DFO(initial_step=0.25, tol=0.1), seed=0)
    minimize(fine, DFO(initial_step=0.25), seed=0)
    assert rough.calls[1].tolist() == [0.25, 0] and len(rough.calls) < len(fine.calls)


def test_a_coarse_problem_leads_and_is_pickled_along():
    problem = Disc()
    result = minimize(problem, DFO(coarse=Disc(0.05)), ("n_eval", 10), seed=0)
    assert problem.calls[0] == pytest.approx([0.44, 0.89], abs=0.05) and result.F[0] < 1.54
    copy = pickle.loads(pickle.dumps(result.algorithm))
    assert np.array_equal(copy.ask().get("X"), result.algorithm.ask().get("X"))


def test_a_problem_with_vars_may_evaluate_a_matrix():
    result = minimize(Matrix(), DFO(initial_step={"b": 1}, as_matrix=True), ("n_eval", 80), seed=0)
    assert result.X.round(3).tolist() == [0.5, 3, 8]


def test_designs_that_differ_only_in_inactive_variables_are_paid_for_once():
    problem = Architecture()
    result = minimize(problem, DFO(noisy=False), ("n_eval", 9), seed=0)
    assert result.X.tolist() == [1, 7] and problem.designs.count((0, 0)) == 1


@pytest.mark.parametrize("method", ["auto", "kriging", "direct-multisearch"])
def test_most_of_the_front_lies_within_the_reference_point(method):
    result = pareto_front(two, bounds=[(-2, 3)] * 2, method=method, ref_point=CORNER, max_evals=100, seed=0)
    assert share_within(result.fun) >= (0.7 if method == "auto" else 0.5)


def test_a_reference_point_out_of_reach_gives_the_whole_front():
    result = pareto_front(two, bounds=[(-2, 3)] * 2, ref_point=[-1, -1], max_evals=100, seed=0)
    assert len(result.x) > 20 and result.fun.min(axis=0).max() < 0.05


def test_a_reference_point_counts_in_the_directions_of_a_study():
    def objective(trial):
        first, second = two(np.array([trial.suggest_float(name, -2, 3) for name in "ab"]))
        return first, -second

    study = optuna.create_study(directions=["minimize", "maximize"], sampler=DFOSampler(ref_point=[0.6, -1], seed=0))
    study.optimize(objective, 100)
    assert share_within(np.abs([trial.values for trial in study.best_trials])) >= 0.7


def test_nevergrad_and_pymoo_take_a_reference_point():
    parametrization = ng.p.Array(shape=(2,))
    parametrization.random_state.seed(0)
    optimizer = ConfiguredDFO(ref_point=CORNER)(parametrization, budget=100)
    optimizer.minimize(two)
    assert share_within([each.losses for each in optimizer.pareto_front()]) >= 0.7
    result = minimize(get_problem("zdt1", n_var=3), DFO(ref_point=[0.6, 0.5]), ("n_eval", 100), seed=0)
    assert np.mean((result.F <= [0.6, 0.5]).all(axis=1)) >= 0.7


@pytest.mark.parametrize("options", [{"ref_point": [1, 2]}, {"ref_point": [1, 2], "objectives": 3}, {"ref_point": 1}])
def test_a_reference_point_of_the_wrong_size_is_refused(options):
    with pytest.raises(ValueError, match="ref_point"):
        Solver([0], **options)
