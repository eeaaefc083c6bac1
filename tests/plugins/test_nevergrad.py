from concurrent.futures import ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.functions import ArtificialFunction
from nevergrad.optimization import optimizerlib

from dfo_plugins import METHODS, explain
from dfo_plugins.nevergrad import DFO, ConfiguredDFO
from examples.nevergrad_benchmark import experiment_class
from tests.problems import Recorded, bowl, separable_mixed


def make(space, budget, configured=DFO, **options):
    optimizer = configured(space, budget=budget, **options)
    optimizer.parametrization.random_state.seed(0)
    return optimizer


def test_every_method_is_registered():
    names = {"DFO", "DFOTrustRegion", "DFONelderMeadClassic", "DFOMads", "DFOAstroDf"}
    assert names <= ng.optimizers.registry.keys()
    assert sum(name.startswith("DFO") for name in ng.optimizers.registry) == len(METHODS) + 1


@pytest.mark.parametrize(
    "space",
    [
        2,
        ng.p.Array(init=[4.0, 4.0]),
        ng.p.Array(init=[4.0, 4.0]).set_bounds(0, 5),
        *(
            ng.p.Array(init=[4.0, 4.0]).set_bounds(0, 5, method=kind)
            for kind in ("clipping", "arctan", "tanh", "constraint")
        ),
        ng.p.Array(init=[4.0, 4.0]).set_mutation(exponent=2).set_bounds(0.1, 50),
        -ng.p.Array(init=[-4.0, -4.0], lower=-5, upper=0),
        ng.p.Tuple(ng.p.Scalar(), ng.p.Log(lower=0.01, upper=10)),
    ],
)
def test_each_kind_of_parameter_is_searched(space):
    recommendation = make(space, 60).minimize(bowl)
    assert recommendation.value == pytest.approx([1, 2], abs=1e-3) and recommendation.loss == pytest.approx(
        bowl(recommendation.value)
    )


@pytest.mark.parametrize(
    "space", [ng.p.Log(lower=0.001, upper=10), ng.p.Scalar(init=1).set_bounds(0, 10, method="arctan")]
)
def test_a_bound_behind_a_transform_is_reached_and_not_passed(space):
    make(space, 20).minimize(fun := Recorded(lambda x: -x))
    assert 10 - 1e-8 < fun.xs.max() <= 10


def test_constraint_text_names_arguments_and_keys():
    space = ng.p.Instrumentation(
        ng.p.Scalar(lower=0, upper=3), "fixed", w=ng.p.Array(shape=(2,)), more=ng.p.Dict(b=ng.p.Scalar())
    )
    configured = ConfiguredDFO(constraints=["x[0] + sum(w) == 3", "more.b >= w[1] + 1"])
    best = make(space, 40, configured).minimize(lambda a, _, w, more: a**2 + w @ w + more["b"] ** 2)
    assert [best.args[0], *best.kwargs["w"], best.kwargs["more"]["b"]] == pytest.approx([1.4, 1.4, 0.2, 1.2], abs=1e-5)


@pytest.mark.parametrize("choice", [ng.p.Choice, ng.p.TransitionChoice])
def test_integers_and_choices_are_searched(choice):
    space = ng.p.Dict(
        rate=ng.p.Log(lower=1e-5, upper=1),
        depth=ng.p.Scalar(lower=1, upper=20).set_integer_casting(),
        kind=choice(["a", "c", "b"]),
    )
    seen = []
    best = make(space, 80).minimize(lambda given: seen.append(str(given)) or separable_mixed(**given))
    assert separable_mixed(**best.value) < 1e-3 and len(set(seen)) == 80


@pytest.mark.parametrize("batch_mode", [False, True])
def test_workers_run_on_an_executor(batch_mode):
    with ThreadPoolExecutor(4) as executor:
        assert make(2, 80, num_workers=4).minimize(bowl, executor=executor, batch_mode=batch_mode).loss < 1e-6


def test_a_later_stage_of_a_chain_starts_from_the_best_point():
    chain = optimizerlib.Chaining([ng.optimizers.RandomSearch, DFO], [20])
    assert bowl(make(2, 45, chain).minimize(bowl).value) < 1e-8


def test_it_is_a_member_of_a_portfolio():
    portfolio = optimizerlib.ConfPortfolio(optimizers=[ng.optimizers.OnePlusOne, DFO, "DFONelderMead"])
    assert bowl(make(2, 120, portfolio).minimize(bowl).value) < 1e-8


