"""The tree of questions that the objective has asked: which parameter, in which range, after which answers.

It tells what a proposal will become once unused parameters are dropped and values are fitted to their ranges.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from dfo_plugins.optuna.shares import Shares
from dfo_plugins.optuna.space import to_value, variable_of

MOST_REBUILDS = 30  # An objective whose questions keep changing has no right order.


@dataclass
class _Node:
    name: str = ""
    distribution: BaseDistribution | None = None  # None where a trial has ended
    answers: dict[float, _Node] = field(default_factory=dict)
    trial: int | None = None
    used_up: bool = False  # whether every way on from here has been a trial

    def ask(self, name: str, distribution: BaseDistribution | None) -> None:
        self.name = name
        self.distribution = distribution
        self.answers = {}
        self.trial = None


class Paths:
    def __init__(self) -> None:
        self._root = _Node()
        self._trials: list[FrozenTrial] = []
        self._counts = Counter[str]()  # of the trials that have each parameter
        self._rebuilt = 0

    def add(self, trial: FrozenTrial) -> None:
        """A storage need not keep the order of the questions. If it seems wrong, those asked most often go first."""
        self._trials.append(trial)
        self._counts.update(trial.distributions.keys())
        if not self._insert(trial) and self._rebuilt < MOST_REBUILDS:
            self._rebuilt += 1
            self._root = _Node()
            for each in self._trials:
                self._insert(each)

    def _insert(self, trial: FrozenTrial) -> bool:
        """Says whether it fitted the tree. Where the objective has changed its questions, the latest trial counts."""
        left = dict(sorted(trial.distributions.items(), key=lambda item: -self._counts[item[0]]))
        nodes = [self._root]
        has_fitted = True
        while left:
            node = nodes[-1]
            name = node.name if left.get(node.name) == node.distribution and node.name in left else next(iter(left))
            distribution = left.pop(name)
            if node.name != name or node.distribution != distribution:
                has_fitted &= not node.answers
                node.ask(name, distribution)
            place = _place(to_value(trial.params[name], distribution), node)
            nodes.append(node.answers.setdefault(place, _Node()))
        end = nodes.pop()
        end.ask("", None)
        end.trial = trial.number
        end.used_up = True
        for node in reversed(nodes):
            node.used_up = len(node.answers) >= _size(node) and all(each.used_up for each in node.answers.values())
        return has_fitted

    def twin(self, proposal: Mapping[str, float], shares: Shares) -> int | None:
        """The trial that the proposal would repeat, unless no other is left to try."""
        node: _Node | None = None if self._root.used_up else self._root
        while node and node.distribution and node.name in proposal:
            node = node.answers.get(_place(shares.into(node.name, proposal[node.name], node.distribution), node))
        return node.trial if node else None

    def untried(self, proposal: Mapping[str, float], shares: Shares) -> dict[str, float]:
        """The proposal, with each value that leads only to earlier trials moved to the nearest that does not."""
        moved = dict(proposal)
        node = self._root
        while node.distribution and node.name in moved and not node.used_up:
            name = node.name
            own = node.distribution
            values = _outwards(shares.into(name, moved[name], own), node)
            answers = ((value, node.answers.get(_place(value, node), _Node())) for value in values)
            value, node = next(pair for pair in answers if not pair[1].used_up)
            moved[name] = shares.back(name, value, own)
        return moved


def _place(value: float, node: _Node) -> float:
    """A key for the value in the node's range. On a grid it is an index, which rounding cannot change."""
    assert node.distribution
    variable = variable_of(node.distribution)
    value = variable.nearest(value)
    return round((value - variable.lower) / variable.step) if variable.step else value


def _size(node: _Node) -> float:
    assert node.distribution
    variable = variable_of(node.distribution)
    if not variable.step:
        return 1 if variable.lower == variable.upper else math.inf
    return round((variable.upper - variable.lower) / variable.step) + 1


def _outwards(value: float, node: _Node) -> Iterator[float]:
    assert node.distribution
    variable = variable_of(node.distribution)
    value = variable.nearest(value)
    step = variable.step or 1e-3 * (variable.upper - variable.lower) / (len(node.answers) + 1)
    return (variable.nearest(value + sign * places * step) for places in count() for sign in (1, -1))
