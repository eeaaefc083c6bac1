"""A comparison judges all rivals alike, blames the right one for an error, ends, and repeats itself."""

import itertools
import multiprocessing
import random
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import nevergrad as ng
import numpy as np
import optuna
import pytest
import scipy.optimize
from optuna.samplers import RandomSampler, TPESampler
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from scipy.optimize import NonlinearConstraint

import dfo_plugins.nevergrad
import dfo_plugins.optuna
import dfo_plugins.pymoo
from dfo_plugins import Problem, compare
from dfo_plugins.nevergrad import ConfiguredDFO
from dfo_plugins.optuna import DFOSampler
from dfo_plugins.pymoo import DFO

pytestmark = pytest.mark.filterwarnings(
    "error:.* with seed ",
    "ignore:Lambda as constraint",
    "ignore::FutureWarning",
    "ignore::optuna.exceptions.ExperimentalWarning",
)

HYPERBOLAS = {
    "text": "x[0] * x[1] <= 1",
    "number": lambda x: x[0] * x[1] - 1,
    "yes or no": lambda x: bool(x[0] * x[1] <= 1),
    "kept": NonlinearConstraint(np.prod, -np.inf, 1, keep_feasible=True),
    "output": NonlinearConstraint(np.prod, -np.inf, 1),
    "dict": {"type": "ineq", "fun": lambda x: 1 - x[0] * x[1]},
}


def to_three(x):
    return (x - 3) @ (x - 3)


def unit(trial, name="x"):
    return trial.suggest_float(name, 0, 1)


def wander(fun, x0):
    while True:
        fun(np.random.random(x0.size) + random.random())


def plain(fun, rivals, budget=10, **options):
    return compare(Problem(fun, [0.5, 0.5]), rivals, max_evals=budget, progress=False, **options)


def in_optuna(objective, rivals, budget=10, seeds=2, **options):
    return dfo_plugins.optuna.compare(objective, rivals, n_trials=budget, seeds=seeds, progress=False, **options)


def in_pymoo(problem, rivals, budget=10, seeds=2, **options):
    return dfo_plugins.pymoo.compare(problem, rivals, max_evals=budget, seeds=seeds, progress=False, **options)


def in_nevergrad(function, space, rivals, budget=10, seeds=2, **options):
    return dfo_plugins.nevergrad.compare(function, space, rivals, budget=budget, seeds=seeds, progress=False, **options)


def in_square(fun):
    return FunctionalProblem(2, fun, xl=0, xu=1)


@pytest.fixture(params=["plain", "optuna", "nevergrad", "pymoo"])
def anywhere(request):
    """Compares our default with a random search, on a function of two variables."""
    return {
        "plain": lambda fun, **options: plain(fun, ["auto", wander], **options),
        "optuna": lambda fun, **options: in_optuna(
            lambda trial: fun(np.array([unit(trial), unit(trial, "y")])),
            ["auto", RandomSampler],
            **options,
        ),
        "nevergrad": lambda fun, **options: in_nevergrad(fun, 2, ["auto", "RandomSearch"], **options),
        "pymoo": lambda fun, **options: in_pymoo(in_square(fun), ["auto", "RandomSearch"], **options),
    }[request.param]


def least(comparison):
    return min(run[-1] for runs in comparison.histories.values() for run in runs)


# Constraints


@pytest.mark.parametrize("kind", HYPERBOLAS)
def test_a_point_that_breaks_any_kind_of_constraint_counts_for_nothing(kind):
    problem = Problem(to_three, [1, 1], constraints=HYPERBOLAS[kind])
    comparison = compare(problem, {"cheat": lambda fun, x0: [fun(x0), fun([3, 3])]}, progress=False)
    assert comparison.answers["cheat"].tolist() == [8]


@pytest.mark.parametrize("kind", ["text", "number", "output"])
def test_a_callable_gets_constraints_that_scipy_can_use(kind):
    def slsqp(fun, x0, constraints):
        scipy.optimize.minimize(fun, x0, constraints=constraints, method="SLSQP", tol=1e-10)

    problem = Problem(to_three, [0.5, 0.5], constraints=["x[0] == x[1]", HYPERBOLAS[kind]])
    assert compare(problem, [slsqp], progress=False).answers["slsqp"] == pytest.approx(8)


def test_the_slack_of_a_narrow_range_is_narrow():
    problem = Problem(lambda x: x[0], bounds=[(1e-9, 3e-9)])
    assert compare(problem, {"cheat": lambda fun, x0: fun([0])}, progress=False).answers["cheat"] == np.inf


