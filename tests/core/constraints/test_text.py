import numpy as np
import pytest

from dfo_core.constraints.text import parse
from dfo_plugins import Solver

SYMBOLS = {"x": np.arange(3), "a": 0, "b": 1, "model.rate": 2, "learning rate": 2, "max-depth": 0, "lambda": 1, "µ": 2}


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
    "text", ["a ** 2 <= 1", "1 / a <= 1", "abs(a) <= 1", "a < 1", "a + b", "x[3] <= 1", "a / 0 <= 1", ""]
)
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="constraint"):
        list(parse(text, SYMBOLS, 3))


def test_text_is_never_evaluated(tmp_path):
    with pytest.raises(ValueError, match="not linear"):
        list(parse(f"open({str(tmp_path / 'made')!r}, 'w') <= 1", SYMBOLS, 3))
    assert not list(tmp_path.iterdir())


def rows_of(*texts):
    return [np.column_stack([low, a, high]).tolist() for text in texts for a, low, high in parse(text, SYMBOLS, 3)]


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("a + b = 1", ["a + b == 1"]),
        ("0 ≤ a − b ≤ 2×b", ["0 <= a - b <= 2 * b"]),
        ("\ufeffa\u00a0≥ 1", ["a >= 1"]),
        ("a =< 1", ["a <= 1"]),
        ("a<=1, b<=1", ["a<=1", "b<=1"]),
        ("a<=1,b<=1", ["a<=1", "b<=1"]),
        ("a<=1 and b<=1;", ["a<=1", "b<=1"]),
        ("a<=1  # the first\r\n\r\n  b<=1\r\n", ["a<=1", "b<=1"]),
        ("a +\n b <= (1\n + 2)", ["a + b <= 3"]),
        ("2a + 1e-1b <= 3(a - b)", ["2*a + 0.1*b <= 3*(a - b)"]),
        ("a <= 10**-3 + 2^2", ["a <= 4.001"]),
        ("learning rate + max-depth <= 2 lambda", ["x[2] + x[0] <= 2 * x[1]"]),
        ("µ + “learning rate” <= 1", ["2 * x[2] <= 1"]),
        ("(1,2,3) @ x <= 1", ["[1, 2, 3] @ x <= 1"]),
        ("x[:2] <= (0,5)", ["x[:2] <= [0, 5]"]),
    ],
)
def test_text_is_read_as_people_type_it(typed, clean):
    assert rows_of(typed) == rows_of(*clean)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a <= 0,5", "decimal point"),
        ("a <= 1,000", "decimal point"),
        ("(0,5)*x[0] <= 1", "decimal point"),
        ("x[3:] <= 0", "out of range"),
        ("sum(x[1:4]) <= 1", "out of range"),
        ("sum(x[2:1]) <= 1", "empty"),
        ("x1 <= 1", r"x\[0\], x\[1\]"),
        ("x <= [1, 2]", "shapes"),
        ("a < 1", "margin"),
    ],
)
def test_text_that_could_be_misread_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        rows_of(text)


@pytest.mark.parametrize(
    "text",
    [
        "a <= 50% + b",
        "a <= 50 % - b",
        "a <= 50%",
        "5% <= a",
        "a <= 50% * b",
        "a <= 50% b",
        "a <= 50%b",
        "a <= 50%(a + b)",
        "a <= 50 % of b",
        "a <= 50%\nb <= 1",
        "a <= 50 %\nb <= 1",
        "a <= 50 % and b <= 1",
        "a <= (25 + 25)% + b",
    ],
)
def test_a_percent_sign_is_refused(text):
    with pytest.raises(ValueError, match=r"write 0\.5 for 50%"):
        rows_of(text)


def test_a_nonlinear_sum_may_have_as_many_terms_as_a_linear_one():
    text = " + ".join(f"x[{i % 2}]**2" for i in range(800)) + " <= 400"
    x = Solver([3, 4], constraints=text).ask()
    assert 0.5 < x @ x <= 1 + 1e-9
