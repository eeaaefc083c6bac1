"""Corners of each host's contract: hints, conditions, chains, repairs, terminations and file systems."""

import copy
import errno

import moocore
import nevergrad as ng
import numpy as np
import optuna
import pytest
from nevergrad.optimization import optimizerlib
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.termination.default import DefaultSingleObjectiveTermination

from dfo_plugins import minimize, pareto_front
from dfo_plugins.nevergrad import DFO as NevergradDFO
from dfo_plugins.nevergrad import ConfiguredDFO
from dfo_plugins.optuna import DFOSampler
from dfo_plugins.pymoo import DFO


def two_valleys(trees):
    """A shallow one at 5, and the deep one at 800."""
    return min(1 + ((trees - 5) / 50) ** 2, ((trees - 800) / 150) ** 2)


def seeded(parametrization):
    parametrization.random_state.seed(0)
    return parametrization


# A start near one end of a wide range


def test_optuna_x0_in_a_wide_range_keeps_the_global_model():
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-4, 1, log=True)
        return two_valleys(trial.suggest_int("trees", 1, 1000)) + np.log10(rate / 0.01) ** 2

    study = optuna.create_study(sampler=DFOSampler(x0={"trees": 5}, seed=0))
    study.optimize(objective, n_trials=30)
    assert max(trial.params["trees"] for trial in study.trials) > 500


def test_pymoo_x0_in_a_wide_range_keeps_the_global_model():
    seen = []

    class Forest(ElementwiseProblem):
        def _evaluate(self, design, out):
            seen.append(design["trees"])
            out["F"] = two_valleys(design["trees"]) + (design["rate"] - 1) ** 2

    problem = Forest(vars={"trees": Integer(bounds=(1, 1000)), "rate": Real(bounds=(0, 5))})
    pymoo_minimize(problem, DFO(x0={"trees": 5}), ("n_eval", 30), seed=0)
    assert max(seen) > 500


# Optuna


