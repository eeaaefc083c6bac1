"""What keeps Nelder-Mead from stalling. Each run makes its own instance of one of these."""

from __future__ import annotations

import math
from statistics import median_low
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from dfo_core.methods.fitting import gradient_at
from dfo_core.methods.protocol import Steps, evaluate_all
from dfo_core.methods.simplex.simplex import Simplex
from dfo_core.tools.arrays import length, row_lengths


class Coefficients(NamedTuple):
    expand: float = 2.0
    contract: float = 0.5
    shrink: float = 0.5


class Safeguard:
    """No safeguard: the method of Nelder and Mead (1965), as stated by Lagarias et al. (1998)."""

    coefficients = Coefficients()

    def __init__(self, simplex: Simplex) -> None:
        self.simplex = simplex
        self.context = simplex.context

    def start(self) -> Steps[None]:
        """Builds the first simplex, if the user gave none."""
        yield from self.simplex.build((yield from self.context.start()), self.context.initial_step)

    def allows(self, coefficient: float) -> bool:
        """Whether the worst vertex may move to `simplex.along(coefficient)`."""
        return True

    def margin(self) -> float:
        """By how much a new vertex must beat an old one."""
        return 0.0

    def instead_of_reflection(self) -> Steps[bool]:
        """What to do when the reflection is not allowed. Says whether that ends the iteration."""
        yield from ()
        return False

    def review(self) -> Steps[None]:
        """Called after each iteration."""
        yield from ()


class Restricted(Safeguard):
    """No expansion (Lagarias, Poonen and Wright, 2012)."""

    def allows(self, coefficient: float) -> bool:
        return coefficient <= 1


class OrientedRestart(Safeguard):
    """Restarts, smaller and downhill, when the mean value falls too little for the simplex gradient (Kelley, 1999)."""

    SUFFICIENT = 1e-4

    def __init__(self, simplex: Simplex) -> None:
        super().__init__(simplex)
        self._scale = 0.0
        self._needed = 0.0
        self._mean = math.inf

    def review(self) -> Steps[None]:
        simplex = self.simplex
        fall = self._mean - np.mean([vertex.value for vertex in simplex.vertices])
        if 0 < fall < self._needed:
            size = 0.5 * row_lengths(simplex.xs[1:] - simplex.best.x).min()
            moves = np.diag(np.where(gradient_at(simplex.best, simplex.vertices) > 0, -size, size))
            x = simplex.best.x
            region = self.context.region
            simplex.set([simplex.best, *(yield from evaluate_all([x + region.step_along(x, move) for move in moves]))])
        slope = length(gradient_at(simplex.best, simplex.vertices))
        self._scale = self._scale or (simplex.radius() / slope if slope else 0.0)
        self._needed = self.SUFFICIENT * self._scale * slope**2
        self._mean = float(np.mean([vertex.value for vertex in simplex.vertices]))


class VolumeControl(Safeguard):
    """Keeps the normalized volume above a bound, and asks for sufficient decrease (Tseng, 1999).

    This is Algorithm 8.2 of Conn, Scheinberg and Vicente (2009), with the classic test for when to expand.
    """

    THINNEST = 0.05  # the bound is the first normalized volume, times this for each dimension but one
    SUFFICIENT = 1e-5  # times the squared diameter, where the first simplex's diameter and range of values are 1

    def __init__(self, simplex: Simplex) -> None:
        super().__init__(simplex)
        self.log_bound = 0.0
        self._builds = -1
        self._curvature = 0.0

    def allows(self, coefficient: float) -> bool:
        simplex = self.simplex
        n = self.context.n
        xs = simplex.xs
        x = simplex.along(coefficient)
        diameter = pdist(xs).max()
        if self._builds != simplex.builds:
            self._builds = simplex.builds
            self.log_bound = simplex.log_volume - n * np.log(diameter) + (n - 1) * math.log(self.THINNEST)
        xs[-1] = self.context.region.project(x)
        after = pdist(xs).max()
        log_volume = simplex.log_volume + math.log(abs(coefficient))
        if (xs[-1] != x).any():
            simplex.touched = True
            log_volume = np.linalg.slogdet(xs[1:] - xs[0])[1]
        return bool(after <= 3 * diameter and log_volume - n * np.log(after) >= self.log_bound)

    def margin(self) -> float:
        square = float(pdist(self.simplex.xs).max()) ** 2
        if not self._curvature and square:  # The median, as one vertex may have an enormous value.
            rises = [
                vertex.value - self.simplex.best.value for vertex in self.simplex.vertices[1:] if not vertex.failed
            ]
            self._curvature = median_low(rises or [0.0]) / square
        return self.SUFFICIENT * self._curvature * square

    def instead_of_reflection(self) -> Steps[bool]:
        """The safeguard rotation, which keeps the shape."""
        simplex = self.simplex
        xs = simplex.about_best(-1.0)
        if not all(map(self.context.region.contains, xs)):
            simplex.touched = True
            return False
        rotated = yield from simplex.evaluate_all(xs)
        succeeded = min(point.value for point in rotated) < simplex.best.value - self.margin()
        if succeeded:
            simplex.set([simplex.best, *rotated], simplex.log_volume)
        return succeeded
