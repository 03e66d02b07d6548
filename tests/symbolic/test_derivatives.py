"""Each derivative that a kernel computes agrees with mpmath, wherever its value is finite."""

import pickle
from dataclasses import replace
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rpcoupling as rp
from symbolic.calculus import Derivation
from symbolic.fields import Field
from symbolic.reading.expressions import Scope, real_symbol
from symbolic.reading.numeric import evaluate
from symbolic.reading.trees import size_and_depth

PARAMS = {
    "k": 100.0,
    "n": 40.5,
    "K": 2e-9,
    "a": 0.25,
    "b": -40.0,
    "zero": 0.0,
    "one": 1.0,
    "two": 2.0,
}
BY_MPMATH = {
    **{name: getattr(mpmath, name) for name in dir(mpmath)},
    **{name: mpmath.mpf(value) for name, value in PARAMS.items()},
    **{"exprel": lambda x: mpmath.expm1(x) / x, "Mod": lambda x, p: x % p, "Max": max},
    "polygamma": mpmath.psi,
}

FAR = [-1e12, -3e4, -800.0, -40.0, -8.0, -3.0, -0.01, 0.0, 0.02, 2.0, 8.0, 50.0, 800.0, 1e12]
POSITIVE = [1e-30, 1e-12, 1.9e-9, 3e-9, 1e-3, 0.97, 1.5, 1e4, 1e9, 1e30]
NEAR = [0.0, 1e-200, -1e-17, 1e-13, -1e-8, 1e-5, -1e-3, 0.03, -0.2, 0.33, 0.49, 0.51, -0.9]
AROUND = [*NEAR, 1.01, -2.5, 4.9, 5.1, -9.9, 10.1, -30.0, 200.0]

STEEP = {
    "0.1 + 1/(1 + exp(-100*x))": FAR,
    "exp(k*x)/(1 + exp(k*x))": FAR,
    "1/(1 + exp(-10.0*(x - 800)))": [*FAR, 799.9, 800.3],
    "log(1 + exp(k*x))/k": FAR,
    "log(exp(x) + exp(-2*x))": FAR,
    "log(cosh(k*x))": FAR,
    "tanh(k*x) + sech(k*x)": FAR,
    "sinh(x)/cosh(x)**2": FAR,
    "(exp(2*x) - 3)/(exp(2*x) + exp(x) + a)": FAR,
    "exp(-exp(-k*x))": FAR[6:],
    "(1 + exp(-k*x))**(-a)": FAR,
    "x**40/(1 + x**40)": [0.0, -2.0, -1e20, *POSITIVE],
    "x**200/(K**200 + x**200)": [0.0, *POSITIVE],
    "x**n/(K**n + x**n)": [0.0, *POSITIVE],
    "x**one/(a**one + x**one) + x**two": [0.0, 0.3, -2.0],
    "x**two/(1 + x**two)": [0.0, 0.3, -2.0, 1e200],
    "log1p(exp(x)) + tanh(exp(x))": FAR[1:-1],
    "K**n/(K**n + x**n)": [0.0, *POSITIVE],
    "1/(1 + (x/2e-9)**50)": [0.0, *POSITIVE],
    "1/(1 + (x/K)**n)": [0.0, *POSITIVE],
    "Max(x, 0)**n/(1 + Max(x, 0)**n)": [-1.0, *POSITIVE],
    "x**120*exp(-x)": [0.0, 1.0, 50.0, 1000.0, 1e9],
    "x**n*exp(-x)": [0.0, 1.0, 100.0, 1000.0, 1e9],
}
REMOVABLE = {
    "0.1*(x + 40)/(1 - exp(-(x + 40)/10))": [-40 + d for d in [*AROUND, -9e3, 9e3]],
    "0.01*(x + 55.0)/(1 - exp(-0.1*(x + 55.0)))": [-55 + d for d in AROUND],
    "a*(b - x)/(exp((b - x)/k) - 1)": [-40 + 100 * d for d in AROUND],
    "sin(x)/x": AROUND,
    "(1 - exp(-k*x))/x": [d / 100 for d in AROUND],
    "x/(exp(x) - 1)": [*AROUND, -800.0, 800.0],
    "x/expm1(a*x)": AROUND,
    "(exp(-a*x) - exp(-k*x))/x": [0.0, 1e-9, 0.004, 0.1, 9.0, 900.0],
    "(1 - cos(a*x))/x**2": AROUND,
    "(exp(x) - 1 - x)/x**2": AROUND,
    "coth(a*x) - 1/(a*x)": AROUND,
    "1/x - 1/(exp(x) - 1)": AROUND,
    "x**2/(1 - exp(-3*x)) + exp(x - 1)/(x + 50)": AROUND,
    "sin(3*x)/sinh(a*x)": AROUND,
    "log(x)/(x - 1)": [1e-20, 9.0, *(1 + d for d in NEAR)],
    "(sqrt(1 + x) - 1)/x": [*NEAR, 7.0],
    "(2**x - 1)/x": AROUND,
    "(x**3 - 1)/(x - 1)": [1 + d for d in NEAR],
    "sin(sqrt(x**2 + zero**2))/sqrt(x**2 + zero**2)": AROUND,
    "besselj(1, x)/x": AROUND,
    "sinc(x)": AROUND,
    "exprel(x)": [*AROUND, -800.0],
    "1/exprel(x)": [*AROUND, -800.0, 800.0],
    "x**4*log(x)": [0.0, 1e-300, 0.3, 5.0],
}
SPECIAL = {
    "expm1(x)": [*AROUND, -800.0, 700.0],
    "log1p(x)": [*NEAR, -0.999999, 7.0, 1e300],
    "Mod(x, 3)*Mod(7, x)": [-7.5, -0.3, 0.3, 4.5, 100.1],
    "gamma(x)": [-20.3, -2.7, -0.4, 1e-9, 0.5, 3.0, 30.0, 160.0],
    "loggamma(x)": [1e-9, 0.5, 1.1, 3.0, 30.0, 1e9],
    "erfinv(x)": [*NEAR, 0.999, -1 + 1e-15],
    "besseli(0, x)": [*AROUND, 19.9, 20.1, 700.0],
    "besseli(12, x)": [*AROUND, 60.0, 71.0, 73.0, 113.0],
    "besseli(1, x)/besseli(0, x)": [0.0, 0.3, -5.0, 600.0],
    "besselj(0, x)": AROUND,
    "besselj(5, x)": AROUND,
}
FAMILIES = {"steep": STEEP, "removable": REMOVABLE, "special": SPECIAL}


