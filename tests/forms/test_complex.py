"""Complex states, against closed forms and NumPy's complex arithmetic."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import rpcoupling as rp
from symbolic.reading.numeric import evaluate

z = sp.Symbol("z")
TURNING = rp.SDE("z", "I*z", "I*z", "stratonovich", dtype=complex, start=1)
FORMULAS = {
    "z^5/(1 + 2j*z) - z^-2": lambda z: z**5 / (1 + 2j * z) - z**-2,
    "conjugate(z)*Abs(z)^2 + re(z) - I*im(z^2)": lambda z: (
        z.conj() * abs(z) ** 2 + z.real - 1j * (z * z).imag
    ),
    "exp(z) + log(z) + sqrt(z) + z^z + 2^z": lambda z: np.exp(z) + np.log(z) + z**0.5 + z**z + 2**z,
    "sin(z)*cosh(z) - cos(z)/sinh(z)": lambda z: np.sin(z) * np.cosh(z) - np.cos(z) / np.sinh(z),
    "tan(z) + tanh(z) + sec(z) + arg(z)*sign(z)": lambda z: (
        np.tan(z) + np.tanh(z) + 1 / np.cos(z) + np.angle(z) * z / abs(z)
    ),
    "Piecewise((z, Abs(z) < 1), (2, True))": lambda z: z if abs(z) < 1 else 2,
}
SPLIT = {f: rp.SDE("z", f, 0, "ito", dtype=complex).model for f in FORMULAS}


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.2, 0.9) | st.floats(1.1, 1.5), st.floats(-3, 3))
def test_formulas_mean_what_they_do_in_numpy(size, angle):
    point = size * np.exp(1j * angle)
    for formula, model in SPLIT.items():
        values = dict(zip(model.state, (point.real, point.imag), strict=True))
        found = complex(*(evaluate(rate, values) for rate in model.drift.column(model.state)))
        assert found == pytest.approx(FORMULAS[formula](point), rel=1e-7)


@pytest.mark.parametrize("scheme", ["log-ode", "midpoint", "euler"])
def test_each_path_turns_by_time_and_its_noise(scheme):
    noise = rp.brownian(1, steps=2000, paths=3, seed=1)
    run = rp.solve(TURNING, noise, scheme=scheme)
    exact = np.exp(1j * (run.t[1:] + noise.increments[..., 0].cumsum(axis=1)))
    slack = {"euler": 0.1, "midpoint": 0.01}.get(scheme, 1e-6)
    assert run.x.shape == (3, 2001, 1) and run.names == ("z",)
    assert run["z"][:, 1:] == pytest.approx(exact, abs=slack)


def test_a_conjugate_in_an_ito_model():
    sde = rp.SDE(z, 0, sp.conjugate(z), "ito", dtype=complex, start=(3 + 4j) / 5)
    for payoff in ("z*conjugate(z)", lambda run: abs(run.final[:, 0]) ** 2):
        found = rp.expectation(sde, payoff, steps=8, paths=400_000, seed=1)
        assert abs(found.value - np.e) < 4 * found.stderr
    with pytest.raises(rp.ModelError, match="complex; expected a real value"):
        rp.expectation(sde, "z", steps=8, paths=10)


def test_a_model_is_shown_in_its_own_variables():
    a = sp.Symbol("a")
    sde = rp.SDE(z, a * sp.exp(z), [[z**2, 0.5 * sp.conjugate(z)]], "ito", {a: 1j}, dtype=complex)
    sde = pickle.loads(pickle.dumps(sde))
    assert sde.state == (z,) and sde.drift[0] == a * sp.exp(z) and sde.diffusion[0] == z**2
    assert sde.bracket(1, 2)[0] == 0.5 * sp.conjugate(z) ** 2 - z * sp.conjugate(z)
    assert TURNING.to_ito().drift[0] == sp.I * z - z / 2
    assert "dz = I*z dt + I*z ∘ dW1" in repr(TURNING) and "dz &= i z" in TURNING.latex()
    assert sde.structure(2, at=[1 + 1j]).hormander_rank == 2
    assert "conjugate(z)" in repr(sde.bch(2, 2))


def test_arrays_and_parameters_may_be_complex():
    H = np.array([[1, 2 - 1j], [2 + 1j, -1]])
    sde = rp.SDE("psi[2]", "-I*H @ psi + g*psi", 0, "ito", {"H": H, "g": 0j}, dtype=complex)
    run = rp.simulate(sde, [1, 1j], steps=64, paths=2, params={"g": [0, -1 + 2j]})
    exact = np.outer(np.exp([0, -1 + 2j]), linalg.expm(-1j * H) @ [1, 1j])
    assert run["psi"][:, -1] == pytest.approx(exact, rel=1e-5)
    assert np.array_equal(pickle.loads(pickle.dumps(run)).to_xarray()["psi"], run.x)
    assert run.to_pandas()["psi[1]"].iloc[0] == 1j
    assert run.plot_phase("psi[0]").get_ylabel() == "im(psi[0])"
    named = rp.simulate(sde, {"psi[0]": 1, "psi[1]": 1j}, steps=64)
    assert named.final[0] == pytest.approx(exact[0], rel=1e-5)


def test_a_long_complex_sum_is_a_loop():
    K, start = np.random.default_rng(0).normal(size=(25, 25)), np.exp(1j * np.arange(25))
    sde = rp.SDE("z[25]", "I*K @ z^2", 0, "ito", {"K": K}, dtype=complex)
    run = rp.simulate(sde, start, steps=1, scheme="euler")
    assert run.final[0] == pytest.approx(start + 1j * K @ start**2)


def test_events_running_quantities_and_sensitivities():
    events = [rp.Reset("im(z) >= 1/2", {"z": "conjugate(z)"}, name="flip")]
    sde = rp.SDE("z", "I*w*z", 0, "ito", {"w": 1}, dtype=complex)
    full = sde.with_events(events).with_running({"A": "I*w*z"}, minimum={"L": "im(z)"})
    run = rp.simulate(full, 1, steps=200)
    assert run.names == ("z", "A", "L")
    end = np.exp(1j * (1 - np.pi / 3))
    assert run.final[0] == pytest.approx([end, end - 1 + 1j, -0.5], abs=1e-3)
    tangent = sde.with_sensitivities(["w", "im(z)"])
    run = rp.simulate(tangent, [1, 2j], steps=64, paths=2)
    assert run["dz_dw"][:, -1] == pytest.approx(1j * np.exp(1j) * np.array([1, 2j]))
    found = rp.expectation(tangent, tangent.sensitivity("re(z)", "im(z)"), 1, steps=64, paths=2)
    assert found.value == pytest.approx(-np.sin(1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drift": "Max(z, 0)"}, r"drift\[0\].*no order"),
        ({"drift": "Piecewise((1, z > 0), (0, True))"}, "no order"),
        ({"events": [rp.Stop("z >= 1")]}, "condition of 'stop'.*no order"),
        ({"drift": "erf(z)"}, "erf is given a complex value"),
        ({"drift": "f(z)", "params": {"f": rp.Table([0], [0])}}, "table is given a complex"),
        ({"drift": "I*z", "dtype": float}, "dtype=complex"),
        ({"params": {"a": 1j}, "dtype": float}, "dtype=complex"),
        ({"dtype": int}, "float or complex"),
    ],
)
def test_bad_models_are_refused(changes, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.SDE(
            **{"state": "z", "drift": 0, "diffusion": 0, "calculus": "ito", "dtype": complex}
            | changes
        )
