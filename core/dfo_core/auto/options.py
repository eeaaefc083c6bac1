"""The searches among which a descent and a front choose, and when each applies."""

from __future__ import annotations

from dfo_core.auto.conditions import has_few_rounds
from dfo_core.auto.facts import Facts
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.local_helpers.subspace import SubspaceDescent
from dfo_core.methods.protocol import Context, Method
from dfo_core.methods.trust_region.elements import Elements, usable_pattern
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian

FULL_MODEL_UP_TO = 200  # variables


def always(context: Context, facts: Facts) -> bool:
    return True


def has_moves(context: Context, facts: Facts) -> bool:
    return facts.has_moves


def is_sparse(context: Context, facts: Facts) -> bool:
    return usable_pattern(context, context.goal.sparsity) is not None


def is_too_wide_for_a_model(context: Context, facts: Facts) -> bool:
    return context.n > FULL_MODEL_UP_TO


def is_too_wide_for_kriging(context: Context, facts: Facts) -> bool:
    return context.n > KrigingSearch.max_variables


def suits_kriging(context: Context, facts: Facts) -> bool:
    return facts.may_krige or has_few_rounds(facts) or context.evidence.is_noisy or bool(context.region.discrete.any())


def elements(context: Context) -> Method:
    return Elements(context.goal.sparsity)


def subspace(context: Context) -> Method:
    return AugmentedLagrangian(SubspaceDescent())


def trust_region(context: Context) -> Method:
    """On a grid, a test for noise would be a plain repeat."""
    return TrustRegion(detect_noise=context.evidence.is_noisy or not context.region.discrete.all())