def derivatives(expression, variable):
    derive = Derivation({variable: sp.S.One})
    return [expression, first := derive(expression), second := derive(first), derive(second)]


def by_kernel(texts, points):
    """An array over texts, points and orders: one Euler step, along each derivative as a drift."""
    names = [f"x{i}" for i in range(len(texts))]
    outputs = [f"{name}_{order}" for name in names for order in range(4)]
    sde = rp.SDE([*names, *outputs], 0, 0, "ito", PARAMS)
    rates = []
    for name, text in zip(names, texts, strict=True):
        expression = Scope(["x", *PARAMS]).read("It", text)
        rates += derivatives(
            expression.xreplace({real_symbol("x"): real_symbol(name)}), real_symbol(name)
        )
    drift = Field(dict(zip(map(real_symbol, outputs), rates, strict=True)))
    sde._model = replace(sde._model, drift=drift)
    paths = max(map(len, points))
    starts = {name: np.resize(p, paths) for name, p in zip(names, points, strict=True)}
    starts |= dict.fromkeys(outputs, 0.0)
    run = rp.simulate(sde, starts, steps=1, paths=paths, scheme="euler", on_failure="nan")
    return run.final[:, len(names) :].reshape(paths, len(names), 4).swapaxes(0, 1)


@cache
def family_by_kernel(name):
    family = FAMILIES[name]
    return dict(zip(family, by_kernel(list(family), list(family.values())), strict=True))


def by_mpmath(text, point):
    """By differences at 400 digits, a little to the right of the point."""
    code = compile(text.replace("0.1*", "1/mpf(10)*"), "formula", "eval")
    with mpmath.workdps(400):
        step = mpmath.mpf(10) ** -60
        values = [eval(code, BY_MPMATH, {"x": point + k * step}) for k in range(1, 5)]
        return [float(np.diff(values, order)[0] / step**order) for order in range(4)]


def assert_close(found, text, points):
    """To eleven digits, but for rounding beside the sizes that a derivative has at the others."""
    expected = np.array([by_mpmath(text, point) for point in points])
    floor = 1e-13 * np.minimum(np.abs(expected).max(axis=0), 1e6) + 1e-40
    errors = np.abs(found[: len(points)] - expected) / (1e-11 * np.abs(expected) + floor)
    wrong = [(points[i], k, found[i, k], expected[i, k]) for i, k in np.argwhere(~(errors <= 1))]
    assert not wrong, wrong


@pytest.mark.parametrize(("family", "text"), [(f, t) for f in FAMILIES for t in FAMILIES[f]])
def test_three_derivatives_agree_with_mpmath(family, text):
    assert_close(family_by_kernel(family)[text], text, FAMILIES[family][text])


