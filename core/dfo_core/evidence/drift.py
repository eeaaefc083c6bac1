"""Takes out of the draws what their times did to them, so that places are compared as if at the same time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.evidence.noise import Noise
from dfo_core.evidence.sample import Sample
from dfo_core.evidence.streams import DOUBT
from dfo_core.models.drift import Drifting, likeliest_drift
from dfo_core.models.ridge import RidgeFit


def without_drift(sample: Sample) -> Sample:
    """The level is that of the whole run on average. A reading at any one time may be off by the drift's spread."""
    draws = sample.draws
    kept = np.flatnonzero(np.isin(draws.places, sample.places) & ~np.isnan(draws.times))
    kept = kept[draws.times[kept].argsort()]
    if kept.size < sample.counts.sum() or not np.ptp(draws.values[kept]):
        return sample
    rows = np.searchsorted(sample.places, draws.places[kept])
    terms = sample.terms(rows)
    unit = float(draws.values[kept].std())
    values = (draws.values[kept] - draws.values[kept].mean()) / unit
    ones = np.ones(kept.size)
    share, _ = likeliest_drift(terms.columns, values, ones, draws.times[kept])
    fit = RidgeFit(terms, values, Drifting(ones, draws.times[kept], share), precisions=ones)
    drift = unit * (fit.shared - fit.shared.mean())
    return replace(
        sample,
        means=sample.means - np.bincount(rows, drift) / sample.counts,
        noise=Noise(unit * math.sqrt((1 - share) * fit.errors.within), doubt=DOUBT),
        seed_errors=np.hypot(sample.seed_errors, drift.std()),
    )
