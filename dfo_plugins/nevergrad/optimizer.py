"""The optimizer: Nevergrad's life cycle as asks and tells."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from nevergrad.common import errors
from nevergrad.optimization import base
from nevergrad.parametrization import parameter as p

from dfo_core.auto.names import METHODS, check_fit, resolve
from dfo_core.constraints.linear import listed
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import CONFIDENCE, Goal, read_ref_point
from dfo_core.evaluations.outcome import FAILED, REJECTED, Outcome
from dfo_core.explanation.trials import Trials
from dfo_core.methods.abilities import takes_objectives
from dfo_core.methods.protocol import Method
from dfo_core.run.run import Run
from dfo_core.setup.options import Randomness, Search
from dfo_core.setup.settings import Settings, read_seed
from dfo_core.store.migrations import GAINED, upgrade_host
from dfo_core.tools.arrays import EMPTY, Array, as_floats
from dfo_core.tools.checks import check_noisy, check_seed_name
from dfo_plugins.explanation.sources import trials_of, trials_of_run
from dfo_plugins.nevergrad import private
from dfo_plugins.nevergrad.layered import Layered
from dfo_plugins.nevergrad.layout import domain_of, has_conditions, to_candidate, to_point, unused_in
from dfo_plugins.nevergrad.repair import least_penalty

CLIPPED = 5e20  # what Nevergrad makes of NaN and inf, in a single loss
BEYOND = 0.1  # of the front's size: where the corner of the hypervolume lies, without a reference


class ConfiguredDFO(base.ConfiguredOptimizer):
    """A derivative-free method as a Nevergrad optimizer. It starts at the parametrization's value.

    Parameters
    ----------
    method : str or method object
        A key of `dfo_plugins.METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    constraints : constraint or sequence of them
        Constraints that hold at every candidate: text such as "sum(x) == 1" or "width % heads == 0", or a function of
        the named parameters.
    noisy : bool, optional
        Whether losses are random. The default follows `parametrization.function.deterministic`, or else finds out.
    confidence : float
        The chance with which the mean of each noisy constraint is to hold at the answer. The default is 0.9.
    seeded : str, optional
        The name of an integer parameter that is the seed of a simulation's random numbers. It is not searched:
        points are compared on the same seeds, and the answer is for the mean over all of them.
    min_gain : float, optional
        The run has converged once no gain of this size, in the objective's units, is likely.
    ref_point : array_like, optional
        The worst value of each of several losses that is still of use. The search keeps to that part of the front.
    """

    def __init__(
        self,
        method: str | Method = "auto",
        *,
        constraints: Any = (),
        noisy: bool | None = None,
        confidence: float = CONFIDENCE,
        seeded: str | None = None,
        min_gain: float | None = None,
        ref_point: Any = None,
    ) -> None:
        resolve(method)
        check_seed_name(seeded)
        Goal(confidence=confidence, min_gain=0.0 if min_gain is None else min_gain)
        config = {"method": method, "constraints": constraints, "noisy": check_noisy(noisy)}
        config |= {"confidence": confidence, "seeded": seeded, "min_gain": min_gain}
        config["ref_point"] = read_ref_point(ref_point) or None
        super().__init__(DFOOptimizer, config, as_config=True)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_OptimizerClass"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _config=GAINED["ConfiguredDFO"] | state["_config"], _OptimizerClass=DFOOptimizer)


class DFOOptimizer(base.Optimizer):
    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, *, config: ConfiguredDFO
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        layered = Layered(self.parametrization)
        options = config.config()
        constraints = [*listed(options["constraints"]), *layered.constraints]
        corner = options["ref_point"] or ()
        search = Search(options["method"], seed=0, workers=self.num_workers, min_gain=options["min_gain"])
        is_declared = options["noisy"] is None and not self.parametrization.function.deterministic
        randomness = Randomness(is_declared or options["noisy"], options["seeded"] or False, options["confidence"])
        goal = Goal(len(corner) or 1, ref_point=corner)
        self._run = Run(Settings.read(domain_of(layered.free), None, constraints, goal, search, randomness))
        self._is_layered = bool(layered.constraints)
        self._front: dict[int, p.Parameter] = {}  # by their place in the history; it is replaced, and never changed
        self._seeded = False
        self._points: dict[str, Array] = {}  # of the open candidates, by uid
        self._violations = EMPTY  # of the candidate that is being told
        private.report_rejected(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(upgrade_host("DFOOptimizer", state))

    @cached_property
    def _has_conditions(self) -> bool:
        return has_conditions(self.parametrization)

    @property
    def converged(self) -> bool:
        """Whether `minimize` would stop here, if it had no budget to use up on noise."""
        return self._seeded and self._run.check_settled()

    def ask(self) -> p.Parameter:
        candidate = super().ask()
        settings = self._run.settings
        if settings.constraint_labels and candidate.uid in private.asked(self) and candidate.uid not in self._points:
            # Cheap constraints have rejected every point, and Nevergrad's own repair knows none of ours.
            private.asked(self).remove(candidate.uid)
            x = least_penalty(
                self.parametrization, replace(settings, seed=read_seed(self.parametrization.random_state))
            )
            candidate = self._candidate(x)
            candidate.freeze()
            private.asked(self).add(candidate.uid)
            self._points[candidate.uid] = x
        return candidate

    def tell(
        self, candidate: p.Parameter, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        if constraint_violation is not None:
            self._violations = as_floats(constraint_violation, "constraint_violation").ravel()
        is_member = self._is_scalarized(candidate, loss)
        try:
            super().tell(candidate, candidate.losses if is_member else loss, constraint_violation, penalty_style)
        finally:
            self._violations = EMPTY
            if is_member:
                candidate.loss = loss

    def _is_scalarized(self, candidate: p.Parameter, loss: Any) -> bool:
        """Whether a chain or a portfolio has made one number of the several losses that the candidate still holds."""
        has_several = (
            isinstance(candidate, p.Parameter) and np.size(private.losses_of(candidate)) > 1 and np.ndim(loss) == 0
        )
        return (
            has_several and private.objective_count(self) != 1 and takes_objectives(resolve(self._run.settings.method))
        )

    def recommend(self) -> p.Parameter:
        settings = self._run.settings
        report = self._run.report
        best = report.best(final=True)
        if settings.goal.is_front:
            return super().recommend()
        if np.isnan(best.fun):
            return self._candidate(best.x) if settings.constraint_labels else super().recommend()
        if not report.answer.is_feasible:
            message = f"no feasible point was found; the recommendation has the least violation, {best.maxcv:.3g}"
            message = report.infeasibility if report.answer.estimates() else message
            warnings.warn(message, errors.FailedConstraintWarning, stacklevel=2)
        candidate = self._candidate(best.x)
        candidate.loss = best.fun
        return candidate

    def pareto_front(self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12) -> list[Any]:
        """The feasible nondominated candidates, within the `MultiobjectiveReference` if one was told and any is."""
        if self.num_objectives < 2:
            return super().pareto_front(size, subset, subset_tentatives)
        members = self._members() if len(self._run.report.best(final=True).x) else []
        if not members:
            return []
        losses = np.array([each.losses for each in members])
        corner = private.reference_point(self)
        corner = losses.max(axis=0) + BEYOND * np.ptp(losses, axis=0) if corner is None else corner
        members = [each for each in members if (each.losses <= corner).all()] or members
        front = private.front_of(members, corner, self.parametrization.random_state)
        return front.get_front(size, subset, subset_tentatives)

    def _candidate(self, x: Array) -> p.Parameter:
        x = self._run.settings.domain.with_indices(x)
        return to_candidate(x, self.parametrization, is_layered=self._is_layered)

    def _members(self) -> list[p.Parameter]:
        return [self._front[number] for number in self._run.report.best_numbers() if number in self._front]

    def _internal_ask_candidate(self) -> p.Parameter:
        if not self._seeded:  # Users may seed the parametrization after making the optimizer.
            self._run = Run(
                replace(self._run.settings, seed=read_seed(self.parametrization.random_state)), self._run.log
            )
            self._seeded = True
        run = self._run
        run.expect(self.budget and self.budget + run.report.spent - self.num_tell)
        x = run.settings.point_of(run.ask_past_twins(self._outcome_of_twin) if self._has_conditions else run.ask())
        candidate = self._candidate(x)
        self._points[candidate.uid] = x
        return candidate

    def _outcome_of_twin(self, trial: Trial) -> Outcome | None:
        return self._run.report.outcome_like(trial, unused_in(self._candidate(self._run.settings.point_of(trial))))

    def _internal_tell_candidate(self, candidate: p.Parameter, loss: float) -> None:
        """`loss` may hold a penalty that changes over time, so the candidate's own is read."""
        x = self._points.pop(candidate.uid, None)
        x = to_point(candidate, self._run.settings.domain) if x is None else x
        outcome = self._outcome(candidate)
        outcome = replace(outcome, unused=unused_in(candidate)) if self._has_conditions else outcome
        self._run.tell(self._run.settings.trial_at(x), self._run.padded(outcome))
        if self.num_objectives > 1:
            kept = self._front | {self._run.evaluations - 1: candidate}
            self._front = self._run.report.still_needed(kept)

    def _outcome(self, candidate: p.Parameter) -> Outcome:
        if self.num_objectives > 1 and private.losses_of(candidate) is not None:
            values = candidate.losses
        else:
            values = np.array([CLIPPED if candidate.loss is None else candidate.loss], float)
        # Without the parametrization as an argument, the test leaves its tabu list alone.
        if not candidate.satisfies_constraints():
            return Outcome.failure(REJECTED)
        return FAILED if values.size == 1 and values[0] >= CLIPPED else Outcome(values.astype(float), self._violations)

    def _preprocess_multiobjective(self, candidate: p.Parameter) -> float:
        """Nevergrad's own front would take infeasible points, and drop those beyond the first fifteen losses."""
        return 0.0

    def _num_objectives_set_callback(self) -> None:
        if self.num_objectives > 1 or self._run.settings.goal.ref_point:
            settings = replace(
                self._run.settings, goal=replace(self._run.settings.goal, objectives=self.num_objectives)
            )
            private.keep_no_front(self)
            try:
                check_fit(settings.method, settings.space, settings.goal)
            except ValueError:
                private.refuse_objectives(self)
                raise
            self._run = Run(settings, self._run.log)


@trials_of.register
def _(optimizer: DFOOptimizer, objective: int) -> Trials:
    return trials_of_run(optimizer._run, objective)


def register_all() -> dict[str, base.ConfiguredOptimizer]:
    names = {"DFO" + method.title().replace("-", ""): method for method in METHODS} | {"DFO": "auto"}
    for name in names.keys() - base.registry.keys():
        ConfiguredDFO(names[name]).set_name(name, register=True)
    return {name: base.registry[name] for name in names}
