"""Results as tables, and tables as people keep them."""

import io

import numpy as np
import pandas as pd
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize as pymoo_minimize

from dfo_plugins import Solver, least_squares, minimize, pareto_front
from dfo_plugins.pymoo import DFO
from tests.problems import PART, cost_of_part


def simulate(x):
    if x["bolts"] == 12 or x["width"] > 8:
        raise ArithmeticError("no mesh")
    return cost_of_part(x), [x["width"] - 2.5, 1 - x["wall"]]


def study(known=None, max_evals=6):
    options = {"returns_constraints": True, "catch": ArithmeticError, "seed": 0}
    return minimize(simulate, {"width": 9}, variables=PART, known=known, max_evals=max_evals, **options)


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)), float_precision="round_trip")


@pytest.fixture(scope="module")
def first():
    return study(max_evals=25)


def test_a_frame_has_every_evaluation_with_its_constraints_and_causes(first):
    frame = first.to_frame()
    assert list(frame) == [*PART, "value", "constraint[0]", "constraint[1]", "search", "failure"]
    assert frame["value"].tolist() == pytest.approx(first.history.fun.tolist(), nan_ok=True)
    assert list(frame["failure"].dropna().items()) == first.failures
    assert frame.dropna(subset="value").eval("`constraint[0]` == width - 2.5").all()


KEPT = {
    "as it is": lambda frame: frame,
    "with an index": through_csv,
    "without one": lambda frame: through_csv(frame, index=False),
    "reversed": lambda frame: frame.iloc[::-1, ::-1],
    "in capitals": lambda frame: frame.rename(columns=str.upper).assign(ALLOY=frame["alloy"].str.upper()),
    "with spaces": lambda frame: frame.rename(columns=" {} ".format).assign(**{" alloy ": " " + frame["alloy"]}),
    "with notes": lambda frame: frame.assign(note="see the log", who=None),
    "with empty rows": lambda frame: through_csv(frame.reindex([-1, *range(9), -2, *range(9, 25), 99])),
    "as text": lambda frame: pd.read_csv(io.StringIO(frame.to_csv()), dtype=str, keep_default_na=False),
    "with nullable types": lambda frame: frame.convert_dtypes(),
    "as columns": lambda frame: frame.to_dict("list"),
    "by named outputs": lambda frame: (
        frame.rename(columns={"value": "mass"}),
        "mass",
        ["constraint[0]", "constraint[1]"],
    ),
    "beside its outputs": lambda frame: (frame[list(PART)], frame["value"], frame.filter(like="constraint").to_numpy()),
}


@pytest.mark.parametrize("kept", KEPT)
def test_a_table_as_people_keep_it_gives_the_same_run(kept, first):
    assert list(study(KEPT[kept](first.to_frame())).history.x) == list(study(first).history.x)


def test_the_last_digit_that_pandas_reads_wrongly_changes_no_verdict(first):
    result = study(pd.read_csv(io.StringIO(first.to_frame().to_csv())), max_evals=1)
    assert result.fun == pytest.approx(first.fun, rel=1e-12)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(columns="bolts"), "lacks 'bolts'"),
        (lambda frame: (frame.drop(columns="bolts"), "value"), "^known lacks 'bolts'"),
        (lambda frame: frame.assign(bolts=2.5), "row 0, column 'bolts': 2.5 is no whole number"),
        (lambda frame: frame.drop(columns="value"), "lacks 'value'"),
        (lambda frame: frame.filter(regex="^(?!constraint)"), "no values of the nonlinear constraints"),
        (lambda frame: frame.replace("steel", "stele"), "column 'alloy': unknown choice 'stele'; did you mean 'steel'"),
        (
            lambda frame: frame.astype({"width": object}).replace(9.0, "9,5"),
            "row 0, column 'width': '9,5' is no number",
        ),
        (lambda frame: frame.astype(object).fillna({"value": "crashed"}), "column 'value': 'crashed' is no number"),
        (lambda frame: frame.assign(rate=frame["rate"].shift()), "row 0, column 'rate'"),
        (lambda frame: frame.rename(columns={"wall": "Wall"}).assign(WALL=1), "ambiguous"),
    ],
)
def test_a_table_that_cannot_be_read_names_its_fault(spoil, message, first):
    with pytest.raises(ValueError, match=message):
        study(spoil(first.to_frame()))


@pytest.mark.parametrize(
    "options", [[True, False], ["1", "2"], [0.1, 0.2, 0.30000000000000004], ["NA", "EU"], [8, "auto"]]
)
def test_options_come_back_from_a_file_that_has_changed_their_type(options):
    variables = {"option": options, "a": (0, 1)}
    first = minimize(lambda x: x["a"] + (x["option"] != options[0]), variables=variables, max_evals=12, seed=0)
    best = Solver(variables=variables, known=pd.read_csv(io.StringIO(first.to_frame().to_csv()))).result().x
    assert best["option"] is options[0]


