"""PRIMA's solvers (Zhang, 2023) as peers, through version 0.7 of its C library.

conda-forge has it as `prima`. The variable PRIMA_LIBRARY names its libprimac, unless the system finds that.
"""

import ctypes
import os
from ctypes import POINTER, byref, c_double, c_int, c_void_p
from ctypes.util import find_library

import numpy as np

OBJECTIVE = ctypes.CFUNCTYPE(None, POINTER(c_double), POINTER(c_double), c_void_p)
ENOUGH = -1e29  # an exception cannot pass through the library, so a value below its target ends the run


def prima(name, f, p, first_step, box):
    solver = getattr(ctypes.CDLL(os.environ.get("PRIMA_LIBRARY") or find_library("primac")), f"prima_{name}")
    n = p.x0.size

    def objective(x, value, _):
        try:
            value[0] = f(np.array(x[:n]))
        except Exception:
            value[0] = 2 * ENOUGH

    linear = [byref(c_double()), *_linear(p)] if name == "lincoa" else []
    bounds = map(_doubles, box) if name in ("bobyqa", "lincoa") else []
    settings = [*map(c_double, (first_step, 1e-10, ENOUGH)), int(p.budget), *([] if name == "uobyqa" else [2 * n + 1])]
    solver(
        OBJECTIVE(objective), None, n, _doubles(p.x0), byref(c_double()), *linear, *bounds, byref(c_int()), *settings, 0
    )


def _linear(p):
    """The inequalities and then the equalities, each as a count, rows and limits."""
    rows = np.vstack([np.empty((0, p.x0.size)), *(c.A for c in p.constraints)])
    lower, upper = (np.concatenate([[], *(getattr(c, side) for c in p.constraints)]) for side in ("lb", "ub"))
    equal = lower == upper
    below = np.isfinite(upper) & ~equal
    above = np.isfinite(lower) & ~equal
    sides = (
        (np.vstack([rows[below], -rows[above]]), np.append(upper[below], -lower[above])),
        (rows[equal], upper[equal]),
    )
    return [each for matrix, limits in sides for each in (limits.size, _doubles(matrix), _doubles(limits))]


def _doubles(values):
    return (c_double * np.size(values))(*np.ravel(values))
