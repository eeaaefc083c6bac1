import numpy as np
import pytest

from dfo_plugins import Real, minimize

TRACE = Real(1e-6, 1, log=True)
BEST = {"a": 1e-5, "b": 3e-3, "c": 0.2}


@pytest.mark.parametrize(
    ("others", "constraints"),
    [
        ({"w": Real(0, 1)}, ["a + b + c + w == 1"]),
        ({"w": TRACE}, ["a + b + c + w == 1", "a <= b"]),
        ({"w": Real(0, 0.9), "v": Real(0, 1)}, ["a + b + c + w + v == 1", "w == 2 * v"]),
    ],
)
def test_an_equality_leaves_log_scales_as_they_are(others, constraints):
    seen = []

    def loss(x):
        seen.append(x)
        return sum(np.log10(x[name] / best) ** 2 for name, best in BEST.items())

    result = minimize(
        loss, variables=dict.fromkeys(BEST, TRACE) | others, constraints=constraints, max_evals=60, seed=0
    )
    assert {name: result.x[name] for name in BEST} == pytest.approx(BEST, rel=1e-4)
    assert [sum(x.values()) for x in seen] == pytest.approx([1] * len(seen), abs=1e-12)


def test_the_balance_keeps_its_own_bounds():
    seen = []

    def loss(x):
        seen.append(x)
        return -np.log(x["a"]) - 3 * np.log(x["b"])

    variables = {"a": TRACE, "b": TRACE, "water": Real(0.6, 1)}
    result = minimize(loss, variables=variables, constraints="a + b + water == 1", seed=0)
    assert result.x == pytest.approx({"a": 0.1, "b": 0.3, "water": 0.6}, rel=1e-4)
    assert all(x["water"] >= 0.6 and sum(x.values()) == pytest.approx(1, abs=1e-9) for x in seen)
