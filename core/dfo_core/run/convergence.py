"""Whether a run has come to an end by itself. The loop of `minimize` and every host ask this."""

from __future__ import annotations

import math

from dfo_core.engine.engine import Engine
from dfo_core.methods.protocol import HORIZON


class Convergence:
    """Reading it does not let the method go on."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def is_proven(self) -> bool:
        """Whether the claim of convergence has held, and the engine's own checks of the answer are done."""
        engine = self._engine
        return engine.standing.has_converged(engine.evidence) and engine.checks.are_done(engine.evidence)

    @property
    def is_exhausted(self) -> bool:
        """Whether the space is a finite grid, and no further evaluation on it could teach anything."""
        engine = self._engine
        repeats = engine.evidence.repeats
        is_exact = not (repeats.is_noisy or (repeats.is_untested and engine.spares.repeats < 2))
        is_used_up = engine.spares.repeats > 0 and engine.checks.rows.is_settled
        return is_used_up and (is_exact or not engine.space.n)

    @property
    def has_stalled(self) -> bool:
        """Whether a noisy answer has stopped getting clearly better."""
        return self._engine.standing.has_stalled

    @property
    def is_settled(self) -> bool:
        """Whether `minimize` would stop here, if it had no budget to use up on noise."""
        if self.is_exhausted:
            return not self._awaits_news(math.inf)
        if self.is_proven:
            return not self._awaits_news(self._engine.standing.proven_at)
        return self.has_stalled

    @property
    def is_flat(self) -> bool:
        """Whether the run began on a constant stretch, and has found nothing lower."""
        return self._engine.evidence.is_flat

    @property
    def likely_gain(self) -> float:
        """Of further evaluations. Nothing is known of it while the values may yet turn out to be noisy."""
        evidence = self._engine.evidence
        return math.inf if evidence.repeats.is_untested else self._engine.standing.likely_gain(evidence)

    def _awaits_news(self, asked_by: float) -> bool:
        """Whether a point that was asked by then is still being evaluated, and its worker may be alive."""
        book = self._engine.book
        oldest = self._engine.status.evaluations - HORIZON * (self._engine.space.n + 1)
        asks = *book.awaited.values(), *book.overdue.values()
        return any(oldest < ask.asked_at <= asked_by and ask.trial not in book.answers for ask in asks)
