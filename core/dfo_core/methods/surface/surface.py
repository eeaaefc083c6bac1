"""What the fits of a response surface ask of its design, and which point they take for the best."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context
from dfo_core.methods.surface.design import Design
from dfo_core.methods.surface.fits import Fits, Window
from dfo_core.methods.surface.newton import Newton
from dfo_core.methods.surface.widths import STRETCHES, stretches, widest
from dfo_core.tools.arrays import TINY, Array, Mask

WINDOW = 1.5  # times n + 1: the squared distance, in widths, at which a point counts half
WINDOW_AT_LIMIT = 5.0  # in place of WINDOW at a noisy limit, whose place takes every draw that can be had
MISFIT = 1.3  # times the noise at the leader: larger residuals are lack of fit, which a wider design would worsen
FIRST_MARGIN = 0.5  # of the margin that the confidence asks for. The errors will be smaller by the end
LEAST_MARGIN = 1e-3  # of an exact constraint's spread, where its fit is exact too
SAFER_BY = 1.5  # in standard errors: the further margin of a point that is surely feasible
BINDS = 0.05  # of the largest multiplier: a limit with more has a share in the chance of failure
SMOOTHING = 0.7  # the weight of a step's multipliers beside the earlier ones
GRID_CANDIDATES = 100  # random places of a grid, of which the fit picks the best
GRID_SPREAD = 0.7  # in places of a grid: how far the candidates lie from the centre


class Surface:
    def __init__(self, context: Context, design: Design) -> None:
        self.leader = design.centre.copy()  # the likely best point
        self.safer = self.leader  # the same, with a larger margin at the noisy limits
        self.gain = math.inf  # that the latest fit holds likely
        self._context = context
        self._design = design
        self._fits: Fits | None = None
        self._multipliers = np.zeros(context.archive.constraint_count)

    @property
    def is_at_noisy_limit(self) -> bool:
        return bool(self._multipliers[self._is_noisy].any())

    @property
    def _is_noisy(self) -> Mask:
        return self._context.evidence.repeats.noisy_constraints

    def move(self, at_leader: list[Point], count: int) -> None:
        """A step and a new shape for the design, after a batch of `count` draws."""
        design = self._design
        window = Window(self._context, design, WINDOW_AT_LIMIT if self.is_at_noisy_limit else WINDOW)
        if np.count_nonzero(np.isfinite(window.values)) < 2:
            design.scale(STRETCHES[0])
            return
        fits = Fits(window, self._fits)
        if not fits.are_finite:
            return
        self._fits = fits
        design.learn_categories(*fits.effects(self._multipliers))
        if not design.numbers.size:
            self.leader = self._on_grid(fits, design.centre)
            self.safer = self.leader
            self.gain = float(fits.objective.effects[1].max())
            return
        newton = Newton(design, fits, self._multipliers)
        step = self._constrained_step(fits, newton) if fits.constraints else self._free_step(fits, newton)
        noises = [multiplier * fit.noise for multiplier, fit in zip(self._multipliers, fits.constraints, strict=True)]
        noise = math.hypot(min(fits.objective.noise, self._most_noise(at_leader)), *noises)
        factors = stretches(self._context, newton, step, noise)
        if not (np.ptp(window.values) or self._multipliers.any()):
            factors[:] = STRETCHES[1]
        design.stretch(newton.axes, factors ** min(1, count / (2 * step.size + 2)), widest(self._context))

    def _free_step(self, fits: Fits, newton: Newton) -> Array:
        step = newton.free_step()
        self.gain = newton.gain(step)
        self._design.centre = self._reached(newton.best_multiple(step))
        self.leader = self._on_grid(fits, self._design.centre)
        self.safer = self.leader
        return step

    def _constrained_step(self, fits: Fits, newton: Newton) -> Array:
        here = fits.columns(self._design.centre[None])
        levels = self._levels(fits, here)[0]
        safer_levels = self._levels(fits, here, SAFER_BY)[0]
        step, multipliers = newton.step(levels)
        self._multipliers += SMOOTHING * (multipliers - self._multipliers)
        margins = levels - [fit.mean(here)[0] for fit in fits.constraints]
        self.gain = newton.gain(step) + float(self._multipliers @ margins)
        centre = self._reached(step)
        self.leader = self._on_grid(fits, centre)
        self.safer = self.leader
        if self.is_at_noisy_limit:
            self.safer = self._on_grid(fits, self._reached(newton.step(safer_levels)[0]), SAFER_BY)
        self._design.centre = centre
        return step

    def _reached(self, step: Array) -> Array:
        return self._context.region.project(self._design.moved(step))

    def _levels(self, fits: Fits, columns: Array, more: float = 0.0) -> Array:
        """Of each constraint, with its margin. That of a noisy one has `more` standard errors."""
        context = self._context
        binding = np.count_nonzero(self._multipliers[self._is_noisy] > BINDS * self._multipliers.max(initial=0.0))
        errors = ndtri(context.goal.confidence ** (1 / max(int(binding), 1)))
        errors = more + errors * (FIRST_MARGIN + (1 - FIRST_MARGIN) * context.share_spent)
        levels = np.empty((len(columns), len(fits.constraints)))
        for index, (fit, is_noisy) in enumerate(zip(fits.constraints, self._is_noisy, strict=True)):
            margin = errors * fit.error(columns) if is_noisy else fit.noise + LEAST_MARGIN * fit.unit
            levels[:, index] = fit.mean(columns) + margin
        return levels

    def _on_grid(self, fits: Fits, centre: Array, more: float = 0.0) -> Array:
        """Rounding may break a limit or cost more than it must, so the fits choose among the places nearby."""
        context = self._context
        space = context.space
        if not (space and context.region.discrete.any()):
            return centre
        moves = GRID_SPREAD * space.spacing(centre) * context.rng.standard_normal((GRID_CANDIDATES, context.n))
        moves[0] = 0
        xs = space.snapped(np.clip(centre + moves * ~space.categorical, context.region.lower, context.region.upper))
        if space.lattice:
            xs = space.on_lattice(xs)
        if space.discrete.all() or not len(xs):
            xs = np.vstack([xs, fits.window.xs[np.isfinite(fits.window.values)]])
        columns = fits.columns(xs)
        units = np.array([fit.unit + TINY for fit in fits.constraints])
        excess = (np.maximum(self._levels(fits, columns, more), 0) / units).sum(axis=1)
        values = fits.objective.mean(columns) + fits.objective.error(columns - fits.columns(centre[None]))
        return xs[np.lexsort([values, excess])[0]]

    def _most_noise(self, at_leader: list[Point]) -> float:
        """The most that the objective's residuals can owe to noise."""
        evidence = self._context.evidence
        if not (evidence.is_noisy and at_leader):
            return math.inf
        return MISFIT * evidence.noise_at(at_leader[0]).deviation or math.inf
