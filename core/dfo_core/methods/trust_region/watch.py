"""When a descent asks whether there is noise, and when it begins to average."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evidence.noise import Noise
from dfo_core.methods.draws import measure_noise, test_for_noise
from dfo_core.methods.protocol import Steps
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.noisy import Roughness
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.tools.arrays import row_lengths

SUSPECT_BELOW = 0.1  # of the first radius: a failed step this short is worth one evaluation to test for noise
SUSPECT_AFTER = 3  # times n: so many steps in runs of failures are worth the test too
VANISHES = 1e-7  # of the decrease: noise that is proportional to a smaller value will soon be too faint to find
FIRST_DOUBT = 0.45  # in the logarithm of the noise: what four draws leave
FAINTEST = 1e-5  # of the spread of the nearest values: fainter noise does not disturb the steps yet
ROUGH_BELOW = 1e-2  # in first steps: wider ripples are basins, each worth descending
CLOSER = 8.0  # at a kink, the values spread this many times less over a region this many times smaller
STAYS = 0.6  # roughness keeps at least this share of its spread there
ROUNDING = 1e-9  # of the value: a smaller spread is no roughness


class NoiseWatch:
    """It looks when steps begin to fail, and again each time that the radius has become much `CLOSER`."""

    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._knows_of_noise = False
        # At the last look: the radius, and the median distance and difference of the nearest points.
        self._radius = math.inf
        self._reach = 0.0
        self._spread = 0.0

    def look(self) -> Steps[Noise | Roughness | None]:
        """Returns what disturbs the steps, if anything does."""
        descent = self._descent
        context = descent.context
        evidence = context.evidence
        if not (self._is_due() or (evidence.is_noisy and not self._knows_of_noise)):
            return None
        points, rows = descent.neighbours()
        if not rows.size:
            return None
        count = 2 * context.n + 2
        wider = self._reach
        before = self._spread
        self._radius = descent.frame.radius
        self._reach = self._radius * float(np.median(row_lengths(points[:count])))
        self._spread = float(np.median(np.abs(context.archive.values[rows[:count]] - context.best.value)))
        best = context.best
        if evidence.repeats.is_untested:
            yield from test_for_noise(context, best)
        if evidence.is_noisy:
            self._knows_of_noise = True
            if evidence.noise_at(best).doubt > FIRST_DOUBT:
                yield from measure_noise(context, best)
            noise = evidence.noise_at(best)
            if noise.deviation > FAINTEST * self._spread:
                return noise
        least = max(STAYS * before, ROUNDING * abs(best.value))
        has_stayed = CLOSER * self._reach < 2 * wider and 2 * before > self._spread > least
        if has_stayed and not descent.loss and descent.rule.is_patient and self._reach < ROUGH_BELOW:
            return Roughness(self._spread, wider)
        return None

    def _is_due(self) -> bool:
        descent = self._descent
        context = descent.context
        radius = descent.frame.radius
        evidence = context.evidence
        if evidence.repeats.is_untested and abs(context.best.value) < VANISHES * evidence.decrease:
            return self._radius == math.inf
        has_failed_long = descent.rule.patient_steps > SUSPECT_AFTER * context.n
        is_suspect = radius < SUSPECT_BELOW * context.initial_step or has_failed_long
        return descent.ratio < RadiusRule.ACCEPTABLE and is_suspect and CLOSER * radius <= self._radius
