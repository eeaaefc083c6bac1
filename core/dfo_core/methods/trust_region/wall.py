"""A hidden constraint, seen only through failures, as a plane that steps can slide along."""

from __future__ import annotations

import math

import daqp
import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Archive
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.tools.arrays import Array, length, row_lengths

NEAR = 8.0  # in radii: farther points say little about a boundary that may be curved


def with_wall(region: Region, archive: Archive, centre: Array, frame: Frame) -> Region:
    """The region in z, cut by the plane that best separates recent failures from recent successes, if one does."""
    count = 10 * (centre.size + 1)
    failed = archive.values[-count:] == math.inf
    if np.count_nonzero(failed) < 2:
        return region
    sample = frame.to_local(archive.xs[-count:] - centre)
    near = row_lengths(sample) < NEAR
    if np.count_nonzero(failed & near) < 2:
        return region
    # The widest margin: the least ‖w‖ with w·z − b ≥ 1 at failures and ≤ −1 at successes, the centre among them.
    signs = np.append(np.where(failed[near], -1.0, 1.0), 1.0)
    points = np.vstack([sample[near], np.zeros(centre.size)])
    rows = signs[:, None] * np.column_stack([points, -np.ones(signs.size)])
    hessian = np.diag(np.append(np.ones(centre.size), 1e-4))
    plane, _, flag, _ = daqp.solve(hessian, np.zeros(centre.size + 1), rows, -np.ones(signs.size))
    if flag < 1 or not 0 < plane[-1] < length(plane[:-1]):
        return region
    return Region.of_rows(np.vstack([region.rows, plane[:-1]]), np.append(region.limits, plane[-1]))