def test_a_suggestion_is_used():
    optimizer = make(2, 40)
    optimizer.suggest([31.0, 32.5])
    assert optimizer.minimize(lambda x: min(bowl(x) + 1, bowl(x - 30))).loss < 1e-6


@pytest.mark.filterwarnings("ignore:Clipping very high value")
def test_failures_are_walked_around():
    assert make(2, 60).minimize(lambda x: np.nan if x[0] > 1.2 else bowl(x)).loss < 1e-6


def test_a_cheap_constraint_costs_no_evaluation():
    space = ng.p.Array(shape=(2,))
    space.register_cheap_constraint(lambda x: float(2 - x.sum()))
    best = make(space, 100).minimize(fun := Recorded(bowl))
    assert fun.xs.sum(axis=1).max() <= 2 and best.loss == pytest.approx(0.5, abs=1e-2)


@pytest.mark.parametrize("only_when_violated", [False, True])
def test_constraint_violations_are_modelled(only_when_violated):
    optimizer = make(2, 150)
    for _ in range(150):
        x = (candidate := optimizer.ask()).value
        optimizer.tell(candidate, bowl(x), None if only_when_violated and x @ x <= 1 else [x @ x - 1])
    best = optimizer.recommend()
    assert best.value @ best.value <= 1 and best.loss == pytest.approx(
        (5**0.5 - 1) ** 2, abs=1e-2 if only_when_violated else 1e-6
    )


def test_the_benchmark_machinery_runs_a_registered_name():
    np.random.seed(0)
    ours, theirs = (
        experiment_class()(ArtificialFunction("sphere", block_dimension=4), name, budget=50).run()
        for name in ("DFO", "OnePlusOne")
    )
    assert not ours["error"] and ours["loss"] < 1e-8 < theirs["loss"]


def seeded(space):
    space.random_state.seed(0)
    return space


def test_a_suggestion_on_a_bound_is_used():
    optimizer = ConfiguredDFO()(ng.p.Dict(rate=ng.p.Log(lower=1e-4, upper=1), w=ng.p.Scalar(lower=-5, upper=5)), 4)
    optimizer.suggest({"rate": 1e-4, "w": 3.3})
    assert optimizer.minimize(lambda d: d["rate"] + (d["w"] - 3.3) ** 2).loss <= 1.001e-4


def test_a_tight_cheap_constraint_and_a_linear_one_both_hold():
    space, fun = seeded(ng.p.Array(shape=(6,), lower=0, upper=1)), Recorded(lambda x: x @ x)
    space.register_cheap_constraint(lambda x: x[0] * x[1] - 0.245)
    ConfiguredDFO(constraints="sum(x) == 1")(space, budget=3).minimize(fun)
    assert fun.xs.sum(axis=1) == pytest.approx(1) and (fun.xs[:, 0] * fun.xs[:, 1] >= 0.245).all()


def test_a_tabu_list_changes_nothing():
    (space := seeded(ng.p.Array(shape=(2,)))).specify_tabu_length(10)
    assert ConfiguredDFO()(space, budget=20).minimize(bowl).loss < 1e-8


@pytest.mark.parametrize(
    ("space", "best"),
    [
        (ng.p.Log(init=1) * 2, 0.01),
        (-ng.p.Log(init=0.1) + 1, 0.999),
        (ng.p.Scalar(init=2) ** 2, 0.01),
        (1 / ng.p.Scalar(init=-1), -0.01),
        (ng.p.Array(shape=(2,), lower=0, upper=1) * np.array([1.0, -1.0]), [0.2, -0.7]),
    ],
)
def test_a_transformed_parameter_stays_within_what_the_transform_can_give(space, best):
    result = ConfiguredDFO()(seeded(space), budget=60).minimize(
        fun := Recorded(lambda x: np.sum((x - np.array(best)) ** 2))
    )
    assert np.isfinite(fun.xs).all() and result.value == pytest.approx(best, abs=1e-3)


def test_an_explanation_takes_arrays_and_calls_no_rejected_point_a_failure():
    space = ng.p.Instrumentation(mix=ng.p.Array(shape=(2,), lower=0, upper=1))
    space.random_state.seed(0)
    space.register_cheap_constraint(lambda value: value[1]["mix"].sum() >= 0.9)
    optimizer = ConfiguredDFO()(space, budget=40)
    best = optimizer.minimize(lambda mix: mix @ mix)
    e = explain(optimizer)
    assert e.predict(best.kwargs)[0] == pytest.approx(best.loss, abs=0.01)
    assert "rejected by a cheap constraint" in e.advice[0]
    assert not any("failed" in each for each in e.advice)