@pytest.mark.parametrize(
    "limited",
    [
        lambda seed: TPESampler(seed=seed, constraints_func=lambda trial: [0.5 - trial.params["x"]]),
        lambda seed: DFOSampler(search_space={"x": {"type": "float", "low": 0, "high": 1}}, constraints="x**2 >= 0.25"),
    ],
    ids=["constraints_func", "constraints"],
)
def test_the_constraints_of_one_sampler_count_for_all(limited):
    calls = []
    comparison = in_optuna(lambda trial: calls.append(0) or unit(trial), [RandomSampler, limited])
    assert 0.4999 < least(comparison) < 1
    assert len(calls) == 2 * 2 * (10 + 1)  # They do not pass for noise either.


def test_constraints_that_cannot_be_shared_are_refused():
    class Secretive(RandomSampler):
        def after_trial(self, study, trial, state, values):
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", (1.0,))

    with pytest.raises(ValueError, match="cannot apply to the other rivals"):
        in_optuna(unit, [RandomSampler, Secretive])


def test_the_constraints_of_one_algorithm_count_for_all():
    assert 0.9999 < least(in_pymoo(in_square(sum), ["RandomSearch", DFO(constraints="x[0] + x[1] >= 1")])) < 2


def test_the_constraints_of_one_optimizer_count_for_all():
    assert 0.9999 < least(in_nevergrad(sum, 2, ["RandomSearch", ConfiguredDFO(constraints="sum(x) >= 1")])) < 2


def test_an_optimizer_with_its_own_parametrization_is_judged_by_the_given_one():
    space = ng.p.Array(shape=(2,))
    space.register_cheap_constraint(lambda x: sum(x) >= 0)
    assert least(in_nevergrad(sum, space, [lambda seed: ng.optimizers.RandomSearch(2, budget=10)])) >= 0


def test_a_constraint_that_is_a_layer_counts_where_its_repair_fails():
    layer = ng.ops.constraints.Constraint(lambda x: 50 - sum(x), optimizer="RandomSearch", budget=2)
    space = layer(ng.p.Array(shape=(2,)))
    assert least(in_nevergrad(sum, space, ["OnePlusOne"], budget=3)) > 49.999


def test_a_design_outside_the_bounds_counts_for_nothing():
    class Outside(RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return -1.0

    class Beyond(RandomSearch):
        def _initialize_infill(self):
            infills = super()._initialize_infill()
            return infills.set("X", infills.get("X") - 5)

    assert least(in_optuna(unit, [Outside])) == np.inf
    assert least(in_pymoo(in_square(sum), [Beyond])) == np.inf


def test_without_a_feasible_point_nobody_is_best():
    problem = Problem(to_three, [0, 0], constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, -1))
    ranking = compare(problem, ["auto", wander], max_evals=5, seeds=2, progress=False).ranking()
    assert repr(ranking).endswith("No rival ended with a feasible point within the budget.")


# Errors


@pytest.mark.parametrize("hook", ["before_trial", "sample_independent", "infer_relative_search_space"])
def test_a_crashed_sampler_loses_only_its_runs_and_makes_nobody_the_winner(hook):
    def crash(self, study, trial, *others):
        return getattr(RandomSampler, hook)(self, study, trial, *others) if trial.number < 2 else 1 // 0

    def forgiving(trial):
        try:
            return unit(trial)
        except Exception:
            return 2.0

    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        comparison = in_optuna(forgiving, ["auto", type("Frail", (RandomSampler,), {hook: crash})], seeds=5)
    ranking = comparison.ranking()
    assert [len(run) for run in comparison.histories["Frail"]] == [2] * 5
    assert ranking.crashes == {"Frail": 5}
    assert ranking[1].is_tied
    assert "Frail crashed in 5" in repr(ranking)
    assert "clearly" not in repr(ranking)


def test_an_optimizer_that_crashes_at_once_leaves_the_fronts_of_the_others():
    class Frail(ng.optimizers.base.Optimizer):
        def _internal_ask(self):
            raise TypeError

    with pytest.warns(RuntimeWarning):
        ranking = in_nevergrad(lambda x: [x @ x, to_three(x)], 2, [Frail, "DE"]).ranking()
    assert [row.name for row in ranking] == ["DE", "Frail"]


