"""How the radius of the tuned trust region follows its steps."""

from __future__ import annotations

MOST_PATIENT = 12  # variables; with more, the patience at a kink grows no further
AT_THE_EDGE = 0.9  # in radii: a longer step was cut short by the radius
FALL_AFTER_SUCCESS = 0.6  # the least factor after an acceptable step
SLOW_GROWTH = 1.1  # on the length of a step that was merely acceptable
FALL_POORLY_POISED = 0.5  # the least factor after a failure that the sample may have caused
SHRINK_POORLY_POISED = 0.9  # on that step's length
FASTEST_FALL = 0.15  # the least factor after any other failure
SHRINK = 0.7  # on that step's length


class RadiusRule:
    """The classical rule, but patient while most steps fail.

    That happens at a kink, which looks the same at every scale. Shrinking does not help there, but learning the
    metric does, and that takes of the order of n steps.
    """

    ACCEPTABLE = 0.1  # a ratio of actual to predicted decrease
    VERY_GOOD = 0.7
    EXACT = 0.05  # a ratio this near to 1 earns a leap
    GROWTH = 2.4  # after a very good step
    LEAP = 5.0  # after an exact one
    SHORT = 0.02  # in radii: a model that asks for no more has found its minimum, and has not failed
    MEMORY = 0.1  # the weight of the latest step in the share of failures
    KINK = 0.47  # a share of failures that smooth objectives rarely reach
    PATIENCE = 1.5  # times n, up to 12: the steps that a halving takes at a kink
    WALL_PATIENCE = 6  # times n: the failed evaluations that a halving takes at a wall
    WALL_FAST = 4  # the failures that a short step counts for
    WALL_GROWTH = 0.8  # the failures that one success makes up for

    def __init__(self, n: int) -> None:
        self._slowest = 0.5 ** (1 / (self.PATIENCE * min(n, MOST_PATIENT)))
        self._at_wall = 0.5 ** (1 / (self.WALL_PATIENCE * n))
        self._failing = 0.0
        self.patient_steps = 0

    @property
    def is_patient(self) -> bool:
        return self._failing > self.KINK

    def factor_at_wall(self, succeeded: bool, is_short: bool) -> float:
        """Each step along a wall tells on which side of it a point lies, and it takes several n to place it anew."""
        if is_short:
            return self._at_wall**self.WALL_FAST
        return self._at_wall**-self.WALL_GROWTH if succeeded else self._at_wall

    def factor(self, ratio: float, step_length: float, poorly_poised: bool, telling: bool) -> float:
        """On the radius, after a step of this length in radii."""
        telling = telling and step_length > self.SHORT
        self._failing += self.MEMORY * ((telling and ratio < self.ACCEPTABLE) - self._failing)
        self.patient_steps += self.is_patient
        least = self._slowest if self.is_patient and telling else 0.0
        if abs(ratio - 1) < self.EXACT and step_length > AT_THE_EDGE:
            return self.LEAP
        if ratio >= self.ACCEPTABLE:
            growth = self.GROWTH if ratio >= self.VERY_GOOD else SLOW_GROWTH
            return max(least, FALL_AFTER_SUCCESS, growth * step_length)
        if poorly_poised:
            return max(least, FALL_POORLY_POISED, SHRINK_POORLY_POISED * step_length)
        return max(least, FASTEST_FALL, SHRINK * step_length)
