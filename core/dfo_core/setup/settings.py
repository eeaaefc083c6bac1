"""Everything that defines a run before its first evaluation, checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfo_core.auto.methods import Auto
from dfo_core.auto.names import check_fit, name_of, resolve
from dfo_core.constraints.cheap import Cheap, separate
from dfo_core.constraints.linear import LinearSystem
from dfo_core.constraints.space import Space
from dfo_core.constraints.start import build_space
from dfo_core.domain.domain import Domain
from dfo_core.domain.seeds import Seeds
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.evaluations.source import Source
from dfo_core.learning.curves import Curves
from dfo_core.methods.protocol import Method
from dfo_core.setup.options import Randomness, Search
from dfo_core.tools.arrays import Array, broadcast
from dfo_core.tools.checks import check_choice, check_count, check_noisy, check_range
from dfo_core.tools.names import in_order_of

TOLERANCE = 1e-8  # in first steps: near a smooth minimum, smaller moves change the value by less than its rounding
LEAST_TOLERANCE = 1e-16  # shorter steps change no double


@dataclass(frozen=True, eq=False)
class Settings:
    domain: Domain
    system: LinearSystem
    cheap: Cheap
    x0: Array | None
    initial_step: Array | None  # in logarithms on a log scale, and NaN where the space is to choose it
    method: str | Method
    seed: int
    tol: float
    workers: int
    goal: Goal
    noisy: bool | None
    seeds: Seeds | None
    test_by: int | None
    coarse: Callable[[Array], Outcome] | None
    source: Source | None = None  # Only a sampler has one, and it stores the trials itself.
    curves: Callable[[], Curves] | None = None  # The same: what its trials have reported by now.

    @classmethod
    def read(
        cls,
        domain: Domain,
        x0: Array | None = None,
        constraints: Any = (),
        goal: Goal = Goal(),
        search: Search = Search(),
        randomness: Randomness = Randomness(),
    ) -> Settings:
        """`constraints` are those that hold at every evaluation."""
        tol = TOLERANCE if search.tol is None else search.tol
        check_range("tol", tol, 0, closed=True)
        noisy = check_noisy(randomness.noisy)
        seeded = randomness.seeded
        seeds = Seeds.named(seeded, domain) if isinstance(seeded, str) else Seeds() if seeded else None
        if seeds and seeds.column is not None:
            domain = domain.holding({seeds.column: seeds.lowest})
        system, cheap = separate(constraints, domain)
        settings = cls(
            domain,
            system,
            cheap,
            x0,
            None if search.initial_step is None else _read_steps(search.initial_step, domain, x0),
            search.method,
            read_seed(search.seed),
            max(float(tol), LEAST_TOLERANCE),
            check_count("workers", search.workers),
            replace(goal, confidence=randomness.confidence, min_gain=search.min_gain or 0.0),
            noisy,
            replace(seeds, count=1) if seeds and noisy is False else seeds,
            randomness.test_by,
            search.coarse,
        )
        if search.coarse and goal.is_front:
            raise ValueError("coarse serves a single objective or a fit, but this problem has several objectives")
        if search.coarse and not isinstance(resolve(search.method), Auto):
            raise ValueError(
                f"coarse needs the method 'auto', not {name_of(search.method)!r}; or see the part SpaceMapping"
            )
        check_fit(search.method, settings.space, settings.goal)
        return settings

    @property
    def constraint_labels(self) -> tuple[str, ...]:
        """Of those that always hold."""
        return self.system.labels + self.cheap.labels

    @cached_property
    def space(self) -> Space:
        return build_space(self.domain, self.system, self.x0, self.initial_step, self.cheap)

    def trial_at(self, x: Array) -> Trial:
        """From a host's point, one of whose variables may be the seed."""
        if self.seeds is None or self.seeds.column is None:
            return Trial.of(x)
        return Trial.of(
            np.where(np.arange(x.size) == self.seeds.column, self.seeds.lowest, x), int(x[self.seeds.column])
        )

    def point_of(self, trial: Trial) -> Array:
        """The host's point, with the seed in its variable."""
        x = trial.x
        if self.seeds and self.seeds.column is not None:
            x[self.seeds.column] = trial.conditions.seed
        return x


def read_seed(seed: Any) -> int:
    """A number that can be stored, also where the user gave none or gave a generator."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes((seed or np.random.default_rng()).bytes(4), "little")
    return check_count("seed", seed, least=0)


def _read_steps(given: Any, domain: Domain, x0: Array | None) -> Array:
    """From one number, one for each variable, or a dict of some. Each is in the variable's own units."""
    given = dict(given) if domain.gives_dicts and hasattr(given, "keys") else given
    if isinstance(given, dict):
        for name in given:
            check_choice("variable in initial_step", name, domain.names)
        sizes = list(given.values())
        steps = [given.get(name, np.nan) for name in domain.names]
    else:
        given = in_order_of(domain.names * domain.has_names, given, "initial_step")
        sizes = steps = broadcast(given, "initial_step", len(domain)).tolist()
    for size in sizes:
        check_range("initial_step", size, 0)
    unit = np.array(steps, float)
    start = domain.middle() if x0 is None else domain.snap(x0)
    unit[domain.log] = np.log1p(unit[domain.log] / start[domain.log])
    return unit
