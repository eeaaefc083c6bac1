"""What `explain` says of runs whose indices, ranges and prices are known."""

import math
import pickle
import re
from base64 import b64decode
from xml.etree import ElementTree

import nevergrad as ng
import numpy as np
import optuna
import pymoo.optimize
import pytest
from matplotlib import pyplot
from pymoo.problems import get_problem

from dfo_plugins import Solver, explain, least_squares, minimize, pareto_front
from dfo_plugins.nevergrad import ConfiguredDFO
from dfo_plugins.optuna import DFOSampler, ImportanceEvaluator
from dfo_plugins.pymoo import DFO
from tests.problems import Recorded, bowl

WEIGHTS = np.array([1.0, 9.0, 3.0])  # with equal centres, the indices go as their squares


def weighted(x):
    return float(WEIGHTS @ (np.asarray(x) - 0.4) ** 2)


def tuning(trial):
    rate = trial.suggest_float("rate", 1e-5, 1, log=True)
    kind = trial.suggest_categorical("kind", ["plain", "deep"])
    depth = trial.suggest_int("depth", 1, 8) if kind == "deep" else 0
    return math.nan if rate > 0.3 else -((math.log10(rate) + 3) ** 2) - 0.02 * (depth - 5) ** 2


def study_of(objective, count, sampler, **options):
    study = optuna.create_study(sampler=sampler, **options)
    study.optimize(objective, count)
    return study


def said(e):
    return " ".join(e.advice)


def test_a_bowl_is_explained_without_an_evaluation():
    result = minimize(fun := Recorded(weighted), bounds=[(0, 1)] * 3, seed=0)
    e = explain(pickle.loads(pickle.dumps(result)))
    assert list(e.best.values()) == result.x.tolist() and e.value == result.fun and e.noise == 0
    assert list(e.importances) == ["x[1]", "x[2]", "x[0]"] and sum(e.importances.values()) == pytest.approx(1)
    assert e.importances["x[1]"] == pytest.approx(81 / 91, abs=0.05)
    mean, error = e.predict({"x[1]": 0.6})
    assert abs(mean - 0.36) < 2 * error + 1e-3 and error < 0.1
    assert e.ranges(0.09)["x[1]"] == pytest.approx((0.3, 0.5), abs=0.01)
    assert sum(search.evaluations for search in e.searches) == result.nfev == len(fun.calls)
    assert sum(search.gain for search in e.searches) == pytest.approx(result.history.fun[0] - result.fun)
    assert "converged" in said(e) and "x[1]" in repr(e) and e.fit > 0.9


@pytest.mark.parametrize(
    ("options", "name", "price"),
    [
        ({"bounds": [(-3, 3), (-3, 1.5)]}, "x[1] <= 1.5", 1.0),
        ({"constraints": "x[0] + x[1] <= 1"}, "x[0] + x[1] <= 1", 2.0),
        ({"constraints": "x[0]**2 + x[1]**2 <= 1"}, "x[0]**2 + x[1]**2 <= 1", 5**0.5 - 1),
        ({"returns_constraints": True}, "constraint 0", 5**0.5 - 1),
    ],
)
def test_a_price_is_the_multiplier(options, name, price):
    fun = (lambda x: (bowl(x), [x @ x - 1, x[0] - 9])) if "returns_constraints" in options else bowl
    e = explain(minimize(fun, [0, 0], seed=0, **options))
    active, *others = e.limits
    assert (active.name, active.is_active) == (name, True) and name in said(e)
    assert active.price == pytest.approx(price, rel=0.01) and active.slack == pytest.approx(0, abs=1e-6)
    assert not any(limit.is_active or limit.price for limit in others)


@pytest.mark.parametrize("second", ["x[1] <= 2*x[2]", "x[1]*x[2] <= 4"])
def test_each_comparison_of_a_text_is_a_limit_of_its_own(second):
    e = explain(minimize(weighted, bounds=[(-1, 1)] * 3, constraints=f"x[0] <= 0.5*x[1]; {second}", seed=0))
    assert [limit.name.replace(" ", "") for limit in e.limits] == ["x[0]<=0.5*x[1]", second.replace(" ", "")]
    assert "A constraint holds" in said(e) and "on a bound" not in said(e)


def test_a_search_is_given_its_own_reason_and_not_that_of_a_probe_before_it():
    def loss(trial):
        return weighted([math.log(trial.suggest_float(name, 0.1, 10, log=True)) for name in "abc"])

    reasons = {each.name: each.reason for each in explain(study_of(loss, 60, DFOSampler(seed=0))).searches}
    assert "usual search" in reasons["trust-region"]
    assert "whole space" in reasons["kriging"]
    assert "repeat" in reasons["noise test"]


def test_a_wide_band_does_not_flatten_a_slice():
    result = minimize(lambda x: math.exp(weighted(x)), bounds=[(-1, 1)] * 3, method="kriging", max_evals=30, seed=0)
    figure = explain(result).plot()
    slices = [ax for ax in figure.axes if ax.get_xlabel().startswith("x[")]
    assert slices and all(np.ptp(ax.lines[0].get_ydata()) > 0.1 * np.ptp(ax.get_ylim()) for ax in slices)
    pyplot.close(figure)


