"""Takes out of known rows by how much they differ from the run's own draws, so that these alone set the level."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.evidence.model import PLACES_PER_TERM
from dfo_core.evidence.sample import Sample
from dfo_core.models.terms import Group


def without_offset(sample: Sample) -> Sample:
    draws = sample.draws
    is_kept = np.isin(draws.places, sample.places)
    is_known = draws.is_known[is_kept]
    if is_known.all() or not is_known.any():
        return sample
    rows = np.searchsorted(sample.places, draws.places[is_kept])
    terms = sample.terms(rows)
    choices = np.ones(terms.groups.size, bool), terms.is_straight, terms.groups == Group.CONSTANT
    columns = terms.columns[:, next(each for each in choices if rows.size >= PLACES_PER_TERM * each.sum())]
    # By the theorem of Frisch and Waugh (1933), the offset is the slope between what the terms leave of the two.
    both = np.column_stack([draws.values[is_kept], is_known])
    values, marks = (both - columns @ np.linalg.lstsq(columns, both, rcond=None)[0]).T
    information = max(float(marks @ marks), 1 / PLACES_PER_TERM)
    offset = float(values @ marks) / information
    misfit = float(np.linalg.norm(values - offset * marks)) / math.sqrt(max(rows.size - columns.shape[1] - 1, 1))
    error = max(misfit, sample.noise.deviation) / math.sqrt(information)
    shares = np.bincount(rows, is_known) / sample.counts
    return replace(
        sample,
        means=sample.means - offset * shares,
        seed_errors=np.hypot(sample.seed_errors, error * np.maximum(shares, is_known.mean())),
    )
