"""How the two explorers, kriging and the categorical search, share the evaluations with each other and the descent."""

from __future__ import annotations

import math

from dfo_core.auto.facts import Facts, Name
from dfo_core.methods.wrappers.restarts import SETTLED

EXPLORERS: tuple[Name, ...] = "explore", "switch"
PATIENCE = 6  # plus the variables that it is good at: an explorer's evaluations without a gain, before its turn ends
LONGEST_PATIENCE = 8  # times the usual one. Kriging's doubles while the descents between its turns are short
CHOICES_FOR_KRIGING = 10  # kriging is slow to learn more, so more do not lengthen its turn
LEAST_CREDIT = 3  # plus n: the shortfall at which a descent's turn ends
DESIGN_TURN = 3  # times n + 1, or the workers: a descent's turn in a design, whose good steps often break a limit
LEAST_TURN = 2  # times the numbers plus 1: after so many evaluations, a descent's pace says what it pays
KRIGING_PRIOR = 5.0  # the gains that kriging is credited with beforehand
KRIGING_PRIOR_PER_NUMBER = 2.0  # further gains that kriging is credited with, for each variable that is no choice
SWITCHING_PRIOR = 1.5  # times the root of the number of choices: the gains that the categorical search is credited with
PRIOR_EVALUATIONS = 20  # that an explorer's credited gains count as having taken


def next_explorer(facts: Facts) -> Name:
    """The one whose gains have cost the least, so that each gets evaluations in proportion to its gains."""
    if not (facts.has_explorers and _is_time_to_explore(facts)):
        return ""
    return max(EXPLORERS, key=lambda rule: _gains(facts, rule) / (facts.of(rule).spent + PRIOR_EVALUATIONS))


def switching_leads(facts: Facts) -> bool:
    return _gains(facts, "switch") > _gains(facts, "explore")


def has_kriging_stalled(facts: Facts) -> bool:
    patience = PATIENCE + min(facts.n, facts.numbers + CHOICES_FOR_KRIGING)
    descents = facts.of("descend")
    if descents.latest <= 2 * (LEAST_CREDIT + facts.n) and not (switching_leads(facts) or facts.is_design):
        patience *= min(2**descents.turns, LONGEST_PATIENCE)
    return facts.of("explore").idle >= patience


def has_switching_stalled(facts: Facts) -> bool:
    switches, descents = facts.of("switch"), facts.of("descend")
    is_outpaced = not descents.turns or switches.pace < descents.pace
    if facts.numbers and is_outpaced and switches.latest >= PATIENCE:
        return True
    return switches.idle >= facts.choices + PATIENCE * switching_leads(facts)


def _is_time_to_explore(facts: Facts) -> bool:
    """An explorer and the descent take turns, until neither moves the best point and the final test is due."""
    if facts.is_front or (facts.is_flat and facts.last == "plateau"):
        return False
    if facts.has_converged:  # Without kriging, only restarts look far. Under constraints they take turns with it.
        looks_far = facts.has_moves or (facts.may_krige and not (facts.is_constrained and facts.is_design))
        return looks_far or facts.last == "restart"
    if facts.last in EXPLORERS:
        return facts.is_at_minimum and switching_leads(facts) and not facts.of("switch").has_ended
    descents = facts.of("descend")
    if facts.is_design:
        if facts.has_coarse and not descents.turns:
            return False
        if facts.last == "descend" and not facts.is_at_minimum and facts.step > SETTLED:
            return descents.latest >= DESIGN_TURN * max(facts.n + 1, facts.workers)
    is_outpaced = descents.latest >= LEAST_TURN * (facts.numbers + 1) and descents.pace < facts.of("switch").pace
    if switching_leads(facts) and is_outpaced:
        return True
    return facts.last != "descend" or facts.is_at_minimum or descents.shortfall >= _credit(facts)


def _credit(facts: Facts) -> int:
    """After a turn of kriging that gained nothing, the descent may be as patient."""
    explored = facts.of("explore")
    return max(LEAST_CREDIT + facts.n, explored.idle if explored.idle == explored.latest else 0)


def _gains(facts: Facts, rule: Name) -> float:
    """An explorer's own, with those that the kinds of variable promise it."""
    if rule == "switch":
        prior = SWITCHING_PRIOR * math.sqrt(facts.choices)
    else:
        prior = facts.may_krige * (KRIGING_PRIOR + KRIGING_PRIOR_PER_NUMBER * facts.numbers)
    return prior + facts.of(rule).gains
