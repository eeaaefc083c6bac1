"""The one loop that follows a list of rules, and the account that it keeps of their turns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from dfo_core.auto.facts import NO_TURNS, Facts, Name, Record
from dfo_core.auto.probes.scales import longest_steps
from dfo_core.evaluations.archive import Point
from dfo_core.evidence.places import magnitude
from dfo_core.methods.protocol import ANY_NEW_POINT, Context, Handover, Method, Propose, Request, Steps, T, Turn
from dfo_core.methods.subrun import Subrun
from dfo_core.tools.arrays import TINY

MOST_IDLE_TURNS = 10  # in a row without an evaluation, after which the solver chooses a point
IDLE_TURNS_WHEN_DRY = 2  # before the solver chooses another: searches that have run dry seldom recover
SOME_PRUNED = 0.1  # of the trials: with fewer that were stopped, a study is searched as if it reported nothing
BEFORE_PRUNING = 8  # trials, in which a pruner may not have begun
PACE_MEMORY = 0.8  # the weight of a rule's earlier evaluations in its pace
SIGNS = frozenset(Turn)

Condition = Callable[[Facts], bool]


@dataclass(frozen=True)
class Option:
    """One of the searches among which a rule chooses. The rule chooses anew for each part of a problem."""

    name: str  # and the label of its evaluations
    reason: str  # `when`, in words
    when: Callable[[Context, Facts], bool]
    method: Callable[[Context], Method]


@dataclass(frozen=True)
class Rule:
    name: Name
    reason: str  # `when`, in words
    when: Condition
    search: Callable[[Course], Steps[None]]
    label: str = ""  # of its evaluations in the history, unless they have one. The default is the method's name
    once: bool = False  # whether it has just one turn in a run
    interruptible: bool = False  # whether its turn ends as soon as an earlier rule applies. It goes on from there later
    until: Condition | None = None  # ends its turn in the same way
    among: tuple[Option, ...] = ()  # the first that applies is its search. The last must always apply

    def option(self, context: Context, facts: Facts) -> Option:
        return next(option for option in self.among if option.when(context, facts))


class Probe(Rule):
    """A rule that only measures or tests, so that the search before it still counts as the last."""


def first_rule(rules: Sequence[Rule], facts: Facts) -> Rule:
    """The first that has a paused turn to finish, or whose condition holds. The last one's must always hold."""
    return next(rule for rule in rules if rule.name in facts.paused or _applies(rule, facts))


def _applies(rule: Rule, facts: Facts) -> bool:
    return not (rule.once and facts.of(rule.name).turns) and rule.when(facts)


def problem_of(context: Context) -> Facts:
    region = context.region
    return Facts(
        n=context.n,
        remaining=context.remaining,
        is_front=context.goal.is_front,
        is_fit=context.goal.loss is not None,
        is_sum=context.goal.is_sum,
        is_seeded=context.is_seeded,
        has_faces=not region.is_box,
        is_boxed=bool(region.is_ranged.all()),
        discrete=int(np.count_nonzero(region.discrete)),
        has_categories=bool(region.categorical.any()),
        has_coarse=context.coarse is not None,
        has_new_units=not context.space or context.space.stretches > 0,
        has_loose_units=bool((longest_steps(context) > 1).any()),
    )


