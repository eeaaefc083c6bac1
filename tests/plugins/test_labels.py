"""The user's names are drawn as they were written, in every plot."""

import io
from xml.etree import ElementTree

import numpy as np
import optuna
import pytest
from matplotlib import pyplot, rc_context

from dfo_plugins import Problem, compare, explain, minimize, plotting
from tests.problems import bowl

NAMES = ["_cost [$], 5% over $100", "$a$ and $b$", r"\$ 5", "_$^$"]


def drawn(figure):
    """The texts of the figure, when it is saved later. A formula is not among them."""
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(file := io.BytesIO(), format="svg")
    pyplot.close(figure)
    return {each.text for each in ElementTree.fromstring(file.getvalue()).findall(".//{*}text")}


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_names_of_objectives_stay_text(count):
    assert drawn(plotting.plot_front(np.eye(count), names=NAMES[:count]).figure) >= set(NAMES[:count])


@pytest.mark.parametrize("count", [2, 4])
def test_the_labels_of_fronts_stay_text(count):
    assert drawn(plotting.plot_front(dict.fromkeys(NAMES, np.eye(count))).figure) >= set(NAMES)


@pytest.mark.parametrize("plot", [plotting.plot_data_profile, plotting.plot_performance_profile])
def test_the_labels_of_rivals_stay_text(plot):
    comparison = compare(Problem(bowl, [0, 0]), dict.fromkeys(NAMES, lambda fun, x0: fun(x0)), progress=False)
    assert drawn(plot(comparison).figure) >= set(NAMES)


def test_a_second_plot_keeps_the_first_ones_labels_and_the_callers_formula():
    result = minimize(bowl, [0, 0], max_evals=5, seed=0)
    ax = pyplot.subplots()[1]
    ax.axhline(0, label="$f^*$")
    for name in NAMES:
        plotting.plot_convergence({name: result}, ax=ax)
    assert ax.get_legend().get_texts()[0].get_parse_math()
    assert drawn(ax.figure) >= set(NAMES)


def test_the_parameters_and_choices_of_an_explanation_stay_text():
    def objective(trial):
        return trial.suggest_float(NAMES[0], 0, 2) + NAMES.index(trial.suggest_categorical(NAMES[1], NAMES[2:]))

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 30)
    assert drawn(explain(study).plot()) >= set(NAMES)
