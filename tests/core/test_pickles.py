"""Pickles. The files in tests/fixtures were stored by a release, and must never be rewritten."""

import copy
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from dfo_plugins import METHODS, Solver, minimize
from dfo_plugins._stored import restore
from dfo_plugins.scipy import scipy_method
from tests.problems import drive, rosenbrock, simulation

FIXTURES = Path(__file__).parents[1] / "fixtures"
NEEDS_NUMPY_2 = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot open the hosts' NumPy 2 generators")


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_stored_solvers_open_whole(version):
    """A solver with a method's name, and one for each kind of method object, each with 12 results and an open ask."""
    for solver in pickle.loads((FIXTURES / f"solvers-{version}.pickle").read_bytes()):
        before = solver.result()
        assert before.nfev == 12 and before.fun == pytest.approx(min(map(rosenbrock, before.history.x)))
        assert np.abs(drive(solver, rosenbrock, 10)).max() <= 2 and solver.result().nfev == 22


@NEEDS_NUMPY_2
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_the_hosts_stored_pickles_open_whole_and_go_on(version):
    stored = pickle.loads((FIXTURES / f"hosts-{version}.pickle").read_bytes())
    for again in (stored, pickle.loads(pickle.dumps(stored))):
        study, optimizer, algorithm = (copy.deepcopy(again[host]) for host in ("optuna", "nevergrad", "pymoo"))
        study.optimize(lambda t: rosenbrock([t.suggest_float(name, -2, 2) for name in "xy"]), 20)
        assert len({tuple(trial.params.values()) for trial in study.trials}) == 32
        assert optimizer.num_tell == 12 and optimizer.recommend().loss > optimizer.minimize(rosenbrock).loss
        assert algorithm.evaluator.n_eval == 12 and pytest.approx(-6961.81, abs=0.01) == algorithm.run().F
    for method in stored["methods"].values():
        assert minimize(rosenbrock, [-1.2, 1], method=method, max_evals=40, seed=0).fun < 24


@NEEDS_NUMPY_2
def test_a_pickle_names_no_module_of_ours_but_one():
    stored = pickle.loads((FIXTURES / "hosts-1.pickle").read_bytes())
    data = pickle.dumps([stored, dict(METHODS), scipy_method("mads"), Solver([0.0], method=METHODS["rbf-search"])])
    assert set(re.findall(rb"dfo_(?:core|plugins)[.a-z_]*", data)) == {b"dfo_plugins._stored"}
    assert pickle.loads(data)[1] == METHODS


def test_a_stored_solver_with_seeds_opens_whole():
    solver = pickle.loads((FIXTURES / "solver-seeded-4.pickle").read_bytes())
    x, seed = solver.ask()
    solver.tell(x, *simulation(x, seed), seed=seed)
    history = solver.result().history
    assert len(history) == 13 and history.fun == pytest.approx([simulation(row.x, row.seed)[0] for row in history])


def test_a_pickle_from_a_later_release_says_so():
    with pytest.raises(ValueError, match="upgrade"):
        restore("Solver", 99)


@NEEDS_NUMPY_2
@pytest.mark.parametrize("version", [4, 5])
def test_stored_choices_seeds_and_results_open_whole(version):
    """The choices are ["b", "a"], [16, 4, 8, 32] and three ordered levels, under the constraint size * rate <= 8."""
    stored = pickle.loads((FIXTURES / f"hosts-{version}.pickle").read_bytes())
    optimizer = stored["mixed nevergrad"]

    def loss(x):
        return (x["kind"] == "b") + (x["size"] - 8) ** 2 + np.log10(x["rate"] / 0.1) ** 2 + (x["level"] != "high")

    best = optimizer.recommend()
    assert best.loss == pytest.approx(loss(best.value))
    assert optimizer.minimize(loss).loss < 1e-3
    assert stored["mixed optuna"].sampler.recommend(stored["mixed optuna"])["size"] == 8
    assert stored["callback"].min_gain == 0.1
    frame = stored["result"].to_frame()
    assert frame["seed"].tolist() == stored["result"].history.seed.tolist()
    assert frame["constraint[0]"].tolist() == (frame["x[0]"] - 2).tolist()


def test_a_stored_solver_with_named_variables_opens_whole():
    solver = pickle.loads((FIXTURES / "solver-named-5.pickle").read_bytes())
    assert solver.result().nfev == 12
    x, seed = solver.ask()
    assert x["alloy"] in ("steel", "titanium")
    assert isinstance(x["bolts"], int)
    assert isinstance(seed, int)
