"""The algorithm: pymoo's life cycle as asks and tells."""

from __future__ import annotations

import math
from inspect import signature
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.result import Result
from pymoo.core.sampling import Sampling
from pymoo.core.termination import Termination
from pymoo.problems.dyn import DynamicProblem
from pymoo.util.display.multi import MultiObjectiveOutput

from dfo_core.auto.names import resolve
from dfo_core.domain.domain import Domain
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import CONFIDENCE, Goal, read_ref_point
from dfo_core.evaluations.log import Told
from dfo_core.evaluations.losses import Loss
from dfo_core.evaluations.outcome import Origin, Outcome
from dfo_core.methods.protocol import Method
from dfo_core.run.run import Run
from dfo_core.setup.options import Randomness, Search
from dfo_core.setup.settings import Settings, read_seed
from dfo_core.store.migrations import upgrade_host
from dfo_core.tools.arrays import Array, as_point
from dfo_core.tools.checks import check_choice, check_count, check_noisy, check_seed_name
from dfo_plugins._agreement import Agreement, Row
from dfo_plugins.pymoo import layout
from dfo_plugins.pymoo.arrangements import domain_shown
from dfo_plugins.pymoo.earlier import CoarseProblem, has_value, individuals_in, read_sampling
from dfo_plugins.pymoo.output import StepOutput
from dfo_plugins.pymoo.termination import Convergence, evaluation_limit, paced

FEASIBLE = Individual.default_config()["cv_eps"]  # the violation that pymoo lets pass
COUNTERS = "n_gen", "n_iter"  # which pymoo itself sets in every individual
SAMPLED = 4  # of an operator's orders or subsets that are evaluated. The search learns more from its own
ASKED = "dfo_asked"  # an infill keeps its point under this key, as the caller may repair its X


