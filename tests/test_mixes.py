"""Random mixes of features, in every host, break no promise. `python -m benchmarks mixes` runs many more."""

from functools import partial

import optuna
import pytest

from benchmarks.problems.mixes import LEVELS, Case
from benchmarks.suites import mixes

DRAW = 0
LEFT_OUT = {"large", "front"} | (set() if hasattr(optuna.Trial, "set_constraint") else {"told"})
QUICK = [number for number in range(45) if not Case(DRAW, number).features & LEFT_OUT]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("part", [0, *(pytest.param(part, marks=pytest.mark.slow) for part in (1, 2))])
def test_mixed_cases_keep_every_promise_and_nearly_all_are_solved(part):
    faults = []
    for number in QUICK[part::3]:
        case = Case(DRAW, number)
        mixes.run(case, partial(Case, DRAW, number))
        faults += [(kind, number, text) for kind, text in case.faults.items()]
    assert [fault for fault in faults if fault[0] not in ("unsolved", "numbers")] == []
    assert len(faults) <= 2, faults


@pytest.mark.filterwarnings("ignore")
def test_a_noisy_fit_keeps_its_region_wide_where_a_constraint_holds_the_slope_back():
    cases = [Case(*each) for each in [(78, 53), (78, 103), (500, 377), (500, 1474)]]
    for case in cases:
        assert {"noise", "residuals"} <= case.features
        mixes.run(case)
    assert sum("unsolved" in case.faults for case in cases) <= 1


@pytest.mark.filterwarnings("ignore")
def test_under_noise_the_other_categories_are_tried_beside_the_best_point():
    case = Case(77, 293)
    mixes.run(case)
    assert min(case.gap(case.z(x), level) for x, level, _ in case.calls) < LEVELS["a"]


@pytest.mark.filterwarnings("ignore")
def test_no_success_is_claimed_while_the_reals_are_still_following_an_integer_downhill():
    """The better integer's optimum lies in a corner between a constraint and a failing region, which takes long."""
    case = Case(131, 316)
    mixes.run(case)
    assert "false" not in case.faults


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("number", [18, 192, 193], ids=["cheap front", "cheap front with an equality", "jac at a wall"])
def test_a_cheap_constraint_stalls_no_front_and_a_wall_spoils_no_jacobian(number):
    case = Case(211, number)
    mixes.run(case)
    assert not case.faults


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("number", [146, 224], ids=["all first points at one place", "a short front"])
def test_the_noise_is_right(number):
    case = Case(214, number)
    mixes.run(case)
    assert "numbers" not in case.faults


@pytest.mark.filterwarnings("ignore")
def test_a_difference_that_a_constraint_leaves_no_room_for_spoils_no_other_column():
    case = Case(219, 23)
    mixes.run(case)
    assert "numbers" not in case.faults
