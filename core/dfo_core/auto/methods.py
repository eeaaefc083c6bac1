"""The methods that are a list of rules over several searches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.auto import rules
from dfo_core.auto.course import Course, Rule, problem_of
from dfo_core.auto.facts import Facts
from dfo_core.auto.turns.local import local_search
from dfo_core.constraints.ingredients import Ingredients
from dfo_core.methods.categories.search import has_levels
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.moves.neighbourhood import Neighbourhood, has_switches
from dfo_core.methods.protocol import Context, Steps, Turn
from dfo_core.methods.wrappers.mixed import on_grid

FEWEST_CHOICES = 2  # the descent tries each level of a single one by itself


@dataclass(frozen=True)
class Auto:
    """The default. It chooses among the searches from the space, the budget, the workers and the evaluations."""

    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = 5000  # each gradient adds 3 n² numbers to the run's memory

    @property
    def rules(self) -> tuple[Rule, ...]:
        return rules.RULES

    def course(self, context: Context, name: str) -> Course:
        problem = problem_of(context)
        space = context.space
        if space:
            problem = problem._replace(has_ingredients=Ingredients(space).are_limited)
        if space and (space.domain.blocks or has_switches(space, context.archive.constraint_count > 0)):
            moved = Neighbourhood(space, context.archive.constraint_count > 0).is_moved
            return Course(self.rules, context, problem._replace(has_moves=True, choices=int(moved.sum())), name)
        return Course(self.rules, context, self.with_explorers(problem, context), name)

    def run(self, context: Context) -> Steps[Turn | None]:
        """Inside a wrapper, which has its own plan for the whole run, it is the descent alone."""
        return on_grid(local_search(Course(self.rules, context, Facts(context.n, context.remaining), "")), context).run(
            context
        )

    def with_explorers(self, problem: Facts, context: Context) -> Facts:
        space = context.space
        if not space or problem.is_fit:
            return problem
        is_searchable = problem.is_boxed and context.n <= KrigingSearch.max_variables
        choices = 0 if space.lattice or problem.is_front else int(np.count_nonzero(space.choices))
        return problem._replace(
            is_tuning=bool(space.domain.log.any()) or context.source is not None,
            can_krige=is_searchable,
            may_krige=is_searchable and (space.is_for_tuning or context.source is not None),
            choices=choices if choices >= FEWEST_CHOICES else 0,
        )


@dataclass(frozen=True)
class Kriging(Auto):
    """A global search by expected improvement. Whenever it stalls, the trust region gets a turn at its best point."""

    max_variables: ClassVar[int] = KrigingSearch.max_variables

    def with_explorers(self, problem: Facts, context: Context) -> Facts:
        return problem._replace(may_krige=True)


@dataclass(frozen=True)
class CategoricalSearch(Auto):
    """Learns what each change of a category costs. Whenever it stalls, the trust region moves the other variables."""

    takes_objectives: ClassVar[bool] = False

    def with_explorers(self, problem: Facts, context: Context) -> Facts:
        return problem._replace(choices=int(np.count_nonzero(has_levels(context.space))) if context.space else 0)
