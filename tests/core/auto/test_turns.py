"""Sequences of turns: which rule follows which, under lists of rules that are made for the test and under our own."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pytest

from dfo_core.auto import rules
from dfo_core.auto.course import Probe, Rule
from dfo_core.auto.methods import Auto
from dfo_core.methods.protocol import evaluate
from dfo_core.run.record import record_of
from dfo_plugins import minimize, pareto_front
from tests.problems import bowl, rosenbrock


@dataclass(frozen=True)
class Listed(Auto):
    listed: tuple = ()

    @property
    def rules(self):
        return self.listed


def walk(letter, count):
    """A search of so many evaluations, whose second coordinates say which of them each is."""

    def search(course):
        for step in range(count):
            yield from evaluate(np.array([course.context.status.evaluations, step], float))

    return {"search": search, "label": letter}


def turns(*listed, count):
    options = {"initial_step": 1, "noisy": False, "max_evals": count}
    history = minimize(bowl, [0, 0], method=Listed(listed), **options).history
    return " ".join(f"{row.method}{row.x[1]:.0f}" for row in history)


def always(facts):
    return True


AT_TWO = Probe("repeat", "", lambda facts: facts.evaluations == 2, **walk("a", 1))
LAST = Rule("descend", "", always, **walk("z", 1))


def test_a_turn_runs_to_its_end_unless_it_is_interruptible():
    assert turns(AT_TWO, Rule("survey", "", always, **walk("b", 4)), count=5) == "b0 b1 b2 b3 b0"


def test_an_interrupted_search_goes_on_where_it_stood():
    long = Rule("survey", "", always, **walk("b", 4), interruptible=True)
    assert turns(AT_TWO, long, count=6) == "b0 b1 a0 b2 b3 b0"


def test_a_rule_that_has_one_turn_may_finish_it_after_an_interruption():
    long = Rule("survey", "", always, **walk("b", 4), once=True, interruptible=True)
    assert turns(AT_TWO, long, LAST, count=7) == "b0 b1 a0 b2 b3 z0 z0"


def test_a_paused_search_finishes_although_its_condition_has_lapsed():
    long = Rule("survey", "", lambda facts: not facts.evaluations, **walk("b", 4), interruptible=True)
    assert turns(AT_TWO, long, LAST, count=6) == "b0 b1 a0 b2 b3 z0"


@pytest.mark.parametrize("name", [rule.name for rule in rules.RULES])
def test_any_of_our_rules_can_be_made_interruptible(name):
    listed = tuple(replace(rule, interruptible=True) if rule.name == name else rule for rule in rules.RULES)
    result = minimize(bowl, bounds=[(-3, 3)] * 2, method=Listed(listed), seed=0)
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=1e-6)


def test_all_of_our_rules_may_be_interruptible_at_once():
    listed = tuple(replace(rule, interruptible=True) for rule in rules.RULES)
    rng = np.random.default_rng(0)
    result = minimize(lambda x: bowl(x) + 0.1 * rng.normal(), [3, 3], method=Listed(listed), max_evals=100, seed=0)
    assert bowl(result.x) < 0.1


def handovers(result):
    return [name for name, _ in groupby(each.rule for each in record_of(result).handovers)]


def test_a_smooth_run_checks_its_units_descends_and_verifies():
    assert handovers(minimize(rosenbrock, [-1.2, 1], seed=0))[:5] == ["start", "descend", "units", "descend", "verify"]


def test_a_run_restarts_only_after_it_has_verified():
    names = handovers(minimize(bowl, [0, 0], restart=True, max_evals=80, seed=0))
    assert names.index("verify") < names.index("restart")


def test_strong_noise_is_measured_before_it_is_averaged():
    rng = np.random.default_rng(0)
    names = handovers(minimize(lambda x: bowl(x) + rng.normal(), [3, 3], noisy=True, max_evals=80, seed=0))
    assert names.index("repeat") < names.index("average")


def test_the_search_of_a_front_is_the_first_of_its_options_that_applies():
    def searches(listed):
        options = {"bounds": [(0, 9)] * 2, "integrality": True, "noisy": False, "max_evals": 15, "seed": 0}
        return set(pareto_front(lambda x: [x @ x, bowl(x)], method=Listed(listed), **options).history.method)

    without = tuple(
        replace(rule, among=tuple(each for each in rule.among if each.name != "kriging")) for rule in rules.RULES
    )
    assert "kriging" in searches(rules.RULES)
    assert "trust-region-front" in searches(without)