def test_an_equality_has_no_known_price():
    (limit,) = explain(minimize(bowl, [0, 0], constraints="x[0] + x[1] == 1", seed=0)).limits
    assert limit.is_active and math.isnan(limit.price)


def test_pure_noise_gets_no_confident_number():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: rng.normal(), bounds=[(0, 1)] * 2, max_evals=80, seed=0)
    e = explain(result)
    assert (e.value, e.value_error, e.noise) == (result.fun, result.fun_error, result.noise)
    assert "Noise dominates" in said(e) and "screen" in said(e) and "unknown" in repr(e)
    assert np.isnan(list(e.importances.values())).all()
    assert "Importances" not in e._repr_html_()


def test_advice_names_failures_gains_and_what_was_never_tried():
    solver = Solver([0, 0], bounds=[(-5, 5)] * 2)
    for i in range(20):
        solver.tell([i / 5, 0], np.nan if i % 3 else -i)
    e = explain(solver)
    assert all(words in said(e) for words in ("Most evaluations failed", "still gaining", "never varied x[1]"))
    assert np.isnan(e.ranges(1)["x[1]"]).all()


@pytest.mark.parametrize("sampler", [DFOSampler, optuna.samplers.TPESampler])
def test_a_study_is_explained_in_its_own_names_and_direction(sampler):
    study = study_of(tuning, 50, sampler(seed=0), direction="maximize")
    e = explain(study)
    assert e.best == study.best_params and e.value == study.best_value
    assert e.predict({"rate": 1e-2})[0] == pytest.approx(-1, abs=0.2)
    assert e.ranges(0.25)["rate"] == pytest.approx((10**-3.5, 10**-2.5), rel=0.3)
    assert {search.name for search in e.searches} & {"kriging", "TPESampler"}
    importances = optuna.importance.get_param_importances(study, evaluator=ImportanceEvaluator())
    assert next(iter(importances)) == "rate" and importances["rate"] > 0.9


def test_a_noisy_study_is_explained_at_the_recommended_point():
    rng = np.random.default_rng(0)
    study = study_of(lambda trial: trial.suggest_float("a", -1, 2) ** 2 + 0.1 * rng.normal(), 60, DFOSampler(seed=0))
    e = explain(study)
    assert e.best == study.sampler.recommend(study) and e.noise == pytest.approx(0.1, rel=0.6)


def test_nevergrad_pymoo_fits_and_fronts_are_explained():
    parametrization = ng.p.Instrumentation(size=ng.p.Scalar(lower=0, upper=3), kind=ng.p.Choice(["a", "b"]))
    parametrization.random_state.seed(0)
    optimizer = ConfiguredDFO()(parametrization, budget=30)
    optimizer.minimize(lambda size, kind: (size - 1) ** 2 + (kind == "a"))
    assert explain(optimizer).best == {"size": pytest.approx(1, abs=0.05), "kind": "b"}
    vessel = explain(pymoo.optimize.minimize(get_problem("pressure_vessel"), DFO(), seed=0))
    assert {limit.name for limit in vessel.limits if limit.price > 0} == {"G[0]", "G[1]", "G[2]", "x[3] <= 200"}
    assert explain(least_squares(lambda x: [x[0] - 1, x[0] - 3], [0])).value == pytest.approx(1)
    front = pareto_front(lambda x: [x @ x, bowl(x)], bounds=[(-3, 3)] * 2, max_evals=40, seed=0)
    assert explain(front, objective=1).value == front.fun[:, 1].min()
    assert len(explain(front).plot().subfigs) == 4
    pyplot.close("all")


def test_names_and_values_stay_text_in_a_page_that_needs_no_other_file(tmp_path):
    name = "<script>$\\oops{</script>"

    def objective(trial):
        return trial.suggest_float(name, 0, 1) + (trial.suggest_categorical("kind", ["<b>", "$&$"]) == "<b>")

    explain(study_of(objective, 25, DFOSampler(seed=0))).to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert (
        "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page and "http" not in page.split("<img")[0]
    )
    images = [ElementTree.fromstring(b64decode(each)) for each in re.findall(r'base64,([^"]+)', page)]
    assert len(images) == page.count("src=") == 3 and name in "".join(images[1].itertext())


def test_what_cannot_be_explained_is_a_clear_error():
    for source, message in [
        (Solver([0]), "no evaluation yet"),
        (optuna.create_study(), "no finished trial"),
        (minimize(lambda x: np.nan, [0], max_evals=3), "none of the 3"),
        ([1, 2], "explain takes"),
    ]:
        with pytest.raises(ValueError, match=message):
            explain(source)
    result = minimize(bowl, [0, 0], max_evals=1)
    with pytest.raises(ValueError, match="objective must be below 1"):
        explain(result, objective=1)
    with pytest.raises(ValueError, match="unknown parameter"):
        explain(result).predict({"x[2]": 0})
    assert "cannot tell" in explain(result)._repr_html_()