@pytest.mark.parametrize("text", [*REMOVABLE, *SPECIAL])
def test_arrays_are_evaluated_as_by_a_kernel(text):
    family = "removable" if text in REMOVABLE else "special"
    points = [p for p in FAMILIES[family][text] if p or "log" not in text]
    values = {real_symbol(name): value for name, value in {**PARAMS, "x": points}.items()}
    found = evaluate(Scope(["x", *PARAMS]).read("It", text), values)
    np.testing.assert_allclose(found, [by_mpmath(text, p)[0] for p in points], 1e-12, 1e-50)


def formulas(depth):
    """Smooth on the whole line, and made of steep and of removable parts."""
    if not depth:
        return st.sampled_from(["x", "(3*x)", "(a*x)", "(x - 1)", "(-20*x)"])
    inner = formulas(depth - 1)
    shapes = (
        "1/(1 + exp(u))",
        "log(2 + exp(u))",
        "sech(u)",
        "sin(u)/u",
        "u/(1 - exp(-u))",
        "atan(u)",
    )
    one = st.builds(lambda shape, u: f"({shape.replace('u', u)})", st.sampled_from(shapes), inner)
    return one | st.builds("({} {} {})".format, one, st.sampled_from("+*"), inner)


@settings(max_examples=6, phases=[Phase.generate])
@given(formulas(2))
def test_derivatives_of_composed_formulas_agree_with_mpmath(text):
    points = [-30.0, -1.5, -1e-9, 0.0, 0.01, 1.0, 1.00001, 6.0]
    assert_close(by_kernel([text], [points])[0], text, points)


def test_a_steep_sigmoid_gives_finite_paths():
    sde = rp.SDE("x", 0, "0.1 + 1/(1 + exp(-100*x))", "ito")
    plain = rp.SDE("x", 0, 0.1, "ito")
    runs = [rp.simulate(model, -8, steps=4, paths=8, seed=1).final for model in (sde, plain)]
    np.testing.assert_allclose(*runs, rtol=1e-14)


@pytest.mark.parametrize("text", ["x*log(x)", "x*(1 - a*log(x/K))", "x**a*log(K/x)**2"])
def test_a_power_times_its_logarithm_is_zero_at_zero(text):
    sde = rp.SDE("x", text, 0, "ito", PARAMS)
    assert rp.simulate(sde, 0, steps=1, scheme="euler").final == 0


def test_users_see_a_removable_singularity_as_they_wrote_it():
    v = sp.Symbol("v")
    rate = 0.1 * (v + 40) / (1 - sp.exp(-(v + 40) / 10))
    sde = pickle.loads(pickle.dumps(rp.SDE(v, rate, [[sp.sinc(v), rate]], "stratonovich")))
    assert (sde.drift[0], sde.diffusion[0]) == (rate, sp.sinc(v))
    bracket = sp.sinc(v) * rate.diff(v) - rate * sp.sinc(v).diff(v)
    assert float(sde.bracket(1, 2)[0].subs(v, 2)) == pytest.approx(float(bracket.subs(v, 2)))
    texts = [repr(sde), sde._repr_latex_(), sp.srepr(sde.to_ito().drift), sp.srepr(sde.fields)]
    assert not any(word in text for text in texts for word in ("Removable", "Regular"))


def test_a_sensitivity_passes_through_a_removable_singularity():
    sde = rp.SDE("x", "(1 - exp(-k*x))/k", 0, "ito", {"k": 0.0}).with_sensitivities(["k"])
    run = rp.simulate(sde, 3, steps=1, scheme="euler")
    assert run.final[0].tolist() == pytest.approx([6, -4.5], rel=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "Max(-x, x/2, x - 1, 2*x - 4, 3*x - 9, 4*x - 16)",
        "-Min(x, -x/2, 9 - 3*x, 16 - 4*x, Piecewise((1 - x, x < 3), (4 - 2*x, x < 9)))",
    ],
)
def test_an_extremum_has_the_slope_of_its_winner(text):
    x = real_symbol("x")
    slope = derivatives(Scope("x").read("It", text), x)[1]
    assert evaluate(slope, {x: [-1, 1, 2.5, 4, 6, 8]}).tolist() == [-1, 0.5, 1, 2, 3, 4]


def test_a_long_product_has_a_short_derivative():
    x = real_symbol("x")
    product = Scope("x").read("It", "*".join(f"(1 + x/{k})" for k in range(1, 301)))
    slope = Derivation({x: sp.S.One})(product)
    assert size_and_depth(slope)[0] < 15 * size_and_depth(product)[0]
    assert evaluate(slope, {x: 0}) == pytest.approx(float(sp.harmonic(300)), rel=1e-14)
