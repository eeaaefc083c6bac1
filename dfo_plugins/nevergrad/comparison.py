"""Our methods beside Nevergrad's optimizers, on the user's own function."""

from __future__ import annotations

import copy
import gc
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from nevergrad.optimization import base
from nevergrad.parametrization import parameter as p

from dfo_core.auto.names import METHODS
from dfo_core.constraints.linear import listed
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.checks import check_choice, check_count
from dfo_plugins.comparison.contest import Run, Task, Terms, contest
from dfo_plugins.comparison.entry import Entry
from dfo_plugins.comparison.limits import NEARLY_FEASIBLE, Limits, with_verdict
from dfo_plugins.comparison.profiles import Comparison
from dfo_plugins.comparison.rivals import is_ours, labelled
from dfo_plugins.nevergrad import private
from dfo_plugins.nevergrad.layered import Layered
from dfo_plugins.nevergrad.layout import domain_of, parts_of, to_point, unused_in
from dfo_plugins.nevergrad.optimizer import ConfiguredDFO


def compare(
    function: Callable[..., Any],
    parametrization: Any,
    rivals: Any,
    *,
    budget: int,
    seeds: int | Iterable[int] = 5,
    num_workers: int = 1,
    executor: Any = None,
    progress: bool = True,
    noisy: bool | None = None,
) -> Comparison:
    """Runs each rival with each seed, and judges what it recommends. Read the outcome with `ranking()`.

    A rival is one of our methods, an optimizer's class or its name in the registry, or a function of a seed that gives
    one of those. A dict gives them labels. `num_workers` candidates are asked before any is told. The `constraints` of
    one `ConfiguredDFO` count for the candidates of all.
    """
    if not isinstance(parametrization, p.Parameter):
        parametrization = p.Array(shape=(check_count("parametrization", parametrization),))
    terms = Terms.read(seeds, executor, progress, noisy)
    rivals = labelled(rivals)
    workers = check_count("num_workers", num_workers)
    shared = _Shared(function, parametrization, workers, list(rivals.values()), terms.seeds[0])
    task = Task(partial(_Run, shared), check_count("budget", budget), parametrization.dimension)
    return contest([task], rivals, terms)


@dataclass(frozen=True)
class _Shared:
    """What all runs of a comparison share."""

    function: Callable[..., Any]
    parametrization: p.Parameter
    workers: int
    rivals: list[Any]
    first_seed: int


class _Design(NamedTuple):
    """A candidate as plain data, which a worker can send back."""

    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    is_allowed: bool


class _Run(Run):
    always_recommends = True

    def __init__(self, shared: _Shared, rival: Any, entry: Entry) -> None:
        self._shared = shared
        self._entry = entry
        self._objectives = 0  # until an evaluation shows how many
        self._recommended: list[Any] | None = None
        own = shared.parametrization.copy()
        own.random_state = np.random.RandomState(entry.seed)
        self._constraints = _Constraints(own, [_made(each, shared.first_seed) for each in shared.rivals])
        made = _made(rival, entry.seed)
        self._is_ready_made = isinstance(made, base.Optimizer)
        if self._is_ready_made:
            self._optimizer = copy.deepcopy(made)
            self._optimizer.parametrization.random_state.seed(entry.seed)
        else:
            self._optimizer = made(own, budget=entry.budget, num_workers=shared.workers)

    def play(self) -> None:
        """Optimizers such as Powell keep a thread until they are deleted, and Python would wait for it at its exit."""
        threads = set(threading.enumerate())
        try:
            self._search()
            if self._objectives == 1:
                self._recommended = [self._design(self._optimizer.recommend())]
        finally:
            del self._optimizer
            if not threads.issuperset(threading.enumerate()):
                gc.collect()

    def recommended(self) -> list[Any] | None:
        return self._recommended

    def _search(self) -> None:
        entry = self._entry
        while len(entry.outcomes) < entry.budget:
            for candidate in [self._optimizer.ask() for _ in range(entry.admit(self._shared.workers))]:
                design = self._design(candidate)
                outcome = self.evaluate(design)
                entry.add(design, outcome)
                losses = np.broadcast_to(outcome.values, self._objectives or outcome.values.size)
                self._optimizer.tell(candidate, losses.tolist() if losses.size > 1 else float(losses[0]))

    def evaluate(self, design: _Design) -> Outcome:
        with self._entry.evaluating():
            outcome = Outcome.read(self._shared.function(*design.args, **design.kwargs))
            Goal(self._objectives).check(outcome, self._objectives)
        if not outcome.failed:
            self._objectives = outcome.values.size
        return with_verdict(outcome, design.is_allowed)

    def _design(self, candidate: p.Parameter) -> _Design:
        judged = candidate
        if self._is_ready_made:  # It has a parametrization of its own, which may lack the constraints.
            judged = self._constraints.parametrization.spawn_child(new_value=candidate.value)
        with self._entry.evaluating():
            is_allowed = candidate.satisfies_constraints() and self._constraints.allow(judged)
        return _Design(candidate.args, candidate.kwargs, is_allowed)


class _Constraints:
    """The constraints of the parametrization and of all rivals, by which every candidate is judged."""

    def __init__(self, parametrization: p.Parameter, rivals: list[Any]) -> None:
        self.parametrization = parametrization
        self._layers = [private.take_constraint_layer(part) for part in parts_of(parametrization.copy())]
        families = [getattr(each, "_configured_optimizer", each) for each in rivals]  # An optimizer names its family.
        configs = [each.config() for each in families if isinstance(each, ConfiguredDFO)]
        constraints = [each for config in configs for each in listed(config["constraints"])]
        self._domain = domain_of(Layered(parametrization).free) if constraints else None
        self._limits = Limits(constraints, self._domain) if self._domain else None

    def allow(self, candidate: p.Parameter) -> bool:
        if not candidate.satisfies_constraints():
            return False
        for layer, part in zip(self._layers, parts_of(candidate), strict=True) if any(self._layers) else ():
            if layer and not np.max(layer(*part.args, **part.kwargs)) <= NEARLY_FEASIBLE:
                return False
        if self._limits and self._domain:
            return self._limits.hold(to_point(candidate, self._domain), unused_in(candidate))
        return True


def _made(rival: Any, seed: int) -> Any:
    """An optimizer that has not begun, or what makes one of a parametrization."""
    if callable(rival) and not isinstance(rival, type | base.ConfiguredOptimizer):
        rival = rival(seed)
    if is_ours(rival):
        return ConfiguredDFO(rival)
    if isinstance(rival, str):
        check_choice("rival", rival, [*METHODS, *base.registry])
        return base.registry[rival]
    is_unused = isinstance(rival, base.Optimizer) and not rival.num_ask
    if not (is_unused or isinstance(rival, type | base.ConfiguredOptimizer)):
        raise ValueError(f"a rival must be a name, an optimizer's class, or a function of a seed, not {rival!r}")
    return rival
