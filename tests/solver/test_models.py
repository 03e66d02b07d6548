"""Models with known answers."""

import numpy as np
import pytest
import sympy as sp
from means import has_mean
from scipy.linalg import expm

import rpcoupling as rp


def test_the_sphere_has_its_mean_and_is_never_left():
    sphere = rp.models.sphere()
    assert has_mean(
        rp.simulate(sphere, steps=128, paths=100_000, seed=1, save="final")["x3"], 1 / np.e
    )
    run = rp.simulate(sphere, steps=16, paths=500, seed=1, flow_tol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(run.x, axis=2), 1, atol=1e-9, rtol=0)


@pytest.mark.parametrize(("calculus", "square"), [("ito", np.e), ("stratonovich", 1)])
def test_the_rotation_depends_on_the_calculus(calculus, square):
    final = rp.simulate(
        rp.models.rotation(calculus), steps=16, paths=99, seed=1, flow_tol=1e-10
    ).final
    np.testing.assert_allclose((final**2).sum(axis=1), square, rtol=1e-8)


def test_a_cubic_drift_is_stable_where_euler_overflows():
    cubic, options = rp.models.cubic(), {"steps": 16, "paths": 2000, "seed": 1}
    assert abs(rp.simulate(cubic, **options).final).max() < 3
    assert rp.simulate(cubic, scheme="euler", on_failure="nan", **options).failed.all()
    calm = rp.SDE("x", "-x^3", 0, "ito")
    assert rp.simulate(calm, 10, steps=16).final == pytest.approx(2.01**-0.5, rel=1e-4)
    tight = rp.simulate(calm, 10, steps=16, flow_tol=1e-12).final
    assert tight == pytest.approx(2.01**-0.5, rel=1e-11)
    assert rp.simulate(calm, 1e50, steps=16).final == pytest.approx(2**-0.5, rel=1e-4)


def test_heston_has_no_failed_path_and_lewiss_prices():
    heston = rp.models.heston()
    assert not rp.simulate(heston, t_span=(0, 2), steps=128, paths=20_000, seed=1).failed.any()
    s = rp.simulate(heston, steps=1024, paths=100_000, seed=2, save="final")["S"][:, 0]
    for strike, price in ((80, 26.774758744), (100, 16.070154917), (120, 9.024913483)):
        assert has_mean(np.exp(-0.01) * np.maximum(s - strike, 0), price)


def test_ninomiya_victoir_prices_hestons_call_in_few_steps():
    options = {"steps": 32, "paths": 200_000, "seed": 3, "save": "final"}
    s = rp.simulate(rp.models.heston(), scheme="ninomiya-victoir", **options)["S"]
    assert has_mean(np.exp(-0.01) * np.maximum(s - 100, 0), 16.070154917)


def test_true_area_solves_the_area_equation_exactly():
    options = {"steps": 8, "paths": 20, "seed": 1, "area": "levy"}
    whole = rp.brownian(2, **options).log_signature(2)
    np.testing.assert_allclose(
        rp.simulate(rp.models.levy_area(), **options).final, whole, atol=1e-14
    )


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_flow_is_as_accurate_in_any_units(scale):
    logistic = rp.SDE("x", "8*x*(1 - x/K)", 0, "ito", {"K": scale})
    final = rp.simulate(logistic, scale / 100, (0, 0.5), steps=1).final.item()
    assert final / scale == pytest.approx(1 / (1 + 99 * np.exp(-4)), rel=1e-4)


def test_a_stiff_drift_is_followed():
    sde = rp.SDE("x", "-5000*(x - cos(t))", 0, "ito", time="t")
    exact = (5000**2 * np.cos(1) + 5000 * np.sin(1)) / (5000**2 + 1)
    assert rp.simulate(sde, 7, steps=4).final == pytest.approx(exact, rel=1e-4)


def test_a_drift_that_jumps_reaches_its_stationary_law():
    # dx = -sign(x) dt + dW has the density exp(-2|x|), and its flows slide along x = 0.
    sde = rp.SDE("x", "-sign(x)", 1, "ito")
    x = rp.simulate(sde, 0, (0, 12), steps=1500, paths=3000, seed=1, save="final").final
    assert has_mean(abs(x), 0.5)


def test_ninomiya_victoir_has_weak_order_two():
    """On a linear model a step's mean is a matrix, which quadrature gives exactly."""
    v0, v1, v2 = np.array([[[-0.5, 1], [0, 0.3]], [[0, 1], [0.4, 0]], [[0.6, 0], [0, -0.3]]])
    x = sp.Matrix(sp.symbols("x y"))
    sde = rp.SDE(x, v0 * x, sp.Matrix.hstack(v1 * x, v2 * x), "stratonovich")

    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)

    def mean_step(h, scheme):
        driver = rp.RoughPath([0, h], np.repeat(np.sqrt(h) * grid, 40, axis=0)[:, None])
        columns = []
        for start in np.eye(2):
            ends = rp.solve(sde, driver, start, scheme=scheme, seed=1, flow_tol=1e-13).final
            ends = ends.reshape(len(grid), 40, 2)  # 40 tosses show both sides of the coin
            columns.append(weights @ (ends.min(axis=1) + ends.max(axis=1)) / 2)
        return np.transpose(columns)

    exact = expm(v0 + (v1 @ v1 + v2 @ v2) / 2)
    for scheme, order in (("ninomiya-victoir", 2), ("log-ode", 1)):
        means = [np.linalg.matrix_power(mean_step(1 / n, scheme), n) for n in (8, 16, 32)]
        errors = [np.linalg.norm(mean - exact) for mean in means]
        assert -np.diff(np.log2(errors)) == pytest.approx([order, order], abs=0.1)


def test_ninomiya_victoirs_coin_is_fair_and_fresh():
    # Along W = (1, 1) from x = 0, y gains x + 1 if the first field goes first, and else x.
    sde = rp.SDE("x y", [0, 0], [[1, 0], [0, "x"]], "stratonovich")
    driver = rp.RoughPath([0, 1, 2], np.ones((2, 2)))
    y = rp.solve(sde, driver, [0, 0], scheme="ninomiya-victoir", paths=40_000, seed=1)["y"]
    coins = np.diff(y) - [0, 1]
    assert set(coins.ravel()) == {0, 1}
    assert has_mean(coins.ravel(), 0.5)
    assert has_mean(coins.prod(axis=1), 0.25)


@pytest.mark.parametrize("name", rp.models.BUILT_IN)
def test_each_built_in_model_runs_from_its_own_start(name):
    sde = getattr(rp.models, name)()
    run = rp.simulate(sde, steps=32, paths=50, seed=1)
    assert (run.x[:, 0] == sde.start).all()
    assert run.final.std(axis=0).min() > 0
