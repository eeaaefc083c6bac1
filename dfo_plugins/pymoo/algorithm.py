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
from pymoo.core.result import Result
from pymoo.core.termination import Termination
from pymoo.util.display.multi import MultiObjectiveOutput

from dfo_core.auto.names import resolve
from dfo_core.evaluations.goal import CONFIDENCE, Goal, read_ref_point
from dfo_core.evaluations.losses import Loss
from dfo_core.evaluations.outcome import Outcome
from dfo_core.methods.protocol import Method
from dfo_core.run.log import TELL
from dfo_core.run.run import Run
from dfo_core.run.settings import Settings
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_choice, check_count, check_noisy, check_seed_name
from dfo_plugins._agreement import Agreement, Row
from dfo_plugins._twins import Twins
from dfo_plugins.pymoo import layout
from dfo_plugins.pymoo.earlier import CoarseProblem, read_sampling
from dfo_plugins.pymoo.orders import refuse_order_problem, refuse_order_sampling
from dfo_plugins.pymoo.output import StepOutput
from dfo_plugins.pymoo.termination import Convergence, evaluation_limit, paced

FEASIBLE = Individual.default_config()["cv_eps"]  # the violation that pymoo lets pass
COUNTERS = "n_gen", "n_iter"  # which pymoo itself sets in every individual
MOST_TWINS = 3  # in a row. No search learns how the problem corrects a design, so one may keep finding them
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
        Whether F is random. The default finds out, with one or two repeats.
    confidence : float
        The chance with which the mean of each noisy constraint is to hold at the answer. The default is 0.9.
    seeded : str, optional
        The name of an integer variable that is the seed of a simulation's random numbers. It is not searched:
        points are compared on the same seeds, and the answer is for the mean over all of them.
    min_gain : float, optional
        The run has converged once no gain of this size, in the objective's units, is likely.
    sampling : Population, table of designs or Sampling, optional
        Individuals that have F are earlier results, of which the best is checked. The others are evaluated first.
        Permutations are refused.
    initial_step : float, array_like or dict, optional
        The first step of each variable. The default comes from the bounds.
    tol : float, optional
        The step size at which a run has converged, as a share of the first step. The default is 1e-8.
    coarse : Problem, optional
        A cheap model of the problem, with the same variables. It is evaluated thousands of times.
    ref_point : array_like, optional
        The worst value of each of several objectives that is still of use. The search keeps to that part of the front.
    **kwargs
        Those of pymoo's `Algorithm`.
    """

    output: Any
    termination: Termination
    # Older pickles lack these.
    noisy: bool | None = None
    confidence = CONFIDENCE
    seeded: str | bool = False
    min_gain: float | None = None
    sampling: Any = None
    initial_step: Any = None
    tol: float | None = None
    coarse: Problem | None = None
    ref_point: tuple[float, ...] = ()
    _first: tuple[Array, ...] = ()  # the points of `sampling` that are still to be evaluated
    _as_matrix = False  # whether the problem has `vars` and yet takes rows of numbers
    _twins: dict[bytes, Any] | None = None  # if the problem can say beforehand which variables it will not use
    _paced: Termination | None = None
    _given: Termination | None = None  # the caller's own, of which that may be a copy
    _outputs: dict[int, dict[str, Any]] | None = None  # the problem's other ones, by their place in the history
    residuals: str | None = None
    _losses: dict[int, Row] | None = None  # F beside the loss of the residuals, by their place in the history
    _front: dict[int, Individual] | None = None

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
        initial_step: Any = None,
        tol: float | None = None,
        coarse: Problem | None = None,
        ref_point: Any = None,
        **kwargs: Any,
    ) -> None:
        resolve(method)
        Goal(loss=Loss(loss, f_scale), confidence=confidence, min_gain=0.0 if min_gain is None else min_gain)
        for name in kwargs:
            check_choice("option", name, [*signature(Algorithm).parameters, *signature(DFO).parameters])
        refuse_order_sampling(sampling)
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
        self.initial_step = initial_step
        self.tol = tol
        self.coarse = coarse
        self.ref_point = read_ref_point(ref_point)
        self.batch_size = check_count("batch_size", batch_size)
        self._best: Individual | None = None

    def setup(self, problem: Problem, **kwargs: Any) -> Algorithm:
        """The run is made here and not in `_setup`, which pymoo's wrappers replace."""
        refuse_order_problem(problem)
        if self.output is None or type(self.output) is StepOutput:
            self.output = StepOutput() if problem.n_obj == 1 else MultiObjectiveOutput()
        termination = kwargs.pop("termination", None) or self.termination or Convergence()
        super().setup(problem, termination=termination, **{"verbose": self.verbose} | kwargs)
        settings = Settings.read(
            None if self.x0 is None else layout.read_start(getattr(self.x0, "X", self.x0), problem),
            method=self.method,
            bounds=layout.variables_of(problem),
            constraints=self.constraints,
            seed=self.random_state,
            workers=self.batch_size,
            goal=Goal(
                problem.n_obj, Loss(self.loss, self.f_scale) if self.residuals else None, ref_point=self.ref_point
            ),
            noisy=self.noisy,
            confidence=self.confidence,
            seeded=self.seeded,
            min_gain=self.min_gain,
            initial_step=layout.read_steps(self.initial_step, problem),
            tol=self.tol,
            coarse=None if self.coarse is None else CoarseProblem(self.coarse, problem, self.residuals),
        )
        self._run = Run(settings)
        self._best = None
        self._front = None
        self._outputs = {}
        self._losses = None
        self._as_matrix = layout.is_known_to_take_matrix(problem)
        self._twins = {} if self._as_matrix else None
        self._take_sampling()
        self._pace()
        if self.residuals and self.residuals not in self.evaluator.evaluate_values_of:
            self.evaluator.evaluate_values_of = [*self.evaluator.evaluate_values_of, self.residuals]
        return self

    def next(self) -> None:
        """A problem with `vars` that cannot read its first dicts is given the same points as a matrix."""
        infills = self.infill()
        try:
            self.evaluator.eval(self.problem, infills, algorithm=self)
        except layout.WRONG_FORM as error:
            if self.evaluator.n_eval or not isinstance(infills[0].X, dict):
                raise
            self._as_matrix = True
            for each in infills:
                each.X = self._design(self._point(each))
            try:
                self.evaluator.eval(self.problem, infills, algorithm=self)
            except Exception:
                raise error from None
        self.advance(infills=infills)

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

    def _take_sampling(self) -> None:
        known, others = read_sampling(self.sampling, self.problem, self.random_state)
        rows = [(self._point(each), layout.outcome_of(each, self.residuals)) for each in known]
        self._keep({number: (known[i], *rows[i]) for number, i in enumerate(self._run.learn(rows))})
        self._agreement().check("evaluation")
        self._first = tuple(self._run.admitted(self._point(each)) for each in others)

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
        first = [Individual(X=self._design(x)) for x in self._first[:count]]
        self._first = self._first[count:]
        xs = [self._ask() for _ in range(count - len(first))]
        return Population.create(*first, *(Individual(X=self._design(x), **{ASKED: x}) for x in xs))

    def _ask(self) -> Array:
        """A point that the problem would correct to an evaluated design is answered from memory."""
        run = self._run
        for _ in range(MOST_TWINS):
            x = run.ask()
            if not self._twins or run.report.is_second_draw(x) or run.report.exhausted:
                break
            (design,), (is_active,) = self.problem.correct_x(self._design(x)[None])
            corrected = layout.to_point(design, self.problem, run.settings.variables, "X")
            outcome = Twins(self._twins).known(x, layout.unused_in(is_active), corrected)
            if outcome is None or not run.learn([(x, outcome)]):
                break
        else:
            x = run.ask()
        return x

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        self.pop = Population.create(infills) if isinstance(infills, Individual) else infills
        run = self._run
        told = {}
        for each in self.pop:
            x = self._point(each)
            outcome = layout.outcome_of(each, self.residuals)
            run.tell(x, outcome, each.data.pop(ASKED, None))
            told[run.evaluations - 1] = each, x, outcome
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

    def _keep(self, told: dict[int, tuple[Individual, Array, Outcome]]) -> None:
        """Of these individuals, by their place in the history, what the answer may need."""
        run = self._run
        for number, (each, x, outcome) in told.items():
            outputs = {key: value for key, value in each.data.items() if key not in COUNTERS}
            if outputs and self._outputs is not None and self.noisy is not False:
                self._outputs[number] = outputs
            if self.residuals:
                self._agreement().add(number, np.ravel(each.F)[0], outcome.values)
            if self._twins is not None:
                Twins(self._twins).add(x, outcome)
            is_own = run.report.tells[number].kind == TELL
            if is_own and run.settings.admits(x) and (self._best is None or _rank(each) < _rank(self._best)):
                self._best = each
        if run.settings.goal.is_front:
            kept = (self._front or {}) | {number: each for number, (each, _, _) in told.items()}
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
        return layout.to_design(x, self.problem, self._run.settings.variables, self._as_matrix)

    def _point(self, individual: Individual) -> Array:
        return layout.to_point(individual.X, self.problem, self._run.settings.variables, "X")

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
            designs = {self._point(each).tobytes() for each in best}
            return [each for each in latest if self._point(each).tobytes() not in designs]
        kept = set(map(id, best))
        return [each for each in latest if id(each) not in kept]

    def _likely_best(self) -> list[Individual]:
        """Under noise: evaluated designs, with estimates of F, G and H, and the other outputs of one draw.

        With residuals, F is that of the draw too, as the estimate is of their loss and not in F's units.
        """
        assert self._best is not None
        config = self._best.config
        individuals = []
        report = self._run.report
        for estimate in report.answer.estimates():
            told = report.answer.constraints([estimate.point.number])[0][0]
            inequalities, sides = np.split(told, [self.problem.n_ieq_constr])
            design = self._design(np.frombuffer(report.tells[estimate.point.number].x))
            row = (self._losses or {}).get(estimate.point.number)
            values = np.array(row[:1]) if row else estimate.means
            equalities = sides[: sides.size // 2] + config["cv_eq"]["eps"]
            inequalities = inequalities + config["cv_ieq"]["eps"]
            outputs = (self._outputs or {}).get(estimate.point.number, {})
            individuals.append(Individual(X=design, F=values, G=inequalities, H=equalities, **outputs))
        return individuals


def _rank(individual: Individual) -> tuple[float, float]:
    """Feasible points by value, and then the others by pymoo's own measure of violation."""
    violation = individual.cv
    if not (np.isfinite(individual.F).all() and np.isfinite(violation)):
        return math.inf, math.inf
    return 0.0 if violation <= FEASIBLE else violation, individual.f
