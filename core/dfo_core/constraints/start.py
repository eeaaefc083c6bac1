"""The space about a start that meets every constraint which must always hold."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from dfo_core.constraints.balance import Balance, BalancedSpace, RatioSpace, Total
from dfo_core.constraints.cheap import Cheap, Part
from dfo_core.constraints.edge import Edge
from dfo_core.constraints.linear import LinearSystem, read_linear
from dfo_core.constraints.predicate import Predicate
from dfo_core.constraints.repair import feasible_start
from dfo_core.constraints.rows import Rows, curved_rows
from dfo_core.constraints.space import Space
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import Array


def build_space(
    domain: Domain, system: LinearSystem, x0: Array | None, unit: Array | None = None, cheap: Cheap | None = None
) -> Space:
    """About x0, or about the nearest feasible point, which then sets the scale."""
    straight, parts = _apart(system, domain, cheap)
    space = Space(domain, straight, x0, unit, parts)
    if x0 is not None and straight.labels and not np.array_equal(space.start, x0):
        space = Space(domain, straight, space.start, unit, parts)
    if not space.cheap.holds(space.start):
        space = Space(domain, straight, feasible_start(space), space.unit, parts)
    way = Balance.of(system, domain, space.start) or Total.of(system, domain)
    if way:
        space = _with_log_scales(space, way, x0, unit, cheap)
    space.cheap = replace(space.cheap, parts=tuple(_with_edge(part, space) for part in space.cheap.parts))
    return space


def _apart(system: LinearSystem, domain: Domain, cheap: Cheap | None) -> tuple[LinearSystem, Cheap]:
    """The rows that are linear in what is searched, and the cheap constraints with the other rows."""
    cheap = cheap or Cheap()
    is_curved = curved_rows(system, domain)
    if is_curved.any():
        rows = system.rows(is_curved)
        cheap = Cheap((*cheap.parts, Rows(rows, domain)), (*cheap.labels, ", ".join(dict.fromkeys(rows.labels))))
    return system.rows(~is_curved), cheap


def _with_log_scales(
    linear: Space, way: Balance | Total, x0: Array | None, unit: Array | None, cheap: Cheap | None
) -> Space:
    """A start that misses the equality is mended in the same way, if that can be. A projection would swamp traces."""
    domain = linear.domain
    straight, parts = _apart(way.rest, domain, cheap)
    make = partial(BalancedSpace, linear, way) if isinstance(way, Balance) else partial(RatioSpace, linear, way)
    start = way.filled(domain.snap(_middle(domain) if x0 is None else x0))
    is_kept = linear.admits(start) and (x0 is None or not linear.admits(x0))
    space = make(straight, start if is_kept else linear.start, unit, parts)
    if not space.cheap.holds(space.point(np.zeros(space.n))):  # by rounding
        space = make(straight, feasible_start(space), unit, parts)
    return space


def _middle(domain: Domain) -> Array:
    return Space(domain, read_linear([], domain), None, None).start


def _with_edge(part: Part, space: Space) -> Part:
    domain = space.domain
    real = [i for i in sorted(part.variables) if not domain.step[i] and domain.lower[i] < domain.upper[i]]
    if not (real and isinstance(part, Predicate) and part.says_yes_or_no(space.start)):
        return part
    unit = np.where(domain.log, space.start, space.unit)
    return Edge.about(part, space.start, real, unit, (domain.lower, domain.upper))
