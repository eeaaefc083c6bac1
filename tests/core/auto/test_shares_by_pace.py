import numpy as np
import pytest

from dfo_plugins import Choice, Real, minimize


@pytest.mark.parametrize("count", [4, 14, 100])
def test_real_variables_move_beside_any_number_of_slight_categories(count):
    effects = 0.01 * np.random.default_rng(0).random((count, 4))
    reals = {f"x{i}": Real() for i in range(4)}
    choices = {f"c{i}": Choice(list("abcd")) for i in range(count)}

    def distance(p):
        return sum((p[name] - best) ** 2 for name, best in zip(reals, (1, -1.5, 0.5, 2), strict=True))

    def loss(p):
        return distance(p) + sum(effects[i, "abcd".index(p[name])] for i, name in enumerate(choices))

    start = dict.fromkeys(reals, 0.0) | dict.fromkeys(choices, "a")
    assert distance(minimize(loss, start, variables=reals | choices, max_evals=40, seed=0).x) < 1e-3
