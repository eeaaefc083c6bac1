"""Groups of variables that one difference can probe together (Curtis, Powell and Reid, 1974)."""

from __future__ import annotations

import numpy as np

from dfo_core.tools.arrays import Array, Mask


def column_groups(pattern: Mask) -> Mask:
    """A row for each group. No two columns of a group share a row of the pattern."""
    groups: list[Mask] = []
    rows_taken: list[Mask] = []
    for i, column in enumerate(pattern.T):
        free = next((k for k, taken in enumerate(rows_taken) if not (taken & column).any()), len(groups))
        if free == len(groups):
            groups.append(np.zeros(pattern.shape[1], bool))
            rows_taken.append(np.zeros(len(pattern), bool))
        groups[free][i] = True
        rows_taken[free] |= column
    return np.array(groups)


def unpacked(changes: Array, moves: Array, pattern: Mask) -> Array:
    """The Jacobian, from a row of changes for each group's move."""
    inverses = np.divide(1.0, moves, out=np.zeros_like(moves), where=moves != 0)
    return np.where(pattern, changes.T @ inverses, 0.0)
