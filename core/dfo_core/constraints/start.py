"""The space about a start that meets every constraint which must always hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfo_core.constraints.cheap import Cheap, Part
from dfo_core.constraints.edge import Edge
from dfo_core.constraints.linear import LinearSystem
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
    is_curved = curved_rows(system, domain)
    if is_curved.any():
        rows = system.rows(is_curved)
        cheap = cheap or Cheap()
        cheap = Cheap((*cheap.parts, Rows(rows, domain)), (*cheap.labels, ", ".join(dict.fromkeys(rows.labels))))
        system = system.rows(~is_curved)
    space = Space(domain, system, x0, unit, cheap)
    if x0 is not None and system.labels and not np.array_equal(space.start, x0):
        space = Space(domain, system, space.start, unit, cheap)
    if not space.cheap.holds(space.start):
        space = Space(domain, system, feasible_start(space), space.unit, cheap)
    space.cheap = replace(space.cheap, parts=tuple(_with_edge(part, space) for part in space.cheap.parts))
    return space


def _with_edge(part: Part, space: Space) -> Part:
    domain = space.domain
    real = [i for i in sorted(part.variables) if not domain.step[i] and domain.lower[i] < domain.upper[i]]
    if not (real and isinstance(part, Predicate) and part.says_yes_or_no(space.start)):
        return part
    unit = np.where(domain.log, space.start, space.unit)
    return Edge.about(part, space.start, real, unit, (domain.lower, domain.upper))
