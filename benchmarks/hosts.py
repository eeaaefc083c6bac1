"""Runs a mixed case in each host, as its users would. Each gives the answers, success, the count and any result."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import scipy.optimize as so

import dfo_plugins as dfo
from benchmarks.problems.mixes import HOSTS


class Interrupted(Exception):
    pass


def in_turns(case, state, ask, tell, resume, is_done=lambda state: False):
    """Keeps `workers` asks open, and answers them in a random order. Returns the state, which may be a copy."""
    rng = np.random.default_rng(case.seed)
    jobs = []
    told = 0
    while True:
        while len(jobs) < case.workers and not case.is_over() and not is_done(state):
            jobs.append(ask(state))
        if not jobs:
            return state
        tell(state, *jobs.pop(rng.integers(min(len(jobs), 1 + case.workers // 2))))
        told += 1
        if resume and told == case.stop_at:
            state, jobs = pickle.loads(pickle.dumps((state, jobs)))


def of_result(case, result):
    xs = (
        result.x
        if "front" in case.features
        else []
        if not result.success and result.status in (2, 3, -3, -5)
        else [result.x]
    )
    return [(x, None) for x in xs], result.success, result.nfev, result


def run_minimize(case, resume):
    has = case.features
    solve = dfo.pareto_front if "front" in has else dfo.least_squares if "residuals" in has else dfo.minimize
    constraints = case.texts() + [so.NonlinearConstraint(case.told, -np.inf, 0)] * ("told" in has)
    options = case.common() | {"constraints": constraints, "vectorized": True}
    if "residuals" in has:
        options["bounds"] = (case.lower, case.upper) if case.has_box else (-np.inf, np.inf)
    stops = [case.stop_at] * resume

    def batch(xs):
        if stops and len(case.calls) >= stops[0]:
            raise Interrupted(stops.pop())
        return [case.evaluate(x) for x in xs]

    with tempfile.TemporaryDirectory() as folder:
        options["checkpoint"] = Path(folder, "run.jsonl") if resume or "raised" in has else None
        for budget in sorted({case.first_budget, case.budget}):
            try:
                result = solve(batch, case.x0, max_evals=budget, **options)
            except Interrupted:
                result = solve(batch, case.x0, max_evals=budget, **options)
    return of_result(case, result)


def run_solver(case, resume):
    has = case.features
    goal = {"objectives": 1 + ("front" in has), "loss": "squares" if "residuals" in has else None}
    solver = dfo.Solver(case.x0, constraints=case.texts(), max_evals=case.first_budget, **goal, **case.common())

    def ask(solver):
        x = solver.ask()
        return x, case.evaluate(x), case.told(x)

    return of_result(case, in_turns(case, solver, ask, dfo.Solver.tell, resume, lambda each: each.converged).result())


def run_optuna(case, resume):
    import optuna
    from optuna import distributions

    from dfo_plugins.optuna import DFOSampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    has = case.features
    space = case.named_space(
        lambda _, *ends: distributions.FloatDistribution(*ends),
        lambda _, *ends: distributions.IntDistribution(*ends),
        distributions.CategoricalDistribution,
    )
    sampler = DFOSampler(
        search_space=space, x0=case.named_start(), constraints=case.texts(), seed=case.seed,
        residuals="r" if "residuals" in has else None, n_trials=case.first_budget,
    )  # fmt: skip

    def ask(study):
        trial = study.ask(space)
        x, level = case.split(trial.params)
        value = case.evaluate(x, level)
        if "residuals" in has:
            trial.set_user_attr("r", value.tolist())
        if "told" in has:
            trial.set_constraint("ball", case.told(x)[0])
        return trial.number, np.ravel(case.number(value)).tolist()

    study = optuna.create_study(sampler=sampler, directions=["minimize"] * (1 + ("front" in has)))
    study = in_turns(case, study, ask, optuna.Study.tell, resume)
    designs = []
    if usable_calls(case):
        designs = [each.params for each in study.best_trials] if "front" in has else [study.sampler.recommend(study)]
    return [case.split(design) for design in designs], False, len(study.trials), None


def run_nevergrad(case, resume):
    import nevergrad as ng

    from dfo_plugins.nevergrad import ConfiguredDFO

    start = case.named_start()

    def real(name, lower, upper):
        return ng.p.Scalar(init=start[name], **({"lower": lower, "upper": upper} if case.has_box else {}))

    space = ng.p.Dict(**case.named_space(real, lambda *each: real(*each).set_integer_casting(), ng.p.Choice))
    space.random_state = np.random.RandomState(case.seed)
    optimizer = ConfiguredDFO(constraints=case.texts())(space, budget=case.first_budget, num_workers=case.workers)

    def ask(optimizer):
        candidate = optimizer.ask()
        x, level = case.split(candidate.value)
        return candidate, np.asarray(case.evaluate(x, level)).tolist(), case.told(x)

    optimizer = in_turns(case, optimizer, ask, type(optimizer).tell, resume, lambda each: each.converged)
    answers = []
    if usable_calls(case):
        answers = optimizer.pareto_front() if "front" in case.features else [optimizer.recommend()]
    is_success = optimizer.converged and not case.noise
    return [case.split(each.value) for each in answers], is_success, optimizer.num_tell, None


def run_pymoo(case, resume):
    from pymoo.core.problem import Problem
    from pymoo.core.variable import Choice, Integer, Real
    from pymoo.problems.static import StaticProblem
    from pymoo.termination.max_eval import MaximumFunctionCallTermination as Limit

    from dfo_plugins.pymoo import DFO

    has = case.features
    space = case.named_space(
        lambda _, *ends: Real(bounds=ends), lambda _, *ends: Integer(bounds=ends), lambda each: Choice(options=each)
    )
    problem = Problem(vars=space, n_obj=1 + ("front" in has), n_ieq_constr=int("told" in has))
    residuals = "r" if "residuals" in has else None
    algorithm = DFO(x0=case.named_start(), constraints=case.texts(), batch_size=case.workers, residuals=residuals)
    algorithm.setup(problem, termination=Limit(case.first_budget), seed=case.seed)
    for budget in sorted({case.first_budget, case.budget}):
        if budget > case.first_budget:
            algorithm.termination = Limit(budget)
        while algorithm.has_next() and not case.is_over():
            infills = algorithm.ask()
            points = [case.split(design) for design in infills.get("X")]
            values = [case.evaluate(*point) for point in points]
            out = {"F": np.array([np.ravel(case.number(value)) for value in values])}
            out |= {"G": np.array([case.told(x) for x, _ in points])} if "told" in has else {}
            out |= {"r": np.array(values)} if residuals else {}
            algorithm.evaluator.eval(StaticProblem(problem, **out), infills)
            algorithm.tell(infills=infills)
            if resume and len(case.calls) >= case.stop_at:
                algorithm = pickle.loads(pickle.dumps(algorithm))
                resume = False
    result = algorithm.result()
    designs = [] if result.X is None else np.ravel(result.X)
    is_success = result.message.startswith("Converged")
    return [case.split(design) for design in designs], is_success, algorithm.evaluator.n_eval, None


RUNNERS = dict(zip(HOSTS, [run_minimize, run_solver, run_optuna, run_nevergrad, run_pymoo], strict=True))


def usable_calls(case):
    return [call for call in case.calls if np.isfinite(call[2]).all() and (case.told(call[0]) or [0])[0] <= 0]
