"""All that a rule may know when it is asked. These are plain values, so a test can state them without a run."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from dfo_core.methods.protocol import Turn

# Of the rules, so that the type checker finds a misspelt one.
Name = Literal[
    "", "first round", "start", "units", "repeat", "toss", "hidden units", "average", "bundle", "survey", "axes",
    "evolve", "plateau", "blocks", "explore", "switch", "other sign", "verify", "front", "evolve again",
    "restart", "descend", "outage", "coarse", "exchange", "other options", "revisit",
]  # fmt: skip


class Record(NamedTuple):
    """What the turns of one rule have come to."""

    turns: int = 0
    spent: int = 0  # evaluations
    gains: int = 0  # how many of them gave a better point
    wasted: int = 0  # how many were in turns that gained nothing of note
    pace: float = 0.0  # by how much each of its latest evaluations has lowered the best value
    # Of its latest turn:
    latest: int = 0  # the evaluations
    idle: int = 0  # those since the last gain
    shortfall: int = 0  # by how many evaluations it has fallen behind one gain in every two
    descended: int = 0  # the evaluations of all descents when it ended
    has_ended: bool = False  # whether its search came to an end by itself


class Facts(NamedTuple):
    # The problem.
    n: int
    remaining: int  # evaluations to plan for
    evaluations: int = 0
    workers: int = 1
    is_front: bool = False
    is_fit: bool = False  # whether there are residuals
    is_sum: bool = False  # whether there are terms in few variables each
    is_constrained: bool = False  # by nonlinear constraints
    has_faces: bool = False  # linear constraints, that is
    is_boxed: bool = False  # whether every variable has a range that is worth a search
    discrete: int = 0  # how many variables lie on a grid or are categories
    has_categories: bool = False
    choices: int = 0  # how many variables the categorical search could serve
    has_moves: bool = False  # whether there are orders, subsets or many binary variables under a limit
    has_ingredients: bool = False  # whether only some of the real variables may be other than 0
    is_tuning: bool = False  # whether there are log scales or an earlier study
    can_krige: bool = False  # whether kriging could search the space
    may_krige: bool = False  # whether it has a part in the first search, as in tuning or among many failures
    has_coarse: bool = False  # whether there is a cheap model
    has_new_units: bool = False
    has_loose_units: bool = False  # whether a first step comes from the start's size, which may be near 0 by chance

    # The evidence.
    best: int = 0  # the best point's place in the history, or -1 while no evaluation has given a value
    distance: float = 0.0  # of that point from the start, in first steps, along the variable that has moved the most
    is_noisy: bool = False
    may_be_noisy: bool = False  # whether a second draw could still show it to be
    is_untested: bool = False  # whether none has agreed yet, either
    repeats: int = 0  # draws that were not the first at their place
    noise_share: float = 0.0  # the noise at the best point, over the decrease so far
    is_drifting: bool = False  # whether the readings move with time
    limit_noise: float = 0.0  # of a constraint that may bind, over what a first step changes it by
    flag_breaks: int = 0  # evaluations that have broken a yes-or-no constraint which may yet turn out to be random
    is_seeded: bool = False
    has_two_values: bool = False
    fails_often: bool = False  # whether a fair part of the evaluations has given no value
    is_failing: bool = False  # whether so many evaluations in a row have failed that the place may not be to blame
    ties: int = 0  # other places that gave the best value
    is_level: bool = False  # whether they are most of the places
    are_ties_wide: bool = False  # whether they lie in every direction
    has_idle_option: bool = False  # whether the best point has one under which all points have tied
    is_flat: bool = False  # whether both hold, and there is no noise
    is_rugged: bool = False
    is_separable: bool = False

    # The searches.
    last: Name = ""  # the rule of the latest turn that was no probe
    sign: Turn | None = None  # what its search has just reported
    step: float = 1.0  # of that search
    is_paying: bool = False  # whether the latest third of the evaluations has made a fair part of the decrease
    is_at_minimum: bool = False  # whether a search has converged at the best point
    has_converged: bool = False  # and that claim has been tested
    paused: frozenset[Name] = frozenset()  # the rules whose turn was cut short, and is to be finished
    records: Mapping[Name, Record] = MappingProxyType({})

    @property
    def has_explorers(self) -> bool:
        return self.may_krige or self.choices > 0

    @property
    def is_design(self) -> bool:
        """Whether limits or a coarse model make the descent's steps count for more than the gains show."""
        has_limits = (self.is_constrained or self.fails_often) and not self.is_tuning
        return (has_limits or self.has_coarse) and not self.is_noisy

    @property
    def numbers(self) -> int:
        """How many variables are no choices."""
        return self.n - self.choices

    def of(self, rule: Name) -> Record:
        return self.records.get(rule, NO_TURNS)


NO_TURNS = Record()
