"""The implicit midpoint rule."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import fsolve

import rpcoupling as rp

OU = rp.SDE("x", "-k*x", "c*sqrt(2*k)", "ito", {"k": 100, "c": 1})


def run(sde, *arguments, **options):
    return rp.simulate(sde, *arguments, **{"seed": 1, "scheme": "midpoint"} | options)


@pytest.mark.parametrize(("k", "unit"), [(100, 1), (1e9, 1e-30)])
def test_a_stationary_variance_is_kept_at_any_step(k, unit):
    starts = unit * np.random.default_rng(1).normal(size=(100_000, 1))
    final = run(OU, starts, steps=10, paths=len(starts), params={"k": k, "c": unit}).final / unit
    assert abs(final.var() - 1) < 4.5 * np.sqrt(2 / len(final))


def test_quadratic_invariants_are_kept_on_long_steps():
    sphere = run(rp.models.sphere(), t_span=(0, 500), steps=1000, paths=20)
    np.testing.assert_allclose(np.linalg.norm(sphere.x, axis=2), 1, atol=1e-12, rtol=0)
    body = rp.SDE(
        "a b c", ["b*c", "-2*a*c", "a*b"], [["b*c/3"], ["-2*a*c/3"], ["a*b/3"]], "stratonovich"
    )
    a, b, c = run(body, [1, 0.5, 0.2], (0, 100), steps=1000, paths=20).x.T
    np.testing.assert_allclose(
        [a**2 - c**2, 2 * a**2 + b**2], [a * 0 + 0.96, a * 0 + 2.25], rtol=1e-11
    )


def test_a_step_solves_its_equation_with_areas_time_and_pivots():
    drift = ["2*x + 40*y - x^3 + sin(t)", "-90*x - y"]
    sde = rp.SDE("x y", drift, [["cos(y)", 0], [0, "x"]], "stratonovich", time="t")
    w, area = [0.3, -0.2], 0.1

    def equation(end):
        x, y = (end + np.array([0.5, 0.1])) / 2
        field = [2 * x + 40 * y - x**3 + np.sin(2.5) + w[0] * np.cos(y), -90 * x - y + w[1] * x]
        return end - [0.5, 0.1] - np.array(field) - area * np.array([x * np.sin(y), np.cos(y)])

    final = rp.solve(sde, rp.RoughPath([2, 3], [w], [[area]]), [0.5, 0.1], scheme="midpoint").final
    np.testing.assert_allclose(final[0], fsolve(equation, [-0.5, -0.1], xtol=1e-13), atol=1e-11)


def test_a_large_stiff_chain_is_the_cayley_transform():
    x = sp.Matrix(sp.symbols("x:30"))
    laplacian = 1e4 * (np.eye(30, k=1) + np.eye(30, k=-1) - 2 * np.eye(30))
    start, half = np.sin(np.arange(30.0)), laplacian / 2
    final = run(rp.SDE(x, laplacian * x, 0, "ito"), start, steps=1).final[0]
    np.testing.assert_allclose(final, np.linalg.solve(np.eye(30) - half, start + half @ start))


def test_a_step_with_no_midpoint_fails_by_name_and_alone():
    square = rp.SDE("x", "x^2", 0, "ito")
    with pytest.raises(rp.SimulationError, match="1 by newton, first path 1") as caught:
        run(square, [[0.1], [5], [0.1]], steps=1, paths=3)
    assert caught.value.paths.final[[0, 2], 0] == pytest.approx(1.9 - 2 * np.sqrt(0.8), rel=1e-13)
