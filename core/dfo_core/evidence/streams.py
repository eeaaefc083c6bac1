"""Takes out of the draws what their seeds did to them, so that places are compared on the same random numbers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.evaluations.archive import NO_SEED
from dfo_core.evidence.noise import Noise
from dfo_core.evidence.sample import Sample
from dfo_core.models.errors import Seeded
from dfo_core.models.ridge import RidgeFit

FEWEST_SHARED = 0.2  # of the draws: if fewer are on a seed that an earlier one had, the seeds tell little
DOUBT = 0.5  # in the logarithm of the noise that the seeds leave, which may be lack of fit instead


def without_seeds(sample: Sample) -> Sample:
    draws = sample.draws
    is_kept = np.isin(draws.places, sample.places) & (draws.seeds != NO_SEED)
    seeds = draws.seeds[is_kept]
    values = draws.values[is_kept]
    count = np.unique(seeds).size
    if count >= (1 - FEWEST_SHARED) * seeds.size or not np.ptp(values):
        return sample
    if sample.is_limit and np.unique(values).size == 2:
        return _of_events(sample, seeds.size, count)
    rows = np.searchsorted(sample.places, draws.places[is_kept])
    points = sample.whitened()[rows]
    terms = sample.terms(rows)
    unit = float(values.std())
    fit = RidgeFit(terms, (values - values.mean()) / unit, Seeded(np.ones(rows.size), points, seeds))
    variances = fit.errors.variances / np.median(fit.precisions)
    own = variances[0] / variances.sum()
    deviation = unit * math.sqrt(variances.sum())
    scale = max(1.0, sample.noise.deviation / deviation) if sample.is_limit else 1.0
    errors = scale * unit * math.sqrt(1 - own) * fit.error(terms.columns)
    return replace(
        sample,
        means=np.bincount(rows, values - unit * fit.shared) / sample.counts,
        noise=Noise(scale * deviation * math.sqrt(own), doubt=DOUBT),
        seed_errors=np.bincount(rows, errors) / sample.counts,
    )


def _of_events(sample: Sample, draws: int, seeds: int) -> Sample:
    """A seed gives a yes or no neither an offset nor a tilt. Its draws are only worth less, and the seeds are few."""
    deviation = sample.noise.deviation
    noise = replace(sample.noise, deviation=deviation * math.sqrt(draws / seeds))
    return replace(sample, noise=noise, seed_errors=np.full(len(sample), deviation / math.sqrt(seeds)))
