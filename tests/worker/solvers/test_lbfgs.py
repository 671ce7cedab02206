import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from trigpoint_worker.solvers.lbfgs import minimize


def test_it_follows_rosenbrocks_valley_to_the_end():
    start = np.full(6, -1.2)
    x, value = minimize(lambda x: (rosen(x), rosen_der(x)), start, tolerance=1e-12, max_steps=500)
    assert_allclose(x, 1)
    assert value < 1e-20


def test_the_right_preconditioner_needs_one_step():
    curvatures = np.geomspace(1, 1e9, 20)[:, None]

    def bowl(x):
        return np.sum(curvatures * (x - 3) ** 2) / 2, curvatures * (x - 3)

    start = np.zeros((20, 2))
    x, _ = minimize(bowl, start, tolerance=0, max_steps=1, preconditioner=lambda g: g / curvatures)
    assert_allclose(x, 3)


def test_it_goes_on_when_float32_values_no_longer_change():
    curvatures = np.linspace(1, 30, 10)

    def raised_bowl(x):
        return np.float32(1e4 + curvatures @ x**2 / 2), curvatures * x

    x, _ = minimize(raised_bowl, np.ones(10), tolerance=1e-18, max_steps=200)
    assert np.abs(x).max() < 1e-6
