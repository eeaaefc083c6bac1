"""The default method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.kriging.boxed import Boxed
from dfo_core.methods.kriging.method import Kriging
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.strategies.local import Local

GLOBAL_UP_TO = 30  # plain real variables; among more, kriging finds nothing that a restart would not


@dataclass(frozen=True)
class Auto:
    """Kriging leads on integers, categories and log scales, and the trust region on plain real variables."""

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = Local.max_variables

    def run(self, context: Context) -> Steps[None]:
        return self.choose(context).run(context)

    def choose(self, context: Context) -> Method:
        space, (lower, upper) = (
            context.space,
            context.region.window(context.best.x, 0.0) if context.n <= Kriging.max_variables else (0, 0),
        )
        if not space or context.n > Kriging.max_variables or context.goal.loss:
            return Local()
        is_snug = lower < upper
        if space.is_for_tuning and is_snug.all():
            return Kriging()
        return Boxed() if is_snug.all() and context.n <= GLOBAL_UP_TO and not space.discrete.any() else Local()