class DFO(Algorithm):
    """A derivative-free method as a pymoo algorithm. It models the problem's G and H along with F.

    Without a termination it stops at convergence. One that is given is run to its end, by restarts.

    Parameters
    ----------
    method : str or method object
        A key of `dfo_plugins.METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    x0 : array_like, or dict for mixed variables, optional
        The start. The default is the middle of the bounds.
    constraints : constraint or sequence of them
        Constraints that hold at every evaluation: text such as "x[0] + x[1] <= 1" or "width % heads == 0", or a
        function of the named variables.
    batch_size : int
        How many points make one infill, for a parallel runner.
    residuals : str, optional
        The key of `out` that holds the residuals, each of which is then modelled.
    loss, f_scale
        What F makes of those residuals, as in `least_squares`. It may be any rising function of this loss, such as a
        mean or a root. Two evaluations that show otherwise are an error.
    noisy : bool, optional
        Whether F is random. The default finds out, mostly by one repeat.
    confidence : float
        The chance with which the mean of each noisy constraint is to hold at the answer. The default is 0.9.
    seeded : str, optional
        The name of an integer variable that is the seed of a simulation's random numbers. It is not searched:
        points are compared on the same seeds, and the answer is for the mean over all of them.
    min_gain : float, optional
        The run has converged once no gain of this size, in the objective's units, is likely.
    sampling : Population, data frame, table of designs or Sampling, optional
        Individuals that have F are earlier results, of which the best is checked. The others are evaluated first.
        Permutations make the variables one order, and binary designs of one size make them a subset.
    repair : Repair, optional
        Applied to each design before it is evaluated. The search goes on from the repaired one.
    initial_step : float, array_like or dict, optional
        The first step of each variable. The default comes from the bounds.
    tol : float, optional
        The step size at which a run has converged, as a share of the first step. The default is 1e-8.
    coarse : Problem, optional
        A cheap model of the problem, with the same variables. It is evaluated thousands of times.
    ref_point : array_like, optional
        The worst value of each of several objectives that is still of use. The search keeps to that part of the front.
    as_matrix : bool, optional
        Whether a problem with `vars` takes rows of numbers, and not dicts. By default it does if it has `correct_x`, or
        if it evaluates many designs at once and `xl` is a vector.
    **kwargs
        Those of pymoo's `Algorithm`.
    """

    output: Any
    termination: Termination
    _as_matrix: bool  # whether the problem has `vars` and yet takes rows of numbers
    _first: tuple[Array, ...]  # the points of `sampling` that are still to be evaluated
    _paced: Termination | None
    _given: Termination | None  # the caller's own, of which that may be a copy
    # By their place in the history:
    _outputs: dict[int, dict[str, Any]] | None  # the problem's other ones
    _losses: dict[int, Row] | None  # F beside the loss of the residuals
    _front: dict[int, Individual] | None

    def __init__(
        self,
        method: str | Method = "auto",
        *,
        x0: Any = None,
        constraints: Any = (),
        batch_size: int = 1,
        residuals: str | None = None,
        loss: str = "squares",
        f_scale: float = 1.0,
        noisy: bool | None = None,
        confidence: float = CONFIDENCE,
        seeded: str | None = None,
        min_gain: float | None = None,
        sampling: Any = None,
        repair: Repair | None = None,
        initial_step: Any = None,
        tol: float | None = None,
        coarse: Problem | None = None,
        ref_point: Any = None,
        as_matrix: bool | None = None,
        **kwargs: Any,
    ) -> None:
        resolve(method)
        Goal(loss=Loss(loss, f_scale), confidence=confidence, min_gain=0.0 if min_gain is None else min_gain)
        for name in kwargs:
            check_choice("option", name, [*signature(Algorithm).parameters, *signature(DFO).parameters])
        if not (repair is None or isinstance(repair, Repair)):
            raise ValueError(f"repair must be an instance of pymoo's Repair, not {repair!r}")
        super().__init__(**kwargs)
        self.method = method
        self.x0 = x0
        self.constraints = constraints
        self.residuals = residuals
        self.loss = loss
        self.f_scale = f_scale
        self.noisy = check_noisy(noisy)
        self.confidence = confidence
        self.seeded = check_seed_name(seeded)
        self.min_gain = min_gain
        self.sampling = sampling
        self.repair = repair
        self.initial_step = initial_step
        self.tol = tol
        self.coarse = coarse
        self.ref_point = read_ref_point(ref_point)
        self.batch_size = check_count("batch_size", batch_size)
        self.as_matrix = as_matrix
        self._best: Individual | None = None
        self._paced = None
        self._given = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(upgrade_host("DFO", state))

    def setup(self, problem: Problem, **kwargs: Any) -> Algorithm:
        """The run is made here and not in `_setup`, which pymoo's wrappers replace."""
        if isinstance(problem, DynamicProblem):
            raise ValueError(
                f"{type(problem).__name__} is a dynamic problem, but DFO takes every earlier value to hold still. "
                "Run it anew at each time, with the last answer as x0, or use pymoo's DNSGA2"
            )
        if self.output is None or type(self.output) is StepOutput:
            self.output = StepOutput() if problem.n_obj == 1 else MultiObjectiveOutput()
        termination = kwargs.pop("termination", None) or self.termination or Convergence()
        super().setup(problem, termination=termination, **{"verbose": self.verbose} | kwargs)
        self._as_matrix = layout.takes_matrix(problem) if self.as_matrix is None else self.as_matrix
        seed = read_seed(self.random_state)
        goal = Goal(problem.n_obj, Loss(self.loss, self.f_scale) if self.residuals else None, ref_point=self.ref_point)
        is_frame = hasattr(self.sampling, "keys")
        given = (
            individuals_in(self.sampling, problem, goal, self._as_matrix, self.residuals) if is_frame else self.sampling
        )
        individuals = read_sampling(given, problem, self.random_state)
        self._run = Run(self._settings(domain_shown(problem, self.sampling, individuals), goal, seed))
        self._best = None
        self._front = None
        self._outputs = {}
        self._losses = None
        self._take_sampling(individuals)
        self._pace()
        if self.residuals and self.residuals not in self.evaluator.evaluate_values_of:
            self.evaluator.evaluate_values_of = [*self.evaluator.evaluate_values_of, self.residuals]
        return self

    def result(self) -> Result:
        ours = self._run.result()
        if self._best is not None:
            self._set_optimum()
        result = super().result()
        result.success = result.opt is not None and bool(result.opt[0].feas)
        result.message = ours.message
        if not self._run.report.best_numbers():
            result.success = False
            result.opt = None
            result.X = result.F = result.CV = result.G = result.H = None
        elif self._run.report.answer.estimates():
            result.success = result.success and self._run.report.answer.is_feasible
        elif not result.success:
            result.message = f"No feasible point was found; the least violation is {self.opt[0].cv:.3g}."
        return result

    def _settings(self, domain: Domain, goal: Goal, seed: int) -> Settings:
        problem = self.problem
        start = getattr(self.x0, "X", self.x0)
        x0 = None if start is None else as_point(layout.to_point(start, problem, domain, "x0", domain.middle()), "x0")
        if x0 is not None and domain.blocks and (domain.snap(x0) != x0).any():
            raise ValueError("x0 must be an order or a subset like the designs of sampling")
        coarse = None if self.coarse is None else CoarseProblem(self.coarse, problem, self.residuals, self.as_matrix)
        if coarse and domain.choices and not layout.is_named(problem):
            coarse.domain = domain
        search = Search(self.method, seed, self.batch_size, self.tol, self.initial_step, self.min_gain, coarse)
        randomness = Randomness(self.noisy, self.seeded, self.confidence)
        return Settings.read(domain, x0, self.constraints, goal, search, randomness)

    def _take_sampling(self, individuals: list[Individual]) -> None:
        run = self._run
        known = list(filter(has_value, individuals))
        others = [each for each in individuals if not has_value(each)]
        if isinstance(self.sampling, Sampling) and run.settings.domain.blocks:
            others = others[:SAMPLED]
        rows = [Told(self._trial(each), layout.outcome_of(each, self.residuals)) for each in known]
        self._keep({number: known[i] for number, i in enumerate(run.learn(rows))})
        if hasattr(self.sampling, "keys"):  # A table has no F of a fit, but only its loss.
            self._losses = None
        self._agreement().check("evaluation")
        admitted = (trial._replace(design=run.admitted(trial.x).tobytes()) for trial in map(self._trial, others))
        self._first = tuple(map(run.settings.point_of, admitted))

    def _pace(self) -> None:
        """Also for a termination that was assigned later, as to a resumed run."""
        if self.termination is not self._paced:
            self._given = self.termination
            self._paced = paced(self.termination, self._run.settings.space.n)
            self.termination = self._paced

    def _infill(self) -> Population:
        self._agreement().check("evaluation")
        self._pace()
        self._run.expect(evaluation_limit(self.termination, self.batch_size))
        left = evaluation_limit(self.termination) - self.evaluator.n_eval  # pymoo checks that only between batches.
        count = math.ceil(min(self.batch_size, left)) if left > 0 else self.batch_size
        first = [self._repaired(x) for x in self._first[:count]]
        self._first = self._first[count:]
        return Population.create(*first, *(self._ask() for _ in range(count - len(first))))

    def _ask(self) -> Individual:
        """A design that the repair or the problem turns into an evaluated one costs nothing."""
        run = self._run
        made: dict[Trial, Individual] = {}

        def individual(trial: Trial) -> Individual:
            if trial not in made:  # A repair may be random.
                x = run.settings.point_of(trial)
                made[trial] = self._repaired(x).set(ASKED, x)
            return made[trial]

        may_change = self.repair or hasattr(self.problem, "correct_x")
        return individual(
            run.ask_past_twins(lambda trial: self._twin_of(individual(trial))) if may_change else run.ask()
        )

    def _repaired(self, x: Array) -> Individual:
        individual = Individual(X=self._design(x))
        if self.repair:
            (individual,) = self.repair.do(self.problem, Population.create(individual), random_state=self.random_state)
            settings = self._run.settings
            if settings.constraint_labels and not settings.space.admits(self._trial(individual).x):
                raise ValueError(f"repair has made the design {individual.X}, which breaks the bounds or constraints")
        return individual

    def _twin_of(self, individual: Individual) -> Outcome | None:
        design = individual.X
        unused: tuple[int, ...] = ()
        if hasattr(self.problem, "correct_x"):
            (design,), (is_active,) = self.problem.correct_x(design[None])
            unused = layout.unused_in(is_active)
        return self._run.report.outcome_like(self._trial(Individual(X=design)), unused)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        self.pop = Population.create(infills) if isinstance(infills, Individual) else infills
        run = self._run
        told = {}
        for each in self.pop:
            asked = each.data.pop(ASKED, None)
            outcome = layout.outcome_of(each, self.residuals)
            run.tell(self._trial(each), outcome, None if asked is None else run.settings.trial_at(asked))
            told[run.evaluations - 1] = each
        self._keep(told)
        # A caller who sets F by hand goes past the evaluator, and an `n_eval` limit would never be reached.
        self.evaluator.n_eval = max(self.evaluator.n_eval, run.report.spent)

    def _post_advance(self) -> None:
        """The batch has been taken in by now, so the error leaves an algorithm that can give its result."""
        super()._post_advance()
        self._agreement().check("evaluation")

    def _agreement(self) -> Agreement:
        if not self.residuals:
            return Agreement(Loss(), {})
        self._losses = self._losses or {}
        return Agreement(Loss(self.loss, self.f_scale), self._losses)

    def _keep(self, told: dict[int, Individual]) -> None:
        """Of these individuals, by their place in the history, what the answer may need."""
        run = self._run
        for number, each in told.items():
            trial, outcome, _ = run.report.tells[number]
            outputs = {key: value for key, value in each.data.items() if key not in COUNTERS}
            if outputs and self._outputs is not None and self.noisy is not False:
                self._outputs[number] = outputs
            if self.residuals:
                self._agreement().add(number, np.ravel(each.F)[0], outcome.values)
            is_own = outcome.origin is Origin.EVALUATED and run.settings.space.admits(trial.x)
            if is_own and (self._best is None or _rank(each) < _rank(self._best)):
                self._best = each
        if run.settings.goal.is_front:
            kept = (self._front or {}) | told
            self._front = {} if run.report.is_noisy else run.report.still_needed(kept)

    _initialize_infill = _infill
    _initialize_advance = _advance

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        """The caller's own termination can end the run, and shows its progress, also where a copy is consulted."""
        self._pace()
        given = self._given or self.termination
        self.termination.force_termination |= given.force_termination
        result = super().advance(infills, **kwargs)
        given.perc = self.termination.perc
        return result

    def _design(self, x: Array) -> Any:
        return layout.to_design(x, self.problem, self._run.settings.domain, self._as_matrix)

    def _trial(self, individual: Individual) -> Trial:
        settings = self._run.settings
        return settings.trial_at(layout.to_point(individual.X, self.problem, settings.domain, "X"))

    def _set_optimum(self) -> None:
        """As in pymoo's own algorithms, the population holds the optimum."""
        report = self._run.report
        best = [self.pop[0] if self._best is None else self._best]
        if self._best is None or _rank(self._best)[0] == math.inf:  # pymoo takes NaN for a feasible value.
            failure = Individual(X=best[0].X, F=np.full(self.problem.n_obj, np.inf), CV=np.array([np.inf]))
            self.opt = Population.create(failure)
            return
        if report.answer.estimates():
            best = self._likely_best()
        elif self._front and _rank(self._best)[0] == 0:
            front = [self._front[number] for number in report.best_numbers() if number in self._front]
            best = [each for each in front if each.cv <= FEASIBLE] or best
        self.opt = Population.create(*best)
        self.pop = Population.create(*best, *self._latest_besides(best))

    def _latest_besides(self, best: list[Individual]) -> list[Individual]:
        """The latest batch, without the designs of the answer. Under noise, an estimate stands for their draws."""
        latest = [self.off] if isinstance(self.off, Individual) else [] if self.off is None else self.off
        if self._run.report.is_noisy:
            designs = {self._trial(each) for each in best}
            return [each for each in latest if self._trial(each) not in designs]
        kept = set(map(id, best))
        return [each for each in latest if id(each) not in kept]

    def _likely_best(self) -> list[Individual]:
        """Under noise: evaluated designs, with estimates of F, G and H, and the other outputs of one draw.

        With residuals, F is that of the draw too, as the estimate is of their loss and not in F's units.
        """
        individuals = []
        report = self._run.report
        for estimate in report.answer.estimates():
            number = estimate.point.number
            design = self._design(self._run.settings.point_of(report.tells[number].trial))
            row = (self._losses or {}).get(number)
            values = np.array(row[:1]) if row else estimate.means
            individual = layout.individual_of(design, values, report.answer.constraints([number])[0][0], self.problem)
            individual.data.update((self._outputs or {}).get(number, {}))
            individuals.append(individual)
        return individuals


def _rank(individual: Individual) -> tuple[float, float]:
    """Feasible points by value, and then the others by pymoo's own measure of violation."""
    violation = individual.cv
    if not (np.isfinite(individual.F).all() and np.isfinite(violation)):
        return math.inf, math.inf
    return 0.0 if violation <= FEASIBLE else violation, individual.f
