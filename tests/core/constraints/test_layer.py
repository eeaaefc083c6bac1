import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

from dfo_core.constraints.text import parse
from dfo_plugins import Solver, minimize
from tests.problems import Recorded, drive

SYMBOLS = {"x": np.arange(3), "a": 0, "b": 1, "model.rate": 2, "learning rate": 2}


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("sum(x) == 1", [[1, 1, 1, 1, 1]]),
        ("2 * (a - b / 4) + 1 <= -model.rate", [[-np.inf, 2, -0.5, 1, -1]]),
        ("0 <= x[1] - x[0] <= 0.01", [[-np.inf, 1, -1, 0, 0], [-np.inf, -1, 1, 0, 0.01]]),
        ("[1, 2, 3] @ x >= 4", [[4, 1, 2, 3, np.inf]]),
        ("x[:-1] >= x[1:]", [[0, 1, -1, 0, np.inf], [0, 0, 1, -1, np.inf]]),
        ("'learning rate' <= 2", [[-np.inf, 0, 0, 1, 2]]),
    ],
)
def test_text_gives_its_rows(text, rows):
    assert np.vstack([np.column_stack([low, a, high]) for a, low, high in parse(text, SYMBOLS, 3)]).tolist() == rows


@pytest.mark.parametrize(
    "text", ["a ** 2 <= 1", "1 / a <= 1", "abs(a) <= 1", "a < 1", "a + b", "x[3] <= 1", "a / 0 <= 1", "a = 1", ""]
)
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="constraint"):
        list(parse(text, SYMBOLS, 3))


def test_text_is_never_evaluated(tmp_path):
    with pytest.raises(ValueError, match="not linear"):
        list(parse(f"open({str(tmp_path / 'made')!r}, 'w') <= 1", SYMBOLS, 3))
    assert not list(tmp_path.iterdir())


@given(
    st.integers(0, 10_000),
    st.integers(2, 6),
    st.integers(0, 2),
    st.integers(0, 8),
    st.sampled_from(["auto", "nelder-mead", "mads"]),
)
def test_no_point_leaves_a_random_polyhedron(seed, n, equalities, inequalities, method):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.integers(-3, 4, n)
    inside, matrix = scales * rng.uniform(0.1, 0.9, n), rng.standard_normal((equalities + inequalities + 1, n)) / scales
    upper = matrix @ inside + np.append(np.zeros(equalities), rng.choice([0.0, 0.1, 1.0], inequalities + 1))
    lower = np.append(upper[:equalities], np.full(inequalities + 1, -np.inf))
    solver = Solver(
        scales * rng.uniform(-1, 2, n),
        method=method,
        bounds=Bounds(0, scales),
        constraints=LinearConstraint(matrix, lower, upper),
        seed=seed,
    )
    xs = drive(solver, lambda x: float(np.sum((x / scales - 1.5) ** 2)), 25)
    rows, slack = xs @ matrix.T, 1e-9 * (1 + np.abs(xs) @ np.abs(matrix.T))
    assert (xs >= 0).all() and (xs <= scales).all() and (rows <= upper + slack).all() and (rows >= lower - slack).all()


@pytest.mark.parametrize(
    "constraints",
    [
        ["sum(x) == 1", "2 * sum(x) == 2"],
        ["sum(x) <= 1", "sum(x) >= 1"],
        ["sum(x) == 1", "x[0] <= x[1]", "x[1] <= x[2]", "x[2] <= x[0]"],
    ],
    ids=["redundant", "implied", "implied by a cycle"],
)
def test_hidden_equalities_are_removed(constraints):
    result = minimize(lambda x: x @ x, [3, 0, 0], constraints=constraints, max_evals=20)
    assert result.x == pytest.approx([1 / 3] * 3, abs=1e-6)


def test_a_thin_slab_is_followed():
    fun = Recorded(lambda x: (x[0] - 3) ** 2 + (x[1] - 5) ** 2)
    result = minimize(fun, [0, 0], constraints="0 <= x[1] - x[0] <= 0.01", max_evals=40)
    assert result.x == pytest.approx([3.995, 4.005], abs=1e-6) and np.diff(fun.xs).min() >= -1e-9


def test_a_feasible_start_is_the_first_point_exactly():
    x0 = [0.1, 0.2, 0.7]
    assert Solver(x0, bounds=[(0, 1)] * 3, constraints="sum(x) == 1").ask().tolist() == x0
