"""The sampler: Optuna's life cycle as asks and tells."""

from __future__ import annotations

import hashlib
import re
import threading
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from dfo_core.arrays import Array
from dfo_core.checks import check_choice
from dfo_core.constraints.linear import listed
from dfo_core.constraints.space import build_space
from dfo_core.methods.table import name_of, resolve
from dfo_core.protocol import Method
from dfo_core.settings import Settings, read_seed
from dfo_plugins.optuna.ledger import KEY, Ledger, record_of
from dfo_plugins.optuna.space import SearchSpace, middle_of, read_start, to_param, to_point, variables_of
from dfo_plugins.optuna.survey import Survey
from dfo_plugins.optuna.turns import wait_for_turn


class DFOSampler(BaseSampler):
    """A derivative-free local method as an Optuna sampler. All of its state is in the study's trials.

    Parameters
    ----------
    method : str or method object
        A key of `dfo_plugins.METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    search_space : dict of distributions, optional
        The default is every parameter that a finished trial has suggested.
    x0 : dict, optional
        The start. Parameters that it leaves out start in the middle of their range.
    constraints : str, `LinearConstraint` or a sequence of them
        Linear constraints, such as "a + b + c == 1", that hold in every trial. They need `search_space`, whose
        order gives the columns of a matrix. Nonlinear constraints are read from `trial.set_constraint`.
    seed : int, optional
    independent_sampler : sampler, optional
        For parameters outside the search space. The default draws them at random.
    """

    # These are rebuilt from the trials, and never pickled.
    _survey: Survey | None
    _ledger: Ledger | None
    _problem: Any

    def __init__(
        self,
        method: str | Method = "auto",
        *,
        search_space: Mapping[str, BaseDistribution] | None = None,
        x0: Mapping[str, Any] | None = None,
        constraints: Any = (),
        seed: int | None = None,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        resolve(method)
        for name, value in (("x0", x0), ("search_space", search_space)):
            if value is not None and not hasattr(value, "keys"):
                raise ValueError(f"{name} must be a dict with parameter names as its keys, not {value!r}")
        self._method, self._constraints, self._seed = method, listed(constraints), read_seed(seed)
        self._search_space = None if search_space is None else dict(search_space)
        self._x0, self._independent_sampler = {} if x0 is None else dict(x0), independent_sampler
        if self._search_space:
            for name in self._x0:
                check_choice("parameter in x0", name, self._search_space)
            self._settings(self._search_space)
        elif self._constraints:
            raise ValueError("constraints need search_space, so that they can hold from the first trial")
        self._forget()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> SearchSpace:
        _refuse_many_objectives(study)
        if self._search_space is not None:
            return dict(self._search_space)
        with self._lock:
            return self._surveyed(study).space

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: SearchSpace) -> dict[str, Any]:
        _refuse_many_objectives(study)
        if not search_space:
            return {}
        with self._lock:
            survey = self._surveyed(study)
            self._ledger_for(search_space, survey).catch_up()  # A long replay must not hold the others up.
            wait_for_turn(study, trial, survey)
            ledger = self._ledger_for(search_space, survey)
            ledger.catch_up()
            record = ledger.propose(trial.number)
            study._storage.set_trial_system_attr(trial._trial_id, KEY, record)
        x = self._around_fixed(np.array(list(record["x"].values())), trial, search_space)
        return {name: to_param(value, each) for value, (name, each) in zip(x, search_space.items(), strict=True)}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        _refuse_many_objectives(study)
        proposal, alone = record_of(trial).get("x", {}), {param_name: param_distribution}
        if param_name in proposal:  # Its range has changed.
            return to_param(proposal[param_name], param_distribution)
        is_start = self._search_space is None and (trial.number == 0 or proposal)
        if is_start and param_name in self._x0:
            return to_param(read_start(self._x0, alone)[0], param_distribution)
        if is_start and self._independent_sampler is None:
            return to_param(middle_of(alone)[0], param_distribution)
        sampler = self._independent_sampler or RandomSampler(
            zlib.crc32(f"{self._seed} {trial.number} {param_name}".encode())
        )
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        _refuse_many_objectives(study)
        if self._independent_sampler:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        if self._independent_sampler:
            self._independent_sampler.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        """Workers share one run, so its seed stays."""
        if self._independent_sampler:
            self._independent_sampler.reseed_rng()

    def _settings(self, space: SearchSpace) -> Settings:
        x0 = read_start(self._x0, space) if self._x0 else None
        return Settings.read(
            x0, method=self._method, bounds=variables_of(space), constraints=self._constraints, seed=self._seed
        )

    def _surveyed(self, study: Study) -> Survey:
        while self._survey is None or not self._survey.refresh(study):
            self._survey, self._ledger = Survey(study), None
        return self._survey

    def _ledger_for(self, space: SearchSpace, survey: Survey) -> Ledger:
        problem = list(space.items()), survey.constraint_keys if survey.constraints_vary else []
        if self._ledger is None or problem != self._problem:
            settings = self._settings(space)
            self._problem, self._ledger = problem, Ledger(_epoch(problem, settings), space, settings, survey)
        return self._ledger

    def _around_fixed(self, x: Array, trial: FrozenTrial, space: SearchSpace) -> Array:
        """Where an enqueued trial fixes some parameters, moves the others so that the constraints still hold."""
        if self._constraints and (fixed := trial.system_attrs.get("fixed_params")):
            with suppress(ValueError):  # The user's own values leave no feasible point.
                settings = self._settings(space)
                lower, upper = (
                    to_point(fixed, space, side) for side in (settings.variables.lower, settings.variables.upper)
                )
                return build_space(replace(settings.variables, lower=lower, upper=upper), settings.system, x).start
        return x

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._survey = self._ledger = self._problem = None

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_lock", "_survey", "_ledger", "_problem")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()


def _epoch(problem: Any, settings: Settings) -> str:
    """A name for the run that every process arrives at, so it holds no address of an object."""
    method = name_of(settings.method), "" if isinstance(settings.method, str) else settings.method
    text = repr((problem, method, settings.space.start.round(9).tolist(), settings.system.labels))
    return hashlib.sha256(re.sub(r" at 0x\w+", "", text).encode()).hexdigest()[:12]


def _refuse_many_objectives(study: Study) -> None:
    if len(study.directions) > 1:
        raise ValueError(
            f"DFOSampler takes a single objective, but this is a multi-objective study with {len(study.directions)}"
        )
