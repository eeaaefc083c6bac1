"""Which rule gets the next turn, from stated facts and without any run."""

import logging

import numpy as np
import pytest

from dfo_core.auto import conditions, shares
from dfo_core.auto.course import first_rule
from dfo_core.auto.facts import Facts, Record
from dfo_core.auto.rules import RULES
from dfo_core.methods.protocol import Turn
from dfo_plugins import Solver, minimize
from tests.problems import drive, rosenbrock


def after(turns=None, **facts):
    """A descent in 4 variables has spent 60 of 1000 evaluations, unless the arguments say otherwise."""
    records = {"start": Record(1, 1), "descend": Record(1, 60), "revisit": Record(2, 2)} | (turns or {})
    usual = {"n": 4, "remaining": 940, "evaluations": 60, "last": "descend", "is_paying": True, "records": records}
    return Facts(**usual | facts)


NO_DESCENT = {"descend": Record()}
NOISY = {"is_noisy": True, "repeats": 8}
SLOW = {"is_paying": False, "is_boxed": True}
TUNING = {"may_krige": True, "is_boxed": True}
CONVERGED = {"is_at_minimum": True, "has_converged": True}
CASES = [
    ("coarse", Facts(4, 100, has_coarse=True, best=-1)),
    ("explore", after(NO_DESCENT, last="start", is_constrained=True, **TUNING)),
    ("descend", after({"explore": Record(2, 20, latest=10, idle=10)}, last="explore", **TUNING)),
    ("first round", Facts(4, 100, workers=6, best=-1)),
    ("start", Facts(4, 100, workers=5, best=-1)),
    ("units", after(sign=Turn.SAMPLED)),
    ("descend", after(sign=Turn.SAMPLED, has_new_units=True)),
    ("repeat", after(is_noisy=True, repeats=2)),
    ("repeat", after(last="explore", is_untested=True, **TUNING)),
    ("hidden units", after(has_loose_units=True, noise_share=0.01, **NOISY)),
    ("average", after(sign=Turn.NOISY, noise_share=0.1, remaining=200, **NOISY)),
    ("descend", after(sign=Turn.NOISY, noise_share=0.005, **NOISY)),
    ("average", after(is_at_minimum=True, noise_share=0.005, **NOISY)),
    ("explore", after(last="explore", noise_share=0.1, remaining=40, **NOISY, **TUNING)),
    ("average", after(last="explore", noise_share=0.1, remaining=40, is_seeded=True, **NOISY, **TUNING)),
    ("average", after(limit_noise=0.1, is_constrained=True, **NOISY)),
    ("descend", after(limit_noise=0.005, is_constrained=True, **NOISY)),
    ("toss", after(flag_breaks=5, is_constrained=True)),
    ("descend", after({"toss": Record(6)}, flag_breaks=50, is_constrained=True)),
    ("bundle", after(sign=Turn.KINK, is_constrained=True)),
    ("descend", after({"bundle": Record(1, descended=50)}, sign=Turn.KINK, is_constrained=True)),
    ("survey", after({"descend": Record(1, 150)}, **SLOW)),
    ("descend", after({"descend": Record(1, 150)}, is_paying=False)),
    ("axes", after({"survey": Record(1)}, is_rugged=True, is_separable=True, **SLOW)),
    ("evolve", after({"survey": Record(1)}, is_rugged=True, **SLOW)),
    ("descend", after({"survey": Record(1)}, is_rugged=True, remaining=100, **SLOW)),
    ("revisit", after({"revisit": Record()}, evaluations=30, **NOISY)),
    ("exchange", after(has_ingredients=True)),
    ("other options", after(ties=4, has_idle_option=True, can_krige=True)),
    ("plateau", after(ties=6, are_ties_wide=True)),
    ("descend", after(ties=3)),
    ("blocks", after(NO_DESCENT, n=50, evaluations=1, remaining=40, last="start")),
    ("explore", after(NO_DESCENT, n=20, choices=10, last="start", **TUNING)),
    ("switch", after(NO_DESCENT, n=60, choices=60, last="start", **TUNING)),
    ("descend", after(last="explore", **TUNING)),
    ("explore", after({"descend": Record(1, 60, shortfall=7)}, **TUNING)),
    ("other sign", after(is_at_minimum=True, distance=1e4)),
    ("verify", after(is_at_minimum=True)),
    ("front", after(NO_DESCENT, is_front=True, last="front")),
    ("evolve again", after({"restart": Record(3, wasted=300), "survey": Record(1)}, **CONVERGED)),
    ("restart", after(**CONVERGED)),
]


@pytest.mark.parametrize(("rule", "facts"), CASES, ids=[rule for rule, _ in CASES])
def test_the_rule_that_is_next(rule, facts):
    assert first_rule(RULES, facts).name == rule


def test_every_rule_has_a_case():
    assert {rule for rule, _ in CASES} == {rule.name for rule in RULES}


@pytest.mark.parametrize("choices", [2, 9, 10, 200])
@pytest.mark.parametrize(("payer", "other"), [("explore", "switch"), ("switch", "explore")])
def test_both_explorers_get_turns_and_the_one_that_pays_gets_more(choices, payer, other):
    spent = {payer: 0, other: 0}
    for _ in range(300):
        turns = {payer: Record(spent=spent[payer], gains=int(spent[payer] ** 0.5)), other: Record(spent=spent[other])}
        spent[shares.next_explorer(after(turns, n=choices + 3, choices=choices, is_at_minimum=True, **TUNING))] += 10
    assert 0 < spent[other] < spent[payer]


def test_a_turn_ends_once_its_search_has_stopped_gaining():
    ends = [shares.has_kriging_stalled(after({"explore": Record(idle=idle)} | NO_DESCENT)) for idle in (9, 10)]
    assert ends == [False, True] and conditions.has_swept(after(sign=Turn.SAMPLED))


def test_each_handover_is_logged_once_with_its_reason_and_facts(caplog):
    with caplog.at_level(logging.DEBUG, "dfo_plugins"):
        minimize(rosenbrock, [-1.2, 1], seed=0)
    assert caplog.text.count("rule 'verify': a search has converged") == 1 and "'is_at_minimum': True" in caplog.text


def test_a_search_that_goes_on_after_an_idle_probe_is_logged_again(caplog):
    """From these points, the descent offers its turn to `units` before it has asked for one, and that needs none."""
    xs = np.random.default_rng(0).uniform(-2, 2, (20, 2))
    with caplog.at_level(logging.INFO, "dfo_plugins"):
        minimize(rosenbrock, xs[0], known=(xs, [rosenbrock(x) for x in xs]), max_evals=2, seed=0)
    rules = [record.handover.rule for record in caplog.records if hasattr(record, "handover")]
    assert rules[-3:] == ["descend", "units", "descend"]


def test_a_replay_logs_no_handover_again(caplog):
    solver = Solver([-1.2, 1], seed=0)
    drive(solver, rosenbrock, 10)
    with caplog.at_level(logging.INFO, "dfo_plugins"):
        solver.__copy__().ask()
    assert not caplog.records
