"""Takes out of known rows by how much they differ from the run's own draws, so that these alone set the level."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.evidence.model import PLACES_PER_TERM
from dfo_core.evidence.places import Place
from dfo_core.evidence.repeats import Repeats
from dfo_core.evidence.sample import Sample
from dfo_core.models.terms import Group


class Offset:
    """Of one output. Calling it cleans a sample of these places."""

    def __init__(self, places: list[Place], repeats: Repeats, output: int) -> None:
        has_known = any(draw.is_known for place in places for draw in place)
        draws = [(row, draw) for row, place in enumerate(places) for draw in place] if has_known else []
        self._places = np.array([row for row, _ in draws], int)
        self._is_known = np.array([draw.is_known for _, draw in draws], bool)
        self._values = np.array([repeats.outputs(draw)[output] for _, draw in draws])

    def __call__(self, sample: Sample) -> Sample:
        is_kept = np.isin(self._places, sample.places)
        is_known = self._is_known[is_kept]
        if is_known.all() or not is_known.any():
            return sample
        rows = np.searchsorted(sample.places, self._places[is_kept])
        terms = sample.terms(rows)
        is_straight = np.isin(terms.groups, [Group.CONSTANT, Group.SLOPES, Group.INDICATORS])
        choices = np.ones_like(is_straight), is_straight, terms.groups == Group.CONSTANT
        columns = terms.columns[:, next(each for each in choices if rows.size >= PLACES_PER_TERM * each.sum())]
        # By the theorem of Frisch and Waugh (1933), the offset is the slope between what the terms leave of the two.
        both = np.column_stack([self._values[is_kept], is_known])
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