@pytest.mark.parametrize(
    "rival",
    [lambda fun, x0: None, lambda fun, x0: fun([1, 2, 3]), lambda fun, x0: sys.exit(1), lambda fun, x0: fun([-1])],
    ids=["idle", "wrong size", "exit", "undefined outside the bounds"],
)
def test_a_callables_misuse_is_its_own_crash(rival):
    problem = Problem(lambda x: 1 / int(x[0] + 1), bounds=[(0, 1)])
    with pytest.warns(RuntimeWarning):
        assert compare(problem, {"rival": rival}, progress=False).ranking().crashes == {"rival": 1}


@pytest.mark.parametrize("error", [KeyError, StopIteration])
def test_the_objectives_error_reaches_the_caller_and_nothing_follows(anywhere, error):
    calls = []

    def frail(x):
        calls.append(x)
        if len(calls) == 4:
            raise error
        return to_three(x)

    with pytest.raises(error), ThreadPoolExecutor(1) as executor:
        anywhere(frail, seeds=3, executor=executor)
    assert len(calls) == 4


def test_the_objectives_error_reaches_the_caller_through_a_rival_that_catches_it():
    def forgiving(fun, x0):
        for x in (x0, 2 * x0, 3 * x0):
            try:
                fun(x)
            except ZeroDivisionError:
                continue

    with pytest.raises(ZeroDivisionError):
        plain(lambda x: 1 / float(x[0] - 1), [forgiving])


def test_a_problem_with_names_may_take_a_matrix():
    class Rows(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x[0] + x[1]

    assert least(in_pymoo(Rows(vars={name: Real(bounds=(0, 1)) for name in "ab"}), [DFO(as_matrix=True)])) < 1


# Ends


def test_a_callable_that_catches_every_exception_is_stopped():
    def stubborn(fun, x0):
        for _ in range(10_000):
            with suppress(Exception):
                fun(x0)
        endings.append("by itself")

    endings = []
    assert len(plain(to_three, [stubborn]).histories["stubborn"][0]) == 10
    assert not endings


class Forgetful(RandomSearch):
    def _advance(self, infills=None, **kwargs):
        self.evaluator = Evaluator()
        super()._advance(infills, **kwargs)


@pytest.mark.parametrize("rival", [AdaptiveEpsilonConstraintHandling(DE(pop_size=10)), Forgetful(4)], ids=type)
def test_an_algorithm_with_another_evaluator_is_counted_and_stopped(rival):
    calls = itertools.count(1)
    problem = in_square(lambda x: sum(x) if next(calls) <= 25 else pytest.fail("past the budget"))
    assert len(in_pymoo(problem, {"rival": rival}, budget=25, seeds=1, noisy=False).histories["rival"][0]) == 25


def test_an_algorithm_that_no_longer_evaluates_is_stopped():
    class Idle(RandomSearch):
        def _infill(self):
            assert self.n_iter < 1000
            return self.pop if self.is_initialized else super()._infill()

    comparison = in_pymoo(in_square(sum), [Idle(4)], seeds=1)
    assert len(comparison.histories["Idle"][0]) == 4
    assert not comparison.errors


def test_an_error_leaves_no_thread_that_would_keep_python_from_ending():
    calls = itertools.count(-4)
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError) as raised:
        in_nevergrad(lambda x: 1 / next(calls), 2, ["Powell"])
    started = [thread for thread in threading.enumerate() if thread not in before and not thread.daemon]
    for thread in started:
        thread.join(10)
    assert raised.traceback  # It still holds the run.
    assert not any(thread.is_alive() for thread in started)


def test_an_algorithm_that_has_run_is_refused():
    with pytest.raises(ValueError, match="set up for a problem already"):
        in_pymoo(in_square(sum), [DE().setup(in_square(sum))])


def test_a_misspelt_algorithm_is_refused():
    with pytest.raises(ValueError, match="did you mean 'PatternSearch'"):
        in_pymoo(in_square(sum), ["PaternSearch"])


# Noise


def test_luck_does_not_win(anywhere):
    rng = np.random.default_rng(0)
    comparison = anywhere(lambda x: 5 + rng.normal(), budget=20, seeds=2)
    assert [row.value for row in comparison.ranking()] == pytest.approx([5, 5], abs=0.6)


def test_noise_that_one_run_shows_holds_for_all():
    comparison = plain(lambda x: float(np.random.random() < 0.5), [wander], seeds=8)
    assert comparison.answers["wander"].min() > 0


def test_a_callable_is_judged_by_the_answer_that_it_returns_under_noise():
    def wise(fun, x0):
        fun(x0)
        return scipy.optimize.OptimizeResult(x=np.array([3.0, 3.0]))

    assert plain(lambda x: to_three(x) + np.random.normal(), [wise]).answers["wise"] == pytest.approx(0, abs=1)


