"""Generated steps against the same steps done by sympy.diff, lambdify and SciPy."""

import warnings

import numpy as np
import pytest
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import rpcoupling as rp
from symbolic.schemes import terms

x, y, t, a = SYMBOLS = sp.symbols("x y t a", real=True)
STATE = sp.Matrix([x, y])
START, BEGIN, H, A = np.array([0.37, -0.61]), 0.23, 0.02, 0.83
W, AREA = np.array([0.11, -0.07]), 0.013

# Each is wrapped so that it is defined everywhere.
SMOOTH = [
    *(sp.sin, sp.cos, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, sp.sech),
    *(lambda u, f=f: f(sp.sin(u) / 2) for f in (sp.exp, sp.tan, sp.sinh, sp.cosh, sp.sec)),
    *(lambda u, f=f: f(sp.cos(u) / 2) for f in (sp.asin, sp.acos, sp.atanh)),
    *(lambda u, f=f: f(2 + u**2) for f in (sp.log, sp.sqrt, sp.acosh, sp.acot, sp.coth, sp.acsc)),
    *(lambda u, p=p: (2 + sp.sin(u)) ** p for p in (-1, -2, 3, -1.5, sp.Rational(1, 3), a, y)),
    lambda u: sp.atan2(u, 2 + sp.cos(u)),
]
ROUGH = [
    *(sp.Abs, sp.sign, sp.Heaviside, sp.floor),
    lambda u: sp.Max(u, x / 3),
    lambda u: sp.Min(u, y / 7, 0.3),
    lambda u: sp.Piecewise((u**2, (x > 0.1) & (y < 0)), (u, True)),
    lambda u: sp.Piecewise((sp.log(-x), x < 0), (u, True)),
]


def expressions(functions):
    leaves = st.sampled_from([x, y, x + y / 3, x * y, t + x, a * y, a + t, x - sp.Rational(2, 7)])

    def branches(children):
        pairs = st.tuples(children, children)
        applied = st.builds(lambda f, u: f(u), st.sampled_from(functions), children)
        return (
            applied | pairs.map(lambda p: p[0] * p[1] / 2) | pairs.map(lambda p: p[0] - 0.7 * p[1])
        )

    return st.builds(
        lambda f, u: f(u), st.sampled_from(functions), st.recursive(leaves, branches, max_leaves=3)
    )


def derivative(field, direction):
    """Away from kinks, where the derivatives of steps vanish."""
    product = field.jacobian(STATE) * direction
    return product.replace(sp.DiracDelta, lambda *_: 0).replace(
        lambda e: isinstance(e, sp.Subs | sp.Derivative), lambda _: 0
    )


def independent_step(drift, v1, v2, calculus, scheme):
    correction = (derivative(v1, v1) + derivative(v2, v2)) / 2
    ito, stratonovich = (
        (drift, drift - correction) if calculus == "ito" else (drift + correction, drift)
    )
    noise = W[0] * v1 + W[1] * v2
    bracket = AREA * (derivative(v2, v1) - derivative(v1, v2))
    field = {
        "log-ode": H * stratonovich + noise + bracket,
        "milstein": H * stratonovich + noise + bracket + derivative(noise, noise) / 2,
        "euler": H * ito + noise,
    }[scheme]
    evaluate = sp.lambdify(SYMBOLS, list(field), "mpmath")

    def slope(s, state):
        return np.real_if_close(np.array(evaluate(*state, BEGIN + s * H, A), dtype=complex))

    if scheme != "log-ode":
        return START + slope(0, START)
    return solve_ivp(slope, (0, 1), START, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def assert_steps_agree(entries, calculus, scheme):
    drift, v1, v2 = (sp.Matrix(entries[i : i + 2]) for i in (0, 2, 4))
    sde = rp.SDE(STATE, drift, v1.row_join(v2), calculus, {a: A}, time=t)
    driver = rp.RoughPath([BEGIN, BEGIN + H], [W], [[AREA]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.AccuracyWarning)
        final = rp.solve(sde, driver, START, scheme=scheme, flow_tol=1e-12).final[0]
    np.testing.assert_allclose(
        final, independent_step(drift, v1, v2, calculus, scheme), atol=1e-10, rtol=0
    )


SLOW_TO_SHRINK = settings(max_examples=25, phases=[Phase.generate])
CALCULI = st.sampled_from(["ito", "stratonovich"])


@SLOW_TO_SHRINK
@given(st.lists(expressions(SMOOTH), min_size=6, max_size=6), CALCULI)
def test_the_log_ode_step(entries, calculus):
    assert_steps_agree(entries, calculus, "log-ode")


@SLOW_TO_SHRINK
@given(
    st.lists(expressions(SMOOTH + 3 * ROUGH), min_size=6, max_size=6),
    CALCULI,
    st.sampled_from(["milstein", "euler"]),
)
def test_the_taylor_steps(entries, calculus, scheme):
    assert_steps_agree(entries, calculus, scheme)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
@pytest.mark.parametrize("scheme", ["log-ode", "milstein", "euler"])
def test_jacobian_vector_products_give_the_same_step(scheme, calculus, monkeypatch):
    monkeypatch.setattr(terms, "_FEW_NODES", 0)
    monkeypatch.setattr(terms, "_MOST_GROWTH", 0)
    entries = [-a * x, t * y, sp.cos(x * y), 2, x**2 + t, sp.exp(a * y - x)]
    assert_steps_agree(entries, calculus, scheme)
