"""A peer as a careful user would run it: on variables scaled as ours are at first, and restarted as we restart."""

from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.peers.scalar import PEERS, box
from benchmarks.problems.textbook import feasible_start
from dfo_core.constraints.scaling import first_steps

HOP = 0.4  # in first steps: every other restart is this near the best point, and the others anywhere
CAREFUL = ", scaled and restarted"


def solver_named(name):
    return careful(PEERS[name.removesuffix(CAREFUL)]) if name.endswith(CAREFUL) else PEERS[name]


def careful(solve):
    def solve_carefully(f, p):
        lower, upper = box(p)
        unit = np.where(lower < upper, first_steps(p.x0, lower, upper, np.full(p.x0.size, np.nan)), 1.0)
        lower = (lower - p.x0) / unit
        upper = (upper - p.x0) / unit
        rows = [LinearConstraint(c.A * unit, c.lb - c.A @ p.x0, c.ub - c.A @ p.x0) for c in p.constraints]
        scaled = replace(
            p, x0=np.zeros(unit.size), bounds=p.bounds and Bounds(lower, upper), constraints=rows, step=1.0
        )
        best = {"value": np.inf, "y": scaled.x0}

        def on_scaled(y):
            value = f(p.x0 + unit * y)
            if value < best["value"] and scaled.violation(y) < 1e-7:
                best.update(value=value, y=np.array(y))
            return value

        rng = np.random.default_rng(p.seed)
        for restarts in count(1):
            before = f.record.evaluations
            solve(on_scaled, scaled)
            if f.is_spent or f.record.evaluations == before:
                return
            reach = np.sqrt(restarts)
            is_boxed = upper - lower < 1e5
            far = rng.uniform(
                np.where(is_boxed, lower, best["y"] - reach), np.where(is_boxed, upper, best["y"] + reach)
            )
            start = best["y"] + HOP * rng.standard_normal(unit.size) if restarts % 2 else far
            scaled = replace(scaled, x0=best["y"], name=f"{p.name} {restarts}")
            with suppress(ValueError):  # The projection has failed.
                scaled = feasible_start(replace(scaled, x0=start))

    return solve_carefully
