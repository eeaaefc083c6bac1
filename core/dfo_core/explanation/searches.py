"""Who got the evaluations, what they earned, and why they were chosen."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from typing import NamedTuple

import numpy as np

from dfo_core.auto.rules import RULES
from dfo_core.engine.book import FOREIGN, KNOWN
from dfo_core.explanation.trials import Trials
from dfo_core.methods.draws import NOISE_TEST
from dfo_core.methods.protocol import Handover
from dfo_core.screening.design import DESIGNS

USUAL = "it is the usual search, and nothing called for another"
FIRST = "first trial"
OURS = "DFOSampler"
UNDER_CONDITIONS = "fixed parameters"
GIVEN = {
    UNDER_CONDITIONS: "you fixed some parameters, and any others were chosen to suit those",
    OURS: "it was the study's sampler, with other options or parameters than now",
    FIRST: "it shows which parameters there are",
    KNOWN: "they were known beforehand",
    FOREIGN: "they were given from outside",
    NOISE_TEST: "it shows whether values repeat",
    **dict.fromkeys(DESIGNS, "they are the points of the design"),
    "differences": "they give the Jacobian at the answer",
}
LABELS: dict[str, set[str]] = {rule.name: {rule.label, *(each.name for each in rule.among)} - {""} for rule in RULES}


class Search(NamedTuple):
    name: str
    evaluations: int
    gain: float  # by how much its points improved the best feasible value
    reason: str  # for its first turn


def searches_of(trials: Trials) -> list[Search]:
    """In the order in which they began."""
    record = trials.record
    lows = np.fmin.accumulate(np.where(trials.is_feasible, trials.values, np.nan))
    gains = np.nan_to_num(-np.diff(lows, prepend=np.nan))
    labels = np.array(record.labels)
    times = [handover.evaluations for handover in record.handovers]
    searches = []
    for name, count in Counter(record.labels).items():
        earlier = record.handovers[: bisect_right(times, record.labels.index(name))]
        searches.append(Search(name, count, float(gains[labels == name].sum()) + 0.0, _reason(name, earlier)))
    return searches


def _reason(name: str, earlier: list[Handover]) -> str:
    """That of the latest rule that runs this search. Others may have had turns without an evaluation since."""
    if name in GIVEN:
        return GIVEN[name]
    if not earlier:
        return "it is the study's sampler"
    named = [each for each in earlier if name in LABELS.get(each.rule, ())]
    unnamed = [each for each in earlier if each.rule == "descend" or not LABELS.get(each.rule)]
    handover = (named or unnamed or earlier)[-1]
    return USUAL if handover.rule == "descend" else handover.reason
