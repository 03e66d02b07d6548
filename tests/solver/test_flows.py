"""Flows keep their accuracy in any units, over any number of steps, and at awkward points."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import rpcoupling as rp

EXPONENTS = st.integers(-30, 30)

# A stiff state that starts at rest, a nonlinear one, and one that slides along a jump.
# Each has a unit of its own, and time has the unit s.
SCALED = rp.SDE(
    "n p y",
    ["50*(a*sin(t/s) - n)/s", "4*p*(1 - p/b)/s + b*tanh(n/a)/s", "-c*sign(y)/s"],
    [["a/100/sqrt(s)", 0], [0, "p/2/sqrt(s)"], [0, "c/10/sqrt(s)"]],
    "ito",
    dict.fromkeys("abcs", 1),
    time="t",
)


def in_units(a=1.0, b=1.0, c=1.0, s=1.0):
    params = {"a": a, "b": b, "c": c, "s": s}
    run = rp.simulate(SCALED, [0, b / 10, c / 4], (0, s), steps=10, paths=9, seed=1, params=params)
    return run.x / [a, b, c]


@pytest.mark.filterwarnings("ignore::symbolic.errors.AccuracyWarning")
@settings(max_examples=12)
@given(EXPONENTS, EXPONENTS, EXPONENTS, EXPONENTS)
def test_rescaling_a_state_or_time_rescales_the_result(a, b, c, s):
    gaps = abs(in_units(10.0**a, 10.0**b, 10.0**c, 10.0**s) - in_units()).max(axis=(0, 1))
    assert (gaps < [1e-4, 1e-4, 5e-3]).all()  # a sliding state chatters


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 0, 1)])
def test_permuting_states_and_noises_permutes_the_result(order):
    names, drift = np.array(["x", "y", "z"]), np.array(["-y*z", "sin(x)", "1 - z"])
    diffusion, i = np.array([["1", "z", "0"], ["0", "cos(x)", "y"], ["x", "0", "1/2"]]), list(order)
    path = rp.RoughPath.from_points(np.arange(33) / 32, rp.brownian(3, steps=32, seed=1).points)

    def solved(i):
        sde = rp.SDE(names[i].tolist(), drift[i], diffusion[i][:, i], "stratonovich")
        driver = rp.RoughPath(path.t, path.increments[..., i]).coarsen(4)
        return rp.solve(sde, driver, {"x": 1, "y": 2, "z": 3}, flow_tol=1e-11).x

    np.testing.assert_allclose(solved(i), solved([0, 1, 2])[..., i], atol=1e-9)


def test_the_default_tolerance_does_not_stall_an_exact_scheme():
    sde = rp.SDE("x", 0, "1 - x^2", "stratonovich", start=0.1)

    def error(steps):
        options = {"steps": steps, "paths": 2000, "seed": 1}
        exact = np.tanh(np.arctanh(0.1) + rp.brownian(1, **options).points)
        return np.sqrt(np.mean(np.max(abs(rp.simulate(sde, **options).x - exact), axis=1) ** 2))

    errors = [error(steps) for steps in (16, 64, 256, 1024)]
    assert errors[0] < 1.5e-4
    assert (-np.diff(np.log(errors)) / np.log(4) > 1).all()


def test_a_long_run_keeps_a_conserved_length():
    def field(h):
        m = np.array(sp.symbols("x y z"))
        return -np.cross(m, h) - np.cross(m, np.cross(m, h)) / 10

    columns = np.transpose([0.3 * field(axis) for axis in np.eye(3, dtype=int)])
    spin = rp.SDE("x y z", field([0, 0, 1]), columns, "stratonovich", start=[1, 0, 0])
    final = rp.simulate(spin, t_span=(0, 1e5), dt=0.1, seed=1, save="final").final
    assert np.linalg.norm(final) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("length", [1e-3, 0.3, 3, 40])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-12])
def test_an_affine_flow_is_its_matrix_exponential(length, tolerance):
    sde = rp.SDE("x y z", ["2 - x/2 + y", "-x", "y/7 - z"], 0, "ito")
    assert "linear part" in rp.source(sde)
    generator = np.array([[-0.5, 1, 0, 2], [-1, 0, 0, 0], [0, 1 / 7, -1, 0], [0, 0, 0, 0]])
    final = rp.simulate(sde, [1, 0, 0], (0, length), steps=1, flow_tol=tolerance).final[0]
    exact = (expm(length * generator) @ [1, 0, 0, 1])[:3]
    np.testing.assert_allclose(final, exact, atol=2 * tolerance * abs(exact).max(), rtol=0)


def test_a_state_takes_off_from_rest_and_one_whose_terms_cancel_stays():
    drift = ["t^7", "Max(t - 0.37, 0)*x", "-sin(u)", "-sin(3*v)/3", "u/3 - v"]
    sde = rp.SDE("x y u v z", drift, 0, "ito", time="t")
    x, y, _, _, z = rp.simulate(sde, [0, 0, 0.3, 0.1, 0], steps=2).final[0]
    assert x == pytest.approx(1 / 8, rel=1e-4)
    assert y == pytest.approx(((1 - 0.37**10) / 10 - 0.37 * (1 - 0.37**9) / 9) / 8, rel=1e-3)
    assert abs(z) < 1e-15


@pytest.mark.parametrize("name", ["sphere", "trig", "heston"])
def test_narrow_steps_give_the_same_bits_as_wide_ones(name):
    options = {"t_span": (0, 200), "steps": 4099, "seed": 1, "save": [3.01, 200]}
    sde = rp.models.BUILT_IN[name]()
    wide = rp.simulate(sde, paths=20, **options).x
    for paths in (1, 3):
        assert np.array_equal(rp.simulate(sde, paths=paths, **options).x, wide[:paths])