def test_fresh_draws_have_trial_numbers_of_their_own():
    numbers = []
    in_optuna(lambda trial: numbers.append(trial.number) or unit(trial), [RandomSampler], budget=5, noisy=True)
    assert len(set(numbers)) == 5 + 2 * 20


# Repeats


def test_equal_calls_agree_and_leave_the_global_generators_alone(anywhere):
    def noisy(x):
        return to_three(x) + np.random.normal() + random.random()

    first = anywhere(noisy, budget=5)
    np.random.seed(1)
    random.seed(1)
    assert anywhere(noisy, budget=5).ranking() == first.ranking()
    assert np.random.random() == np.random.RandomState(1).random()
    assert random.random() == random.Random(1).random()


def test_cmaes_repeats_with_the_seed_zero_and_in_threads():
    problem = get_problem("sphere", n_var=3)
    alone = in_pymoo(problem, ["CMAES"], budget=40)
    with ThreadPoolExecutor(2) as executor:
        together = in_pymoo(problem, ["CMAES"], budget=40, executor=executor)
    assert np.array_equal(alone.histories["CMAES"], together.histories["CMAES"])


def test_evaluations_overlap_in_threads_and_each_rival_keeps_its_own_random_numbers():
    both = threading.Barrier(2, timeout=20)

    def together(x):
        if threading.current_thread() is not threading.main_thread():
            both.wait()
        return to_three(x)

    with ThreadPoolExecutor(2) as executor:
        histories = plain(together, [wander], seeds=2, executor=executor).histories
    assert np.array_equal(histories["wander"], plain(to_three, [wander], seeds=2).histories["wander"])


def test_equal_rivals_meet_the_same_brackets():
    def curve(trial):
        x = unit(trial)
        for step in range(9):
            trial.report(x + np.sin(70 * x) / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return x

    pruner = optuna.pruners.HyperbandPruner(1, 9)
    histories = in_optuna(curve, dict.fromkeys("ab", RandomSampler), budget=15, seeds=6, pruner=pruner).histories
    assert np.array_equal(histories["a"], histories["b"])


def test_runs_do_not_share_a_sampler_or_an_optimizer():
    sampler = RandomSampler(0)
    optimizer = ng.optimizers.OnePlusOne(2, budget=10)
    studies = in_optuna(unit, dict.fromkeys("ab", lambda seed: sampler)).histories
    optimizations = in_nevergrad(to_three, 2, dict.fromkeys("ab", lambda seed: optimizer)).histories
    assert np.array_equal(studies["a"], studies["b"])
    assert np.array_equal(optimizations["a"], optimizations["b"])


def test_what_a_problem_notes_down_reaches_the_caller():
    class Counting(ElementwiseProblem):
        calls = 0

        def _evaluate(self, x, out):
            self.calls += 1
            out["F"] = x.sum()

    problem = Counting(n_var=2, xl=0, xu=1)
    runs = in_pymoo(problem, ["RandomSearch"]).histories["RandomSearch"]
    assert problem.calls == sum(len(run) + 1 for run in runs)


def test_what_an_algorithms_default_operators_remember_is_not_passed_on():
    rivals = dict.fromkeys("ab", lambda seed: SPEA2(pop_size=6))
    histories = in_pymoo(get_problem("zdt1", n_var=3), rivals, budget=40).histories
    assert np.array_equal(histories["a"], histories["b"])


def test_a_seed_that_is_given_twice_is_no_further_evidence():
    assert len(plain(to_three, [wander], seeds=[1, 1, 1]).answers["wander"]) == 1


# Executors


@pytest.mark.slow
def test_runs_go_to_other_processes():
    problem = Problem(scipy.optimize.rosen, [0.5, 0.5], constraints=HYPERBOLAS["text"])
    options = {"max_evals": 10, "seeds": 2, "progress": False}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        there = compare(problem, ["auto"], executor=executor, **options)
    assert there.ranking() == compare(problem, ["auto"], **options).ranking()


def test_a_dask_client_is_an_executor(anywhere, monkeypatch):
    monkeypatch.setattr(random, "random", lambda: 0.5)  # Dask's own threads draw from it too, at any time.
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.Client(processes=False, protocol="tcp://", **options) as client:
        assert anywhere(to_three, budget=4, executor=client).ranking() == anywhere(to_three, budget=4).ranking()


def test_a_wrong_executor_is_refused():
    with pytest.raises(ValueError, match="executor must be"):
        plain(to_three, ["auto"], executor=4)