def test_optuna_parameters_that_the_objective_has_dropped_cost_no_trials():
    def narrow(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        return (1 - x) ** 2 + 10 * (y - x * x) ** 2

    def wide(trial):
        return narrow(trial) + sum((trial.suggest_float(f"z{i}", -1, 1) - 0.3) ** 2 for i in range(6))

    study = optuna.create_study(sampler=DFOSampler(seed=0))
    study.optimize(wide, n_trials=5)
    study.optimize(narrow, n_trials=80)
    assert study.best_value < 1e-6  # A new study of 80 trials reaches 1e-30.


def test_optuna_no_trial_is_repeated_where_the_storage_reorders_parameters():
    class Reordering(optuna.storages.InMemoryStorage):
        def get_all_trials(self, *args, **kwargs):
            trials = [copy.copy(trial) for trial in super().get_all_trials(*args, **kwargs)]
            for trial in trials:
                trial.distributions = dict(sorted(trial.distributions.items()))
            return trials

    def objective(trial):
        kind = trial.suggest_categorical("kind", ["none", "a", "b"])
        return 0 if kind == "none" else 1 + trial.suggest_int(f"{kind}1", 0, 3) + trial.suggest_int(f"{kind}2", 0, 3)

    study = optuna.create_study(storage=Reordering(), sampler=DFOSampler(seed=0))
    study.optimize(objective, n_trials=30)  # of 33 different ones
    assert len({frozenset(trial.params.items()) for trial in study.trials}) == 30 - 1  # one tests for noise


# Nevergrad


def test_nevergrad_a_nested_choice_does_not_repeat_one_value():
    share = lambda: ng.p.Scalar(lower=0, upper=1)  # noqa: E731
    space = ng.p.Dict(option=ng.p.Choice([ng.p.Dict(a=share()), ng.p.Dict(b=share(), c=share()), "none"]))
    seen = []

    def objective(value):
        seen.append(option := value["option"])
        return 0.0 if option == "none" else 1 + sum(option.values())

    NevergradDFO(seeded(space), budget=40).minimize(objective)
    assert seen.count("none") <= 3


def test_nevergrad_a_chain_passes_several_objectives_on():
    seen = []

    def distances(x):
        seen.append([x @ x, (x - 1) @ (x - 1)])
        return seen[-1]

    chain = optimizerlib.Chaining([optimizerlib.RandomSearch, NevergradDFO], [10])
    optimizer = chain(seeded(ng.p.Array(shape=(4,))), budget=80)
    optimizer.tell(ng.p.MultiobjectiveReference(), [5, 5])
    optimizer.minimize(distances)
    assert moocore.hypervolume(np.array(seen), ref=[5, 5]) > 21  # Alone it reaches 22.2, and random search 16 to 18.


def test_nevergrad_one_of_several_objectives_may_be_large():
    optimizer = NevergradDFO(seeded(ng.p.Scalar(lower=0, upper=1)), budget=20)
    optimizer.minimize(lambda size: [1 - size, 1e21 * (1 + size)])
    assert len(optimizer.pareto_front()) > 5


def test_nevergrad_a_function_declared_noisy_is_not_judged_by_one_lucky_draw():
    space = seeded(ng.p.Scalar())
    space.function.deterministic = False
    optimizer = NevergradDFO(space, budget=100)
    for value, losses in {1.0: [-1.0] + [5.0] * 20, 0.0: [0.0] * 21}.items():
        for loss in losses:
            optimizer.tell(space.spawn_child(new_value=value), loss)
    assert optimizer.recommend().value == 0


# pymoo


class FailsInTheMiddle(ElementwiseProblem):
    def _evaluate(self, x, out):
        out["F"] = ([np.nan] * 2 if x @ x < 0.01 else [1 + (x - 1) @ (x - 1), x[1]])[: self.n_obj]


@pytest.mark.parametrize(("n_obj", "termination", "verbose"), [(2, ("n_eval", 40), True), (1, ("fmin", 1.1), False)])
def test_pymoo_a_failed_start_does_not_crash_the_table_or_the_termination(n_obj, termination, verbose):
    problem = FailsInTheMiddle(n_var=2, n_obj=n_obj, xl=-2, xu=2)
    assert pymoo_minimize(problem, DFO(), termination, seed=0, verbose=verbose).success


def test_pymoo_infills_may_be_repaired_before_they_are_told():
    problem = FunctionalProblem(4, lambda x: (x - [0.1, 0.2, 0.3, 0.4]) ** 2 @ [1, 2, 3, 4], xl=0.01, xu=1)
    algorithm = DFO().setup(problem, termination=("n_eval", 150), seed=0)
    while algorithm.has_next():
        infills = algorithm.ask()
        infills.set("X", infills.get("X") / infills.get("X").sum(axis=1, keepdims=True))
        algorithm.tell(infills=algorithm.evaluator.eval(problem, infills))
    assert algorithm.result().F[0] < 1e-3


def test_pymoo_a_default_termination_set_on_a_resumed_run_is_paced():
    problem = FunctionalProblem(32, lambda x: ((x - 0.3) ** 2).sum(), xl=-2, xu=2)
    algorithm = pymoo_minimize(problem, DFO(), ("n_eval", 1), seed=0).algorithm
    algorithm.termination = DefaultSingleObjectiveTermination(n_max_evals=200)
    assert pymoo_minimize(problem, algorithm).F[0] < 1e-3


def test_pymoo_the_default_termination_allows_the_evaluations_that_it_is_given():
    termination = DefaultSingleObjectiveTermination(n_max_evals=1200)
    result = pymoo_minimize(get_problem("rosenbrock", n_var=10), DFO("nelder-mead"), termination, seed=0)
    assert result.algorithm.evaluator.n_eval == 1200


# The lock, and moocore


@pytest.mark.parametrize("code", ["ENOLCK", "EOPNOTSUPP"])
def test_a_checkpoint_on_a_file_system_without_locks(code, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(getattr(errno, code), code)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "lockf", refuse)
    with pytest.warns(RuntimeWarning, match="without locks"):
        assert minimize(lambda x: x @ x, [1, 1], max_evals=5, checkpoint=tmp_path / "run.jsonl").nfev == 5


def test_more_objectives_than_moocore_takes():
    centres = np.random.default_rng(0).normal(size=(32, 2))
    result = pareto_front(lambda x: ((x - centres) ** 2).sum(axis=1), bounds=[(-2, 2)] * 2, max_evals=15, seed=0)
    assert result.nfev == 15 and result.fun.shape[1] == 32 and len(result.x) > 3


# Ordinary use


def optimizer_of(space, budget, seed):
    space.random_state.seed(seed)
    return ConfiguredDFO()(space, budget=budget)


def test_the_parameters_of_an_option_that_is_not_chosen_cost_no_evaluations():
    window = ng.p.Scalar(lower=1, upper=5).set_integer_casting()
    taps = ng.p.Array(shape=(3,), lower=0, upper=1)
    seen = []

    def loss(smoother):
        seen.append(repr(smoother))
        return 1 + float(((smoother - 0.2) ** 2).sum()) if np.ndim(smoother) else 0.1 * (smoother - 2) ** 2

    optimizer_of(ng.p.Choice([window, taps]), 40, 0).minimize(loss)
    assert len(set(seen)) >= 36, f"{len(set(seen))} distinct values in {len(seen)} evaluations"


@pytest.mark.parametrize(
    "pruner, trials", [(optuna.pruners.NopPruner, 105), (optuna.pruners.SuccessiveHalvingPruner, 120)]
)
def test_a_smooth_valley_in_a_box_converges_with_or_without_a_pruner(pruner, trials):
    def objective(trial):
        a, b, c = (trial.suggest_float(name, -3, 3) for name in "abc")
        value = (a - 1) ** 2 + trial.study.user_attrs["depth"] * ((b - np.sin(2 * a)) ** 2 + (c - a * b) ** 2)
        for epoch in range(4):
            trial.report(value + value / (1 + epoch), epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    studies = [optuna.create_study(sampler=DFOSampler(seed=seed), pruner=pruner()) for seed in range(7)]
    for depth, study in enumerate(studies, 27):
        study.set_user_attr("depth", depth)
        study.optimize(objective, trials)
    assert np.median([study.best_value for study in studies]) < 1e-7, [study.best_value for study in studies]
