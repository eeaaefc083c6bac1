"""Takes out of the draws what their seeds did to them, so that places are compared on the same random numbers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.evaluations.archive import NO_SEED
from dfo_core.evidence.noise import Noise
from dfo_core.evidence.offsets import Offset
from dfo_core.evidence.places import Place
from dfo_core.evidence.repeats import Repeats
from dfo_core.evidence.sample import Sample
from dfo_core.models.errors import Seeded
from dfo_core.models.ridge import RidgeFit

FEWEST_SHARED = 0.2  # of the draws: if fewer are on a seed that an earlier one had, the seeds tell little
DOUBT = 0.5  # in the logarithm of the noise that the seeds leave, which may be lack of fit instead


class Streams:
    """Of one output. Calling it cleans a sample of these places.

    A batch that shares its noise counts as a seed. Known rows lose their `Offset`.
    """

    def __init__(self, places: list[Place], repeats: Repeats, output: int) -> None:
        draws = [(row, draw) for row, place in enumerate(places) for draw in place]
        draws = [(row, draw) for row, draw in draws if repeats.are_batches_alike or draw.seed != NO_SEED]
        self._places = np.array([row for row, _ in draws], int)
        self._seeds = np.array([draw.asked_at if repeats.are_batches_alike else draw.seed for _, draw in draws], int)
        self._values = np.array([repeats.outputs(draw)[output] for _, draw in draws])
        self._offset = Offset(places, repeats, output)

    def __call__(self, sample: Sample) -> Sample:
        return self._offset(self._without_seeds(sample))

    def _without_seeds(self, sample: Sample) -> Sample:
        is_kept = np.isin(self._places, sample.places)
        seeds = self._seeds[is_kept]
        values = self._values[is_kept]
        count = np.unique(seeds).size
        if count >= (1 - FEWEST_SHARED) * seeds.size or not np.ptp(values):
            return sample
        rows = np.searchsorted(sample.places, self._places[is_kept])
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
