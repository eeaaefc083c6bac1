"""The default method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.methods.fronts.method import FrontTrustRegion
from dfo_core.methods.fronts.multisearch import DirectMultisearch
from dfo_core.methods.kriging.boxed import Boxed
from dfo_core.methods.kriging.method import Kriging
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.strategies.local import Local

GLOBAL_UP_TO = 30  # plain real variables; among more, kriging finds nothing that a restart would not


@dataclass(frozen=True)
class Auto:
    """Kriging leads on integers, categories and log scales, and the trust region on plain real variables."""

    takes_constraints: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = Local.max_variables

    def run(self, context: Context) -> Steps[None]:
        return self.choose(context).run(context)

    def choose(self, context: Context) -> Method:
        space, is_front = context.space, context.goal.is_front
        if context.n > Kriging.max_variables:
            return DirectMultisearch() if is_front else Local()
        if not space or context.goal.loss:
            return Local()
        is_boxed = np.less(*context.region.window(context.best.x, 0.0))
        if space.is_for_tuning and is_boxed.all():
            return Kriging()
        if is_front:
            return FrontTrustRegion().choose(context)
        return Boxed() if is_boxed.all() and context.n <= GLOBAL_UP_TO else Local()
