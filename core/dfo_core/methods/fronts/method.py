"""The model-based method for several objectives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.fronts.search import FrontSearch
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.protocol import Context, Steps, Turn
from dfo_core.methods.trust_region.tuned import TrustRegion


@dataclass(frozen=True)
class FrontTrustRegion:
    """Trust-region steps from the points of the front into its gaps, on models that all points share.

    With one objective it is the tuned trust region. With integers or categories, kriging takes its place.
    """

    takes_constraints: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = KrigingSearch.max_variables

    def run(self, context: Context) -> Steps[Turn]:
        if not context.goal.is_front:
            return (yield from TrustRegion().run(context))
        if context.region.discrete.any():
            return (yield from KrigingSearch().run(context))
        search = FrontSearch(context)
        yield from context.start() if context.restarts else search.span()
        yield from search.converge()
        return Turn.STALLED
