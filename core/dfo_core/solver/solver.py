"""Ask and tell around a method."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import CONFIDENCE, Goal, read_ref_point
from dfo_core.evaluations.losses import MINIMAX, Loss
from dfo_core.evaluations.outcome import Outcome
from dfo_core.methods.protocol import Method
from dfo_core.run.result import Result
from dfo_core.run.run import Run
from dfo_core.setup.options import Randomness, Search, Statement
from dfo_core.setup.settings import Settings
from dfo_core.solver.known import read_start
from dfo_core.tools.checks import check_count, check_flag

LARGEST_SEED = 2**53  # that a double holds exactly


class Solver:
    """A minimization that the caller drives: `ask` for a point, evaluate it anywhere, and `tell` its value.

    Any number of asks may be open, answered in any order or never. The solver can be pickled or copied at any
    moment. It is not thread-safe. Its arguments mean what they do in `minimize`, but `constraints` holds only those
    that always hold, and `max_evals` is a hint for planning: `ask` goes on beyond it.

    With several `objectives`, it is told their values, and its result is that of `pareto_front`, whose
    `ref_point` it takes. With a `loss`, it is told residuals, and its result has the fields of `least_squares`, or
    for "minimax" those of `minimax`. Its `status` is always that of `minimize`.
    """

    def __init__(
        self,
        x0: Any = None,
        *,
        method: str | Method = "auto",
        variables: Mapping[str, Any] | None = None,
        bounds: Any = None,
        constraints: Any = (),
        seed: Any = None,
        workers: int = 1,
        tol: float | None = None,
        integrality: Any = None,
        initial_step: Any = None,
        objectives: int = 1,
        loss: str | None = None,
        f_scale: float = 1.0,
        noisy: bool | None = None,
        max_evals: int | None = None,
        seeded: bool = False,
        confidence: float = CONFIDENCE,
        min_gain: float | None = None,
        known: Any = None,
        ref_point: Any = None,
    ) -> None:
        fit = None if loss is None else Loss(loss, f_scale)
        count = check_count("objectives", objectives)
        goal = Goal(count, fit, derivatives=loss not in (None, MINIMAX), ref_point=read_ref_point(ref_point))
        domain, start, earlier = read_start(Statement(x0, bounds, integrality, variables), known, goal)
        search = Search(method, seed, workers, tol, initial_step, min_gain)
        randomness = Randomness(noisy, check_flag("seeded", seeded), confidence)
        self._run = Run(Settings.read(domain, start, constraints, goal, search, randomness))
        self._run.learn(earlier.tells(seeded))
        if max_evals is not None:
            self._run.expect(check_count("max_evals", max_evals))

    def ask(self) -> Any:
        """The next point to evaluate. It meets the constraints, and differs from every open one while any is left.

        With `seeded`, it is a pair of the point and its seed, and only the pair differs from every open one.
        """
        trial = self._run.ask()
        x = self._run.settings.domain.decode(trial.x)
        return x if trial.conditions.seed is None else (x, trial.conditions.seed)

    def tell(self, x: Any, value: Any, constraints: Any = None, *, seed: int | None = None) -> None:
        """Records an evaluation, of an asked point or of any other. NaN and ±inf mean that it failed.

        x may be what was really delivered, up to about 5% off. Later asks make up for an error that is steady.
        `constraints` holds the values of the nonlinear constraints at x, each feasible at 0 or below. With `seeded`,
        `seed` is the one that the evaluation used.
        """
        settings = self._run.settings
        design = settings.domain.encode(x, "x")
        if settings.seeds:
            if seed is None:
                raise ValueError("a seeded Solver must be told each seed: call tell(x, value, seed=seed)")
            seed = check_count("seed", seed, least=0) % LARGEST_SEED
        elif seed is not None:
            raise ValueError("tell got a seed, but the Solver was made without seeded=True")
        self._run.tell(self._run.credited(Trial.of(design, seed)), Outcome.read(value, constraints))

    @property
    def converged(self) -> bool:
        """Whether the method has converged, and no clearly better point has come since. Asks go on, by restarts."""
        return self._run.check_converged()

    def result(self) -> Result:
        """The best point so far, with the fields that `minimize` returns."""
        return self._run.result().named(self._run.settings.domain)

    def __copy__(self) -> Solver:
        return copy.deepcopy(self)
