import numpy as np
import pytest
import scipy.optimize
from scipy import optimize

from dfo_plugins.scipy import scipy_method
from tests.problems import bowl, rosenbrock

METHOD = scipy_method("trust-region")


def test_args_tol_and_maxfev_are_honoured():
    def run(**options):
        return optimize.minimize(lambda x, shift: rosenbrock(x - shift), [0, 0], args=(1,), method=METHOD, **options)

    assert run().x == pytest.approx([2, 2], abs=1e-6)
    assert run(tol=1e-2).nfev < run().nfev
    assert (run(options={"maxfev": 9}).nfev, run(options={"maxfev": 9}).success) == (9, False)


def test_both_forms_of_callback_are_called():
    xs, results = [], []
    for callback in (xs.append, lambda intermediate_result: results.append(intermediate_result)):
        optimize.minimize(bowl, [0, 0], method=METHOD, callback=callback, options={"maxfev": 6})
    assert len(xs) == 6 and np.array_equal(xs, [result.x for result in results])


def test_an_unknown_option_is_refused():
    with pytest.raises(ValueError, match="did you mean 'maxfev'"):
        optimize.minimize(bowl, [0, 0], method=METHOD, options={"maxfevs": 5})


def test_the_global_drivers_can_use_it():
    local, box = {"method": METHOD}, [(0, 5)] * 2
    results = [
        optimize.basinhopping(bowl, [4, 4], niter=2, minimizer_kwargs=local, seed=0),
        optimize.dual_annealing(bowl, box, maxiter=3, minimizer_kwargs=local | {"bounds": box}, seed=0),
        optimize.shgo(bowl, box, minimizer_kwargs=local),
    ]
    assert all(result.fun < 1e-12 for result in results)


def test_a_result_of_basinhopping_prints_when_nothing_was_gained():
    result = scipy.optimize.basinhopping(bowl, [1, 2], niter=1, minimizer_kwargs={"method": scipy_method()})
    assert "lowest_optimization_result" in repr(result)


@pytest.mark.parametrize("bounds", [[(0, 0.3)], [(np.array([0]), np.array([0.3]))] * 2])
def test_one_pair_of_bounds_for_all_and_arrays_of_one_number_are_read(bounds):
    assert scipy.optimize.minimize(bowl, [0, 0], method=scipy_method(), bounds=bounds).x.tolist() == [0.3, 0.3]


@pytest.mark.parametrize(("options", "status"), [({"maxiter": 4}, 8), ({"maxiter": 9, "maxfev": 4}, 1)])
def test_the_tighter_of_maxiter_and_maxfev_ends_the_run(options, status):
    result = scipy.optimize.minimize(bowl, [0, 0], method=scipy_method(), options=options)
    assert (result.nit, result.status, result.success) == (4, status, False)
