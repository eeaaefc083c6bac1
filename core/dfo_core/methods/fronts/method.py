"""The model-based method for several objectives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.fronts.search import FrontSearch
from dfo_core.methods.kriging.method import Kriging
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.trust_region.tuned import TrustRegion


@dataclass(frozen=True)
class FrontTrustRegion:
    """Trust-region steps from the points of the front into its gaps, on models that all points share.

    With one objective it is the tuned trust region. With integers or categories, kriging takes its place.
    """

    takes_constraints: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = Kriging.max_variables

    def choose(self, context: Context) -> Method:
        if not context.goal.is_front:
            return TrustRegion()
        return Kriging() if context.space and context.space.has_grid else self

    def run(self, context: Context) -> Steps[None]:
        if (method := self.choose(context)) is not self:
            return (yield from method.run(context))
        context.status.label, search = "trust-region-front", FrontSearch(context)
        yield from search.span()
        yield from search.converge()

    def go_on(self, context: Context) -> Steps[None]:
        """A front can always take more points, so there is no restart."""
        yield from context.start()
        search = FrontSearch(context)
        while True:
            yield from search.converge()
