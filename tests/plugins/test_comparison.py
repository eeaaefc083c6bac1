import numpy as np
import pytest
import scipy.optimize
from matplotlib import pyplot

from dfo_plugins import NelderMead, Problem, compare, minimize, plotting
from tests.problems import Recorded, bowl, rosenbrock


def scripted(*xs):
    return lambda fun, x0: [fun([x]) for x in xs]


@pytest.fixture
def by_hand():
    """Targets are |x| <= 1 and |x − 4| <= 0.6. "near" needs 2 and never; "far" needs 4 and 2."""
    problems = [Problem(lambda x: abs(x[0]), [10], optimum=0), Problem(lambda x: abs(x[0] - 4), [10], optimum=0)]
    return compare(problems, {"near": scripted(10, 1), "far": scripted(10, 4, 3, 0)}, progress=False)


def test_profiles_are_those_of_more_and_wild(by_hand):
    budgets, data = by_hand.data_profile(0.1)
    ratios, performance = by_hand.performance_profile(0.1)
    assert (budgets.tolist(), data["near"].tolist(), data["far"].tolist()) == ([1, 2], [0.5, 0.5], [0.5, 1])
    assert (ratios.tolist(), performance["near"].tolist(), performance["far"].tolist()) == (
        [1, 2],
        [0.5, 0.5],
        [0.5, 1],
    )
    assert [line.split() for line in by_hand.table(0.1).splitlines()[1:]] == [
        ["far", "100%", "50%", "3"],
        ["near", "50%", "50%", "-"],
    ]


def test_names_objects_and_callables_run_within_the_budget(capsys):
    def powell(fun, x0, bounds):
        scipy.optimize.minimize(fun, x0, method="Powell", bounds=bounds)

    problem = Problem(rosenbrock, [-1.2, 1], bounds=[(-2, 2)] * 2)
    comparison = compare([problem], ["auto", NelderMead("restart"), powell], seeds=[0, 1], max_evals=30)
    assert {name: list(map(len, runs)) for name, runs in comparison.histories.items()} == dict.fromkeys(
        ["auto", "nelder-mead-restart", "powell"], [30, 30]
    )
    assert "6/6" in capsys.readouterr().err


def test_infeasible_points_do_not_count():
    problem = Problem(lambda x: x[0], [3], constraints="x[0] >= 1")
    assert compare([problem], {"cheat": scripted(3, -9, 2)}, progress=False).histories["cheat"][0].tolist() == [3, 3, 2]


def test_a_misspelt_name_is_refused_before_any_evaluation():
    with pytest.raises(ValueError, match="did you mean"):
        compare([Problem(fun := Recorded(bowl), [0, 0])], ["auto", "madds"])
    assert not fun.calls


def test_plots_draw_their_data_on_the_given_axes(by_hand):
    result, axes = minimize(rosenbrock, [-1.2, 1], max_evals=40), pyplot.subplots(1, 4)[1]
    assert plotting.plot_convergence({"auto": result}, optimum=0, ax=axes[0]) is axes[0]
    assert np.array_equal(axes[0].lines[0].get_ydata(), np.minimum.accumulate(result.history.fun))
    assert np.array_equal(plotting.plot_path(rosenbrock, result, ax=axes[1]).lines[0].get_xydata(), result.history.x)
    for plot, ax in ((plotting.plot_data_profile, axes[2]), (plotting.plot_performance_profile, axes[3])):
        assert [line.get_ydata()[-1] for line in plot(by_hand, 0.1, ax=ax).lines] == [0.5, 1]
    pyplot.close("all")


def test_two_problems_cannot_share_a_name():
    with pytest.raises(ValueError, match="two problems are named 'bowl'"):
        compare([Problem(sum, [start], name="bowl") for start in (0, 1)], ["auto"])


def test_a_peer_gets_text_as_scipys_constraints():
    def slsqp(fun, x0, constraints):
        scipy.optimize.minimize(fun, x0, constraints=constraints, method="SLSQP")

    problem = Problem(bowl, [0, 0], constraints="x[0] == x[1]; sum(x) <= 2")
    assert compare([problem], [slsqp], progress=False).histories["slsqp"][0][-1] == pytest.approx(1)


def test_a_peer_that_raises_keeps_its_points_and_costs_the_others_nothing():
    def broken(fun, x0):
        fun([1, 2]), 1 // 0

    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        comparison = compare([Problem(bowl, [0, 0])], [broken, "auto"], seeds=3, max_evals=20, progress=False)
    assert comparison.costs()["broken"].tolist() == [1] * 3 and np.isfinite(comparison.costs()["auto"]).all()
    assert "error in broken on problem 0 with seed 2" in comparison.table()


def test_the_median_counts_the_runs_that_are_not_solved():
    problems = [Problem(lambda x, at=at: abs(x[0] - at), [10], optimum=0) for at in (1, 2, 3)]
    assert compare(problems, {"peer": scripted(1, 9, 9, 2)}, progress=False).table().split()[-1] == "4"


def test_the_legend_covers_no_curve(by_hand):
    (ax := plotting.plot_data_profile(by_hand)).figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x0 >= ax.get_window_extent().x1
    pyplot.close("all")
