"""Options as people write them: each is read as meant, or refused by its name before any evaluation."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from dfo_plugins import DirectSearch, explain, minimize
from dfo_plugins.parts import Directions, EvolutionStrategy, Multistart
from tests.problems import Recorded

BOX = {"bounds": [(-2, 2)] * 2, "seed": 0}


@pytest.mark.parametrize("name", ["restart", "vectorized"])
def test_text_is_no_flag(name):
    with pytest.raises(ValueError, match=f"{name} must be True or False"):
        minimize(rosen, **BOX, **{name: "False"})


def test_a_whole_float_is_a_count():
    runs = [minimize(rosen, method=EvolutionStrategy(size), max_evals=40, **BOX) for size in (8, 8.0)]
    assert np.array_equal(runs[0].history.x, runs[1].history.x)


def test_a_method_within_another_is_checked_too():
    inner = DirectSearch(polling=Directions(np.vstack([np.eye(3), -np.eye(3)])))
    with pytest.raises(ValueError, match="directions of length 3"):
        minimize(fun := Recorded(rosen), method=Multistart(inner), **BOX)
    assert not fun.calls


@pytest.mark.parametrize("first", ["x[0]**2 <= 9", NonlinearConstraint(np.sum, -9, 9), lambda x: True])
def test_a_constraint_is_named_by_its_place_among_all(first):
    with pytest.raises(ValueError, match=r"constraints\[1\]: A has the shape"):
        minimize(rosen, constraints=[first, LinearConstraint([[1, 2, 3]], 0, 1)], **BOX)
    result = minimize(lambda x: (x - 1) @ (x - 1), constraints=[first, LinearConstraint([[1, 1]], -9, 1)], **BOX)
    assert explain(result).limits[0].name == "constraints[1]"


def test_a_checkpoint_goes_on_where_a_function_has_another_place(tmp_path):
    constraints = [NonlinearConstraint(np.sum, -9, 9), lambda x: x[0] < 1.5]
    minimize(rosen, constraints=constraints, max_evals=9, checkpoint=tmp_path / "run", **BOX)
    minimize(fun := Recorded(rosen), constraints=constraints[::-1], max_evals=12, checkpoint=tmp_path / "run", **BOX)
    assert len(fun.calls) == 3
