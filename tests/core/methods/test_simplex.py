import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist

from dfo_core.methods.simplex import nelder_mead
from dfo_core.methods.simplex.simplex import Simplex
from dfo_plugins import METHODS, NelderMead, Solver, minimize
from tests.problems import MCKINNON_SIMPLEX, Recorded, mckinnon, rosenbrock

SIMPLEX_METHODS = [name for name in METHODS if name.startswith("nelder")] + ["multidirectional", "implicit-filtering"]


def watch(monkeypatch, name, look):
    """Calls `look` with the safeguard of that name after each iteration."""

    class Watched(nelder_mead.SAFEGUARDS[name]):
        def review(self):
            look(self)
            return super().review()

    monkeypatch.setitem(nelder_mead.SAFEGUARDS, name, Watched)


@pytest.mark.parametrize("n", [2, 5])
def test_the_classic_method_takes_the_same_points_as_scipy(n):
    simplex, theirs = np.random.default_rng(0).standard_normal((n + 1, n)), Recorded(rosenbrock)
    optimize.minimize(
        theirs, simplex[0], method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 120, "xatol": 0}
    )
    ours = minimize(rosenbrock, simplex[0], method=NelderMead(None, simplex), max_evals=120, noisy=False)
    assert ours.history.x == pytest.approx(theirs.xs[:120], abs=1e-8)


def test_the_classic_method_stops_at_mckinnons_origin():
    result = minimize(mckinnon, [0, 0], method=NelderMead(None, MCKINNON_SIMPLEX))
    assert result.success and result.x == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("safeguard", ["adaptive", "restart", "modified"])
def test_a_safeguard_solves_mckinnon(safeguard):
    assert minimize(mckinnon, [0, 0], method=NelderMead(safeguard, MCKINNON_SIMPLEX)).fun == pytest.approx(-0.25)


def test_the_restricted_method_never_expands(monkeypatch):
    volumes = []
    watch(
        monkeypatch,
        "restricted",
        lambda guard: volumes.append(np.linalg.det(guard.simplex.xs[1:] - guard.simplex.xs[0])),
    )
    minimize(lambda x: (x - 30) @ (x - 30), [1, 1], method="nelder-mead-restricted", tol=1e-3)
    assert len(volumes) > 50 and (np.abs(volumes[1:]) <= (1 + 1e-6) * np.abs(volumes[:-1])).all()


def test_the_modified_method_keeps_its_volume_bound_at_each_step(monkeypatch):
    def look(guard):
        xs = guard.simplex.xs
        margins.append(np.linalg.slogdet(xs[1:] - xs[0])[1] - 2 * np.log(pdist(xs).max()) - guard.log_bound)

    margins = []
    watch(monkeypatch, "modified", look)
    minimize(mckinnon, [0, 0], method=NelderMead("modified", MCKINNON_SIMPLEX), tol=1e-6)
    assert -1e-6 <= min(margins) < 1


def test_the_volume_is_updated_in_logarithms_and_does_not_underflow(monkeypatch):
    simplices = []
    watch(monkeypatch, None, lambda guard: simplices.append(guard.simplex) or guard.simplex.log_volume)
    tiny = 1 + 1e-4 * np.vstack([np.zeros(100), np.eye(100)])
    slogdet = Recorded(np.linalg.slogdet)
    monkeypatch.setattr(np.linalg, "slogdet", slogdet)
    minimize(lambda x: np.sum(np.arange(1, 101) * (x - 1) ** 2), tiny[0], method=NelderMead(None, tiny), max_evals=400)
    assert len(slogdet.calls) == 1
    xs = simplices[-1].xs
    assert (
        simplices[-1].log_volume == pytest.approx(slogdet(xs[1:] - xs[0])[1]) and np.exp(simplices[-1].log_volume) == 0
    )


def test_spare_workers_get_the_expansion_and_the_contractions():
    solver = Solver([0, 0], method=NelderMead(None, [[0, 0], [2, 0], [1, -1]]), workers=4)
    for value in range(3):
        solver.tell(solver.ask(), value)
    assert sorted(solver.ask().tolist() for _ in range(4)) == [[1, -0.5], [1, 0.5], [1, 1], [1, 2]]


@pytest.mark.parametrize("name", SIMPLEX_METHODS)
@pytest.mark.parametrize("x0", [[0, 0, 0], [1, 1, 0], [0.3, 0.3, 0.3]])
@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ([0.9, 0.9, 0.8], [0.7, 0.7, 0.6]),
        ([0.05, 0.6, -2], [0.05, 0.6, 0]),
        ([2, 0.8, 0.8], [1, 0.5, 0.5]),
        ([3, -1, 2], [1, 0, 1]),
    ],
    ids=["face", "bound", "edge", "vertex"],
)
@pytest.mark.slow
def test_minimizers_on_the_boundary_are_reached(name, x0, target, expected):
    result = minimize(
        lambda x: np.sum((x - target) ** 2), x0, method=name, bounds=[(0, 1)] * 3, constraints="sum(x) <= 2", tol=1e-5
    )
    assert result.success and result.x == pytest.approx(expected, abs=1e-3)


def test_multidirectional_search_keeps_the_shape_of_its_simplex(monkeypatch):
    shapes, original = [], Simplex.set
    monkeypatch.setattr(
        Simplex, "set", lambda self, *given: original(self, *given) or shapes.append(np.sort(pdist(self.xs)))
    )
    minimize(rosenbrock, [-1.2, 1, 0.5], method="multidirectional", max_evals=200)
    ratios = np.array(shapes) / np.array(shapes)[:, :1]
    assert len(ratios) > 20 and np.ptp(ratios, axis=0).max() < 1e-6


def test_implicit_filtering_passes_over_the_noise_that_traps_bfgs():
    def rough(x):
        return x @ x + 0.05 * np.sum(1 - np.cos(400 * x))

    assert optimize.minimize(rough, [2.0, -3.0], method="BFGS").fun > 1
    assert minimize(rough, [2.0, -3.0], method="implicit-filtering").fun < 0.05
