"""The names of the methods that need no schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType

from dfo_core.methods.direct_search.annealing import Annealing
from dfo_core.methods.direct_search.decoupled import DecoupledSearch
from dfo_core.methods.direct_search.hooke_jeeves import HookeJeeves
from dfo_core.methods.direct_search.lines import ConjugateDirections, GaussianSmoothing, LineSearches, Longest
from dfo_core.methods.direct_search.loop import DirectSearch
from dfo_core.methods.direct_search.meshes import LowerTriangular, Orthogonal, VariableNeighbourhood
from dfo_core.methods.direct_search.orders import ByGradient, Cyclic
from dfo_core.methods.direct_search.polling import Coordinates, Mesh, RandomDirections, Symmetric
from dfo_core.methods.direct_search.polls import SecondOrder
from dfo_core.methods.direct_search.relaxable import MeritSearch, ProgressiveBarrier
from dfo_core.methods.direct_search.searches import QuadraticSearch, Speculative, SurrogateSearch
from dfo_core.methods.direct_search.swarm import Swarm
from dfo_core.methods.direct_search.walk import Forcing
from dfo_core.methods.evolution.method import EvolutionStrategy
from dfo_core.methods.fronts.method import FrontTrustRegion
from dfo_core.methods.fronts.multisearch import DirectMultisearch
from dfo_core.methods.global_searches.rectangles import DividingRectangles
from dfo_core.methods.multilevel.search import MultilevelSearch
from dfo_core.methods.protocol import Method
from dfo_core.methods.simplex.implicit_filtering import ImplicitFiltering
from dfo_core.methods.simplex.multidirectional import Multidirectional
from dfo_core.methods.simplex.nelder_mead import NelderMead
from dfo_core.methods.surface.method import ResponseSurface
from dfo_core.methods.trust_region.classical import ClassicalTrustRegion
from dfo_core.methods.trust_region.decoupled import DecoupledTrustRegion
from dfo_core.methods.trust_region.filter import FilterTrustRegion
from dfo_core.methods.trust_region.fits import Frobenius, KnownPattern, RadialBasis, Regression, Sparse
from dfo_core.methods.trust_region.rules import Steepness
from dfo_core.methods.trust_region.stochastic import AdaptivelyAveraged, Averaged
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.trust_region.upkeep import (
    Growing,
    Poised,
    RandomQuadratic,
    RandomSample,
    SelfCorrecting,
    Underdetermined,
    Upkeep,
    Wedge,
)
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian
from dfo_core.methods.wrappers.multistart import Multistart
from dfo_core.methods.wrappers.penalties import ExactPenalty
from dfo_core.models.surrogates import RadialSurrogate, cubic_rbf, kriging

_plain = partial(replace, DirectSearch(Coordinates(), order=None, search=None))
_mads = partial(_plain, polling=Mesh(), order=Cyclic(), search=Speculative(), extreme_barrier=True)

SEARCHES: Mapping[str, Method] = MappingProxyType(
    {
        "trust-region": TrustRegion(),
        "trust-region-classic": ClassicalTrustRegion(Poised()),
        "trust-region-self-correcting": ClassicalTrustRegion(SelfCorrecting()),
        "trust-region-linear": ClassicalTrustRegion(Poised(degree=1, limit=4.0, reach=2.1)),
        "trust-region-least-change": ClassicalTrustRegion(Underdetermined(), Frobenius(least_change=True)),
        "trust-region-wedge": ClassicalTrustRegion(Wedge(), shrink=0.75),
        "trust-region-rbf": ClassicalTrustRegion(Growing(), RadialBasis()),
        "trust-region-frobenius": ClassicalTrustRegion(Growing(mends=False)),
        "trust-region-sparse": ClassicalTrustRegion(Growing(mends=False), Sparse()),
        "trust-region-sparse-noisy": ClassicalTrustRegion(Growing(size=1.5), Sparse(tolerance=0.002)),
        "trust-region-banded": ClassicalTrustRegion(Growing(), KnownPattern(1)),
        "trust-region-regression": ClassicalTrustRegion(Growing(size=2.0, reach=30.0), Regression()),
        "trust-region-random": ClassicalTrustRegion(RandomSample(), rule=Steepness(0.01)),
        "trust-region-random-second-order": ClassicalTrustRegion(RandomQuadratic(), rule=Steepness(0.01, order=2)),
        "trust-region-second-order": ClassicalTrustRegion(Upkeep()),
        "destress": DecoupledTrustRegion(),
        "destress-random": DecoupledTrustRegion(upkeep=RandomSample()),
        "storm": ClassicalTrustRegion(Averaged(), rule=Steepness(required=True, order=2)),
        "astro-df": ClassicalTrustRegion(AdaptivelyAveraged()),
        "direct-search": DirectSearch(),
        "coordinate-search": _plain(),
        "pattern-search": _plain(order=Cyclic()),
        "sid-psm": _plain(order=ByGradient(), search=QuadraticSearch()),
        "hooke-jeeves": HookeJeeves(),
        "line-search": _plain(forcing=Forcing(1e-6), poll=LineSearches(), step_rule=Longest()),
        "conjugate-directions": _plain(forcing=Forcing(1e-9), search=ConjugateDirections()),
        "gaussian-smoothing": _plain(forcing=Forcing(1e-9), search=GaussianSmoothing()),
        "mads": _mads(),
        "ltmads": _mads(polling=LowerTriangular()),
        "orthomads": _mads(polling=Orthogonal()),
        "mads-vns": _mads(search=VariableNeighbourhood()),
        "probabilistic-descent": _plain(polling=RandomDirections(), forcing=Forcing()),
        "symmetric-search": _plain(polling=Symmetric(), forcing=Forcing(power=3)),
        "ahds": _plain(forcing=Forcing(power=3), poll=SecondOrder()),
        "ahds-random": _plain(forcing=Forcing(power=3), poll=SecondOrder(random_basis=True)),
        "dsds": DecoupledSearch(),
        "dsds-random": DecoupledSearch(RandomDirections()),
        "nelder-mead": NelderMead(),
        "nelder-mead-classic": NelderMead(None),
        "nelder-mead-restart": NelderMead("restart"),
        "nelder-mead-restricted": NelderMead("restricted"),
        "nelder-mead-modified": NelderMead("modified"),
        "multidirectional": Multidirectional(),
        "implicit-filtering": ImplicitFiltering(),
        "response-surface": ResponseSurface(),
        "evolution-strategy": EvolutionStrategy(),
        "rbf-search": _plain(order=ByGradient(), search=SurrogateSearch(cubic_rbf)),
        "rbf-search-multiquadric": _plain(order=ByGradient(), search=SurrogateSearch(RadialSurrogate())),
        "kriging-search": _plain(order=ByGradient(), search=SurrogateSearch(kriging)),
        "trust-region-front": FrontTrustRegion(),
        "direct-multisearch": DirectMultisearch(),
        "multistart": Multistart(),
        "direct": DividingRectangles(),
        "mcs": MultilevelSearch(),
        "annealing": _plain(forcing=Forcing(1e-9), order=Cyclic(), search=Annealing()),
        "pswarm": _plain(order=Cyclic(), search=Swarm()),
        "trust-region-filter": FilterTrustRegion(),
        "augmented-lagrangian": AugmentedLagrangian(),
        "exact-penalty": ExactPenalty(),
        "progressive-barrier": ProgressiveBarrier(),
        "merit-search": MeritSearch(),
    }
)
