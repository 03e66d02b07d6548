"""Equations driven by users' own paths."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rpcoupling as rp

TRIG = rp.models.trig()


def curve(t):
    return np.stack([np.sin(3 * t) + t, np.cos(5 * t)], axis=-1)


@pytest.fixture(scope="module")
def smooth_solution():
    def slope(t, state):
        (x, y), speed = state, [3 * np.cos(3 * t) + 1, -5 * np.sin(5 * t)]
        diffusion = np.array([[np.cos(y), np.sin(y) / 2], [np.sin(x) / 2, np.cos(x)]])
        return diffusion @ speed - state / 2

    return solve_ivp(slope, (0, 1), TRIG.start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(("level", "order"), [(1, 2), (2, 2), (3, 4), (4, 6)])
def test_orders_on_a_smooth_driver(level, order, smooth_solution):
    """Over a smooth arc of length h, brackets of length 2 have size h³, of 3 and 4 have h⁵, and
    of 5 have h⁷. Level 2 leaves out those of length 2 that hold the drift."""
    t = np.linspace(0, 1, 2**20 + 1)
    path = rp.RoughPath.from_points(t, curve(t))
    drivers = (path.coarsen(path.steps // steps, level) for steps in (16, 32, 64))
    finals = [rp.solve(TRIG, driver, flow_tol=1e-13).final[0] for driver in drivers]
    errors = np.linalg.norm(finals - smooth_solution, axis=1)
    assert -np.diff(np.log2(errors)) == pytest.approx([order, order], abs=0.2)


@pytest.mark.parametrize("level", [1, 2, 3, 4])
def test_one_step_errs_at_the_power_above_its_level(level):
    sde = rp.SDE("x y", [0, 0], TRIG.diffusion, "stratonovich", start=TRIG.start)
    corners = np.random.default_rng(1).normal(size=(6, 2))

    def error(size):
        path = rp.RoughPath.from_points(np.arange(6), size * corners)
        exact, merged = (
            rp.solve(sde, p, flow_tol=1e-14).final for p in (path, path.coarsen(5, level))
        )
        return np.linalg.norm(exact - merged)

    assert np.log2(error(0.02) / error(0.01)) == pytest.approx(level + 1, abs=0.1)


def test_higher_levels_do_better_on_fractional_brownian_motion():
    t = np.linspace(0, 1, 1025)
    s, hurst = t[1:], 0.4
    covariance = (
        np.add.outer(s ** (2 * hurst), s ** (2 * hurst)) - abs(s - s[:, None]) ** (2 * hurst)
    ) / 2
    points = np.zeros((20, 1025, 2))
    points[:, 1:] = np.linalg.cholesky(covariance) @ np.random.default_rng(1).normal(
        size=(20, 1024, 2)
    )
    path = rp.RoughPath.from_points(t, points)
    exact = rp.solve(TRIG, path, flow_tol=1e-9).final
    errors = [
        np.std(rp.solve(TRIG, path.coarsen(16, n), flow_tol=1e-9).final - exact)
        for n in (1, 2, 3, 4)
    ]
    assert (np.diff(np.log2(errors)) < -1).all()


def test_an_uneven_grid_with_saved_times_and_many_starts():
    sde = rp.SDE("x", "t*x", "a*x", "stratonovich", {"a": 1}, time="t")
    t, w = np.array([1, 1.1, 1.15, 2]), np.array([0, 0.5, -1, 0.3])
    starts, a = np.array([[1.0], [2], [3]]), np.array([1, -1, 0.5])
    driver = rp.RoughPath.from_points(t, w[:, None])
    run = rp.solve(sde, driver, starts, params={"a": a}, save=[1.15, 2], flow_tol=1e-12)
    exact = starts * np.exp((t[2:] ** 2 - 1) / 2 + np.outer(a, w[2:]))
    np.testing.assert_allclose(run["x"], exact, rtol=1e-10)


def test_an_ito_model_on_a_driver_that_is_not_brownian_is_warned_of():
    t = np.linspace(0, 1, 1001)
    with pytest.warns(rp.AccuracyWarning, match="quadratic variation"):
        rp.solve(rp.models.gbm(), rp.RoughPath.from_points(t, curve(t)[:, :1]))
    brownian = rp.brownian(1, steps=400, seed=1)
    assert rp.solve(rp.models.gbm(), brownian).seed == 1
    twice = rp.RoughPath(brownian.t, brownian.increments[..., [0, 0]])
    with pytest.warns(rp.AccuracyWarning, match="independent"):
        rp.solve(rp.SDE("x", 0, [["x", "x"]], "ito"), twice, 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"driver": np.zeros((4, 2))}, "expected an rp.RoughPath"),
        ({"driver": rp.RoughPath([0, 1], [[1, 2, 3]])}, "dimension 3; expected 2"),
        ({"level": 3}, r"coarsen\(m, level=3\)"),
        ({"level": 3, "scheme": "milstein"}, "expected scheme='log-ode'"),
        ({"level": 12, "driver": rp.RoughPath([0, 1], [[1, 2]])}, "too many brackets"),
        ({"save": [0.3]}, "not on the driver's grid"),
        ({"paths": 5}, "the driver's 2"),
    ],
)
def test_bad_arguments(options, words):
    driver = rp.RoughPath([0, 0.5, 1], np.ones((2, 2, 2)), np.ones((2, 2, 1)))
    with pytest.raises(rp.ModelError, match=words):
        rp.solve(TRIG, **{"driver": driver} | options)
