"""Every supported function, executed by a kernel, and the source that it comes from."""

import ast
import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp

import rpcoupling as rp
from symbolic.reading.functions import KERNEL_FUNCTIONS, OF_RECIPROCALS, OF_WHOLE_ORDER, RECIPROCALS

x = sp.Symbol("x", real=True)
POINTS = [-7.5, -2.0, -1.3, -0.6, -1e-3, 1e-9, 0.25, 0.9, 1.7, 3.0, 20.0]
OF_TWO = (sp.atan2, sp.Min, sp.Max)
WITH_THEIR_DERIVATIVES = (*OF_WHOLE_ORDER, sp.Mod, sp.gamma, sp.loggamma, sp.erfinv)
FUNCTIONS = [
    *(f for f in KERNEL_FUNCTIONS if f not in WITH_THEIR_DERIVATIVES),
    *(*RECIPROCALS, *OF_RECIPROCALS, sp.sqrt, sp.cbrt),
]


def evaluated(expression, points):
    sde = rp.SDE([x, "y"], [0, expression], 0, "ito")
    starts = {"x": points, "y": 0}
    return rp.simulate(sde, starts, steps=1, paths=len(points), on_failure="nan")["y"][:, -1]


def by_mpmath(expression, points):
    with mpmath.workdps(40):
        function = sp.lambdify(x, expression, "mpmath")
        values = [mpmath.mpmathify(function(mpmath.mpf(point))) for point in points]
        return [np.nan if value.imag else float(value.real) for value in values]


@pytest.mark.parametrize(
    "expression",
    [
        *(f(x, 1 - x / 2) if f in OF_TWO else f(x) for f in FUNCTIONS),
        *(x**p for p in (2, 3, 7, 8, 9, -1, -2, -9, 2.0, 0.3, -0.3, sp.Rational(5, 2), -0.5)),
        *(2**x, sp.Abs(x) ** x, sp.Max(x, 0, x**2 - 1), sp.gamma(sp.Rational(1, 3)) * x),
        sp.Piecewise(
            (1, x <= -2), (x, (x > 0) & (x < 1)), (3, sp.Eq(x, 3) | (x >= 20)), (-x, True)
        ),
        sp.Piecewise((1, sp.Xor(x > 0, x**2 > 1)), (2, sp.Ne(x, 3)), (3, True)),
    ],
    ids=str,
)
def test_functions_agree_with_mpmath_and_are_nan_outside_their_domain(expression):
    np.testing.assert_allclose(
        evaluated(expression, POINTS), by_mpmath(expression, POINTS), rtol=3e-15
    )


def test_values_at_a_jump():
    at_zero = [sp.sign(x), sp.Heaviside(x), sp.Heaviside(x, 1), sp.floor(x), sp.acot(x)]
    assert [evaluated(f, [0])[0] for f in at_zero] == [0, 0.5, 1, 0, np.pi / 2]
    assert evaluated(sp.floor(x / 49), [49]) == 1


def test_a_guard_keeps_its_branch_from_harm():
    guarded = sp.Piecewise((sp.log(x) + sp.log(x) ** 2, x > 0), (0, True))
    assert evaluated(guarded, [-1, 0, np.e]).tolist() == pytest.approx([0, 0, 2])


@pytest.mark.parametrize(
    ("expression", "name"),
    [
        (sp.zeta(x), "zeta"),
        (1 + sp.besselj(0.5, x), "besselj of order"),
        (sp.besseli(x, 1), "besseli of order"),
        (sp.Function("f")(x), "f"),
        (sp.DiracDelta(x), "DiracDelta"),
        (sp.Integral(sp.sin(x) ** x, x), "Integral"),
    ],
)
def test_unsupported_functions_are_refused_by_name(expression, name):
    with pytest.raises(rp.ModelError, match=f"diffusion of 'x' uses {name}"):
        rp.simulate(rp.SDE(x, 0, expression, "ito"), 1, steps=1)


def test_a_constant_beyond_float64_is_refused():
    with pytest.raises(rp.ModelError, match="range of float64"):
        rp.source(rp.SDE(x, 10**400 * x, 0, "ito"))


def test_the_source_computes_each_function_once_and_no_zero_bracket():
    source = rp.source(rp.models.trig())
    calls = [
        ast.unparse(node) for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)
    ]
    assert sorted(c for c in calls if "move" not in c) == [
        "cos(x0)",
        "cos(x1)",
        "sin(x0)",
        "sin(x1)",
    ]
    assert "A1_2" in source
    assert "A1_2" not in rp.source(rp.models.trig(), area="none")
    hidden_zero = rp.SDE("x y", 0, [[1, 0], [0, "sin(x)^2 + cos(x)^2"]], "stratonovich")
    assert "A1_2" not in rp.source(hidden_zero)


def test_the_source_is_the_same_in_every_process():
    code = "import rpcoupling as rp; print(*(rp.source(m()) for m in rp.models.BUILT_IN.values()))"
    texts = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    }
    assert len(texts) == 1


@pytest.mark.parametrize("centre", [72.0, 2000.5])
def test_a_steep_sigmoid_survives_sympys_splitting_of_exp(centre):
    sigmoid = 1 / (1 + sp.exp(10 * (x - centre)))
    expected = 1 / (1 + np.exp([-5, 0, 5]))
    np.testing.assert_allclose(
        evaluated(sigmoid, centre + np.array([-0.5, 0, 0.5])), expected, rtol=1e-10
    )


def test_powers_of_one_base_are_joined_so_that_zero_is_finite():
    cev = rp.SDE("x", 0, "x^b", "ito", {"b": 0.75})
    assert rp.simulate(cev, 0, steps=4, seed=1).final == 0
