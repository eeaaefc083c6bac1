"""The parts from which methods are assembled, and what a method of your own needs. See docs/extending.md."""

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.annealing import Annealing
from dfo_core.methods.direct_search.lines import ConjugateDirections, GaussianSmoothing, LineSearches, Longest
from dfo_core.methods.direct_search.meshes import LowerTriangular, Orthogonal, VariableNeighbourhood
from dfo_core.methods.direct_search.orders import ByGradient, Cyclic, Shuffled
from dfo_core.methods.direct_search.polling import (
    Coordinates,
    Directions,
    Mesh,
    Minimal,
    RandomDirections,
    Rotated,
    Symmetric,
)
from dfo_core.methods.direct_search.polls import Complete, Opportunistic, SecondOrder
from dfo_core.methods.direct_search.searches import QuadraticSearch, Speculative, SurrogateSearch
from dfo_core.methods.direct_search.space_mapping import SpaceMapping
from dfo_core.methods.direct_search.step_rules import Extrapolation, Geometric
from dfo_core.methods.direct_search.swarm import Swarm
from dfo_core.methods.direct_search.tuned import Adapted, ModelSearch
from dfo_core.methods.direct_search.walk import Forcing, Walk
from dfo_core.methods.evolution.method import EvolutionStrategy
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all, first_below
from dfo_core.methods.trust_region.classical import ClassicalTrustRegion
from dfo_core.methods.trust_region.elements import Elements
from dfo_core.methods.trust_region.fits import Frobenius, KnownPattern, RadialBasis, Regression, Sparse
from dfo_core.methods.trust_region.rules import Steepness
from dfo_core.methods.trust_region.stochastic import AdaptivelyAveraged, Averaged
from dfo_core.methods.trust_region.upkeep import (
    Growing,
    Poised,
    RandomQuadratic,
    RandomSample,
    SelfCorrecting,
    Underdetermined,
    Wedge,
)
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian
from dfo_core.methods.wrappers.multistart import Multistart
from dfo_core.methods.wrappers.penalties import ExactPenalty
from dfo_core.models.surrogates import RadialSurrogate

__all__ = [
    "Adapted",
    "AdaptivelyAveraged",
    "Annealing",
    "AugmentedLagrangian",
    "Averaged",
    "ByGradient",
    "ClassicalTrustRegion",
    "Complete",
    "ConjugateDirections",
    "Context",
    "Coordinates",
    "Cyclic",
    "Directions",
    "Elements",
    "EvolutionStrategy",
    "ExactPenalty",
    "Extrapolation",
    "Forcing",
    "Frobenius",
    "GaussianSmoothing",
    "Geometric",
    "Growing",
    "KnownPattern",
    "LineSearches",
    "Longest",
    "LowerTriangular",
    "Mesh",
    "Minimal",
    "ModelSearch",
    "Multistart",
    "Opportunistic",
    "Orthogonal",
    "Point",
    "Poised",
    "QuadraticSearch",
    "RadialBasis",
    "RadialSurrogate",
    "RandomDirections",
    "RandomQuadratic",
    "RandomSample",
    "Regression",
    "Rotated",
    "SecondOrder",
    "SelfCorrecting",
    "Shuffled",
    "SpaceMapping",
    "Sparse",
    "Speculative",
    "Steepness",
    "Steps",
    "SurrogateSearch",
    "Swarm",
    "Symmetric",
    "Underdetermined",
    "VariableNeighbourhood",
    "Walk",
    "Wedge",
    "evaluate",
    "evaluate_all",
    "first_below",
]