class Course:
    """`problem` has the facts that cannot change."""

    def __init__(self, rules: Sequence[Rule], context: Context, problem: Facts, name: str) -> None:
        self.context = context
        self.minimum: Point | None = None  # the best point when a search last converged
        self.has_met_tolerance = False  # whether it did so by a fit's ftol or gtol, and not by its steps
        self.sign: Turn | None = None  # what the search that was driven last has reported
        self.step = context.initial_step  # and its step
        self._rules = rules
        self._rule = rules[-1]
        self.problem = problem
        self._name = name
        self._last: Name = ""
        self._propose: Propose | None = None
        self._records: dict[Name, Record] = {}
        self._kept: dict[str, Any] = {}
        self._paused: dict[Name, tuple[Steps[None], Any]] = {}  # searches, each with the answer that it is to be sent
        self._is_driving = False
        self._best = context.best
        self._distance = magnitude(context.best.x)
        self._counted = context.status.evaluations

    def follow(self) -> Steps[None]:
        """Gives one turn after another, without end."""
        status = self.context.status
        idle: list[Name] = []  # the rules that have had a turn since the last evaluation
        patience = MOST_IDLE_TURNS
        while True:
            facts = self.facts()
            rule = first_rule(self._rules, facts)
            if idle[-1:] != [rule.name]:
                self.context.standing.handovers.append(_handover(rule, facts))
            idle.append(rule.name)
            yield from self._turn(rule)
            if status.evaluations > facts.evaluations:
                patience = MOST_IDLE_TURNS
            elif len(idle) >= patience:
                patience = IDLE_TURNS_WHEN_DRY
                yield replace(ANY_NEW_POINT, label=self._name)
            if status.evaluations > facts.evaluations:
                idle.clear()

    def drive(self, run: Subrun, until: Callable[[], bool] = lambda: False) -> Steps[None]:
        """Lets a search go on from where it stood, until it has converged or its rule's turn is over."""
        rule = self._rule
        self._is_driving = True
        while not run.finished:
            self.sign = yield from run.advance(at_most=1, heed=SIGNS)
            self.step = run.step
            self._count(has_ended=run.finished)
            if self.context.has_gained_enough and not self.context.has_converged and rule.until is None:
                self.claim()
            if run.finished or self.sign is Turn.CONVERGED or until() or self._is_over(rule):
                return

    def rule(self, name: Name) -> Rule:
        return next(rule for rule in self._rules if rule.name == name)

    def claim(self, *, has_met_tolerance: bool = False) -> None:
        """Notes that a search has converged at the best point."""
        self.minimum = self.context.best
        self.has_met_tolerance = has_met_tolerance

    def prove(self) -> None:
        """Notes that the claim has held."""
        context = self.context
        self.minimum = context.best
        if not context.has_converged:
            context.standing.proven = context.best
            context.standing.proven_at = context.status.evaluations
            context.standing.fruitless = 0

    def kept(self, name: str, make: Callable[[], T]) -> T:
        """What a search keeps between its turns. A run that has finished is made anew."""
        item = self._kept.get(name)
        if item is None or (isinstance(item, Subrun) and item.finished):
            item = self._kept[name] = make()
        return item

    def forget(self, name: str) -> None:
        self._kept.pop(name, None)

    def record(self, rule: Name) -> Record:
        return self._records.get(rule, NO_TURNS)

    def facts(self) -> Facts:
        context = self.context
        evidence = context.evidence
        best = context.best
        is_noisy = evidence.is_noisy and not best.failed
        is_in_pieces = evidence.failures.are_common and context.status.workers <= context.n  # More would map a wall.
        is_pruning = context.archive.pruned >= SOME_PRUNED * (context.status.evaluations - BEFORE_PRUNING)
        needs_whole_model = is_in_pieces or best.cost > 0 or (is_pruning and context.curves is not None)
        return self.problem._replace(
            remaining=context.remaining,
            evaluations=context.status.evaluations,
            workers=context.status.workers,
            is_constrained=context.archive.constraint_count > 0,
            best=best.number,
            distance=self._distance,
            is_noisy=is_noisy,
            may_be_noisy=evidence.repeats.may_be_noisy,
            is_untested=evidence.repeats.is_untested,
            repeats=evidence.repeats.degrees,
            noise_share=evidence.noise_at(best).deviation / (evidence.decrease + TINY) if is_noisy else 0.0,
            is_drifting=evidence.repeats.is_drifting,
            limit_noise=evidence.noise_at_limits if is_noisy else 0.0,
            flag_breaks=evidence.flag_breaks().size,
            has_two_values=evidence.has_two_values,
            fails_often=evidence.failures.are_common,
            may_krige=self.problem.may_krige or (self.problem.can_krige and needs_whole_model),
            is_failing=evidence.failures.is_suspect,
            ties=evidence.plateau.ties_apart,
            is_level=evidence.plateau.is_level,
            are_ties_wide=evidence.plateau.is_wide,
            has_idle_option=evidence.plateau.idle_choice(context.region.categorical) is not None,
            is_flat=evidence.is_flat,
            is_rugged=evidence.shape.is_rugged,
            is_separable=evidence.shape.is_separable,
            last=self._last,
            sign=self.sign,
            step=self.step,
            is_paying=not self.problem.is_front and evidence.progress.is_paying(),
            is_at_minimum=self.minimum is not None and not evidence.has_gained_on(self.minimum),
            has_converged=context.has_converged,
            records=self._records,
            paused=frozenset(self._paused),
        )

    def _turn(self, rule: Rule) -> Steps[None]:
        context = self.context
        before = context.best
        had_converged = context.has_converged
        is_probe = isinstance(rule, Probe)
        self._rule = rule
        if not is_probe:
            self._last = rule.name
            self.sign = None
        record = self.record(rule.name)
        self._note(Record(record.turns + 1, record.spent, record.gains, record.wasted, record.pace))
        yield from self._run_turn(rule)
        self._count(has_ended=self.record(rule.name).has_ended)
        record = self.record(rule.name)
        wasted = record.wasted + (0 if context.evidence.has_gained_on(before) else record.latest)
        self._note(record._replace(wasted=wasted, descended=self.record("descend").spent))
        context.standing.fruitless += had_converged and context.has_converged and not is_probe

    def _run_turn(self, rule: Rule) -> Steps[None]:
        """A search that is driven ends its turn by itself. Any other is paused here, between two of its requests."""
        answer: Any
        steps, answer = self._paused.pop(rule.name, None) or (rule.search(self), None)
        self._is_driving = False
        while True:
            try:
                request = steps.send(answer)
            except StopIteration:
                return
            answer = yield self._signed(request)
            if not self._is_driving and self._is_over(rule, is_paused=True):
                self._paused[rule.name] = steps, answer
                return

    def _is_over(self, rule: Rule, *, is_paused: bool = False) -> bool:
        """A driven search also gives way when its own condition lapses. One that `is_paused` is to finish its work."""
        if not (rule.until or rule.interruptible):
            return False
        facts = self.facts()
        if rule.until and rule.until(facts):
            return True
        if is_paused:
            facts = facts._replace(paused=facts.paused | {rule.name})
        return rule.interruptible and first_rule(self._rules, facts) is not rule

    def _signed(self, request: Request) -> Request:
        """With the rule's label. Workers whom a probe leaves idle go on with the search that it has interrupted."""
        if not isinstance(self._rule, Probe):
            self._propose = request.propose
        return replace(request, label=request.label or self._rule.label or self._name, propose=self._propose)

    def _count(self, *, has_ended: bool) -> None:
        """Books the evaluations that have come since the last call to the rule that has the turn."""
        evaluations = self.context.status.evaluations
        best = self.context.best
        spent = evaluations - self._counted
        gain = int(best is not self._best)
        decrease = self._best.value - best.value if gain and self._best.rank[0] == 0 else 0.0
        self._counted = evaluations
        if gain:
            self._distance = magnitude(best.x)
        self._best = best
        record = self.record(self._rule.name)
        self._note(
            record._replace(
                spent=record.spent + spent,
                gains=record.gains + gain,
                pace=record.pace * PACE_MEMORY**spent + (1 - PACE_MEMORY) * decrease,
                latest=record.latest + spent,
                idle=0 if gain else record.idle + spent,
                shortfall=max(0, record.shortfall + spent - 2 * gain),
                has_ended=has_ended,
            )
        )

    def _note(self, record: Record) -> None:
        self._records = self._records | {self._rule.name: record}


def _handover(rule: Rule, facts: Facts) -> Handover:
    reading = _Reading(facts)
    rule.when(cast(Facts, reading))
    return Handover(facts.evaluations, rule.name, rule.reason, reading.read)


class _Reading:
    """Stands in for the facts, and notes those that a condition reads."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self.read: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        self.read[name] = getattr(self._facts, name)
        return self.read[name]

    def of(self, rule: Name) -> Record:
        self.read[rule] = self._facts.of(rule)
        return self.read[rule]