def test_a_rounded_table_keeps_its_rows_on_bounds_equalities_and_options():
    variables = {"a": (1 / 3, 1), "b": (0, 1), "c": (0, 1), "share": [1 / 3, 2 / 3]}
    exact = {"a": 1 / 3, "b": 1 / 3, "c": 1 / 3, "share": 2 / 3}
    table = pd.DataFrame([exact | {"value": 1.0}]).round(4)
    asked = Solver(variables=variables, constraints="a + b + c == 1", known=table).ask()
    assert asked == pytest.approx(exact, abs=1e-4)
    assert asked["share"] == 2 / 3


def test_a_row_that_is_clearly_out_of_bounds_is_not_moved():
    table = pd.DataFrame({"a": [0.52, 0.1], "value": [0.0, 1.0]})
    assert Solver(variables={"a": (0, 0.5)}, known=table).ask() == {"a": 0.1}


class Alloy:
    def __init__(self, density, **others):
        vars(self).update(others, density=density)


@pytest.mark.parametrize("is_named", [True, False])
def test_plain_objects_come_back_in_a_process_that_has_made_them_anew(is_named, tmp_path):
    def run(**options):
        alloys = [Alloy(density, **{"name": f"no. {density}"} if is_named else {}) for density in (7.8, 2.7, 4.5)]
        variables = {"alloy": alloys, "a": (0, 1)}
        return minimize(lambda x: x["alloy"].density + x["a"], variables=variables, seed=0, **options)

    first = run(max_evals=12, checkpoint=tmp_path / "run")
    assert ("no. 2.7" if is_named else "Alloy(density=2.7)") in set(first.to_frame()["alloy"])
    assert run(max_evals=12, checkpoint=tmp_path / "run").fun == first.fun
    for known in (tmp_path / "run", through_csv(first.to_frame()), first):
        assert run(max_evals=1, known=known).fun == first.fun


def test_an_earlier_run_of_which_no_row_fits_is_refused():
    first = minimize(lambda x: x @ x, [1, 1], max_evals=4)
    with pytest.raises(ValueError, match="no value of 'alloy' that it can take"):
        Solver(variables={"a": (0, 1), "alloy": ["steel", "titanium"]}, known=first)


def test_a_variable_may_have_the_name_of_a_column():
    variables = {"value": (0, 1), "seed": (0, 1)}
    frame = minimize(lambda x: 5 - x["value"], variables=variables, max_evals=9, seed=0).to_frame()
    assert (frame["result_value"] == 5 - frame["value"]).all()
    assert Solver(variables=variables, known=frame).result().x["value"] == frame["value"].max()


def test_vectors_fronts_fits_and_seeds_come_back():
    for call, fun, options in [
        (minimize, lambda x, seed: x @ x + np.sin(seed), {"seeded": True}),
        (pareto_front, lambda x: [x @ x, (x - 1) @ (x - 1)], {}),
        (least_squares, lambda x: [*(x - 1), x @ x], {"jac": lambda x: [[1, 0], [0, 1], 2 * x]}),
    ]:
        first = call(fun, [3, 2], max_evals=8, seed=0, **options)
        direct, read = (
            call(fun, [3, 2], known=known, max_evals=6, seed=0, **options)
            for known in (first, through_csv(first.to_frame()))
        )
        assert np.array_equal(direct.history.x, read.history.x)


class Part(ElementwiseProblem):
    def __init__(self):
        kinds = {
            "alloy": variable.Choice(options=["steel", "titanium", None]),
            "bolts": variable.Integer(bounds=(2, 12)),
        }
        kinds |= {name: variable.Real(bounds=(PART[name].lower, PART[name].upper)) for name in ("rate", "wall")}
        super().__init__(vars=kinds | {"width": variable.Real(bounds=(1, 10))}, n_ieq_constr=2)

    def _evaluate(self, x, out):
        out["F"], out["G"] = simulate(x)


def test_pymoo_takes_a_frame_of_results_or_of_designs(first):
    frame = through_csv(first.to_frame())
    result = pymoo_minimize(Part(), DFO(sampling=frame), ("n_eval", 1), return_least_infeasible=True)
    assert first.x == result.X
    designs = frame.dropna(subset="value")[list(PART)].head(1)
    result = pymoo_minimize(Part(), DFO(sampling=designs), ("n_eval", 1), return_least_infeasible=True)
    assert result.X["width"] == designs["width"].item()


@pytest.mark.parametrize(("dropped", "missing"), [("value", "value"), ("constraint", r"constraint\[0\]")])
def test_pymoo_names_a_missing_column(dropped, missing, first):
    frame = first.to_frame().filter(regex=f"^(?!{dropped})")
    with pytest.raises(ValueError, match=f"sampling lacks '{missing}'"):
        pymoo_minimize(Part(), DFO(sampling=frame), ("n_eval", 1))
