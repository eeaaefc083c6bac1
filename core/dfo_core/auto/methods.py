"""The methods that are a schedule of several searches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.auto.schedule import Leader, Schedule
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.protocol import Context, Steps, Turn


@dataclass(frozen=True)
class Auto:
    """The default. It chooses among the searches from the space, the budget, the workers and the evaluations."""

    leader: ClassVar[Leader | None] = None
    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = 5000  # each gradient adds 3 n² numbers to the run's memory

    def run(self, context: Context) -> Steps[Turn]:
        return Schedule(context, self.leader).converge(context)


@dataclass(frozen=True)
class Kriging(Auto):
    """A global search by expected improvement. Whenever it stalls, the trust region gets a turn at its best point."""

    leader: ClassVar[Leader] = Leader.KRIGING
    max_variables: ClassVar[int] = KrigingSearch.max_variables


@dataclass(frozen=True)
class CategoricalSearch(Auto):
    """Learns what each change of a category costs. Whenever it stalls, the trust region moves the other variables."""

    leader: ClassVar[Leader] = Leader.LEVELS
    takes_objectives: ClassVar[bool] = False
