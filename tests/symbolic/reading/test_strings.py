"""Formulas as people type and paste them."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.codegen.cfunctions import expm1, log1p

import rpcoupling as rp
from symbolic.reading import limits
from symbolic.reading.functions import KERNEL_FUNCTIONS, OF_RECIPROCALS, QUOTIENTS, RECIPROCALS

x, y = sp.symbols("x y")


def read(entry, *names):
    return rp.SDE([x, y], [entry, 0], 0, "ito", dict.fromkeys(names, 1.0)).drift[0]


@pytest.mark.parametrize(
    "text",
    [
        *("sqrt(0,5)", "cbrt(0,5*x)", "0,5*x", "(0,5)*x", "x*(1 + 0,5)", "x^(1,5)", "exp(-1,5*x)"),
        *("log(0,5)", "log(1,5)", "log(2,5*x)", "log(1,2)", "log10(2,5)", "Rational(1,2,3)"),
        *("Max(x,0,5)", "Max(x - 0,5, y)", "Min(x*0,5)", "Heaviside(x - 1,5)", "Mod(x, 2,5)"),
        *("Piecewise((0,5, x > 0), (1, True))", "Piecewise((1, x > 0,5), (0, True))"),
    ],
)
def test_a_decimal_comma_is_named(text):
    with pytest.raises(rp.ModelError, match="decimal comma"):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Max(0,5*x)", sp.Max(0, 5 * x)),
        ("Max(0,1-x,y)", sp.Max(0, 1 - x, y)),
        ("log(8,2) + log(x+1,10)", 3 + sp.log(x + 1, 10)),
        ("log(2, 5)", sp.log(2, 5)),
        ("Heaviside(x-2,1)", sp.Heaviside(x - 2, 1)),
        ("Piecewise((1,0<x),(Rational(1,2),True))", sp.Piecewise((1, x > 0), (sp.S.Half, True))),
    ],
)
def test_a_comma_may_still_part_two_numbers(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{function.__name__}(x, y, 1)"
            for function in (*KERNEL_FUNCTIONS, *RECIPROCALS, *OF_RECIPROCALS, *QUOTIENTS)
            if function not in (sp.Min, sp.Max)
        ),
        *("sqrt(x, 0)", "log2(x, 0)", "atan2(x)", "Mod(x)", "besselj(x)", "max(x)", "Eq(x)"),
    ],
)
def test_a_wrong_count_of_arguments_is_refused(text):
    with pytest.raises(rp.ModelError, match=r"takes \d.* and is given \d"):
        read(text)


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("−2×x²", "-2*x^2"),
        ("\ufeffx\u00a0+\u2009y\u200b", "x + y"),
        ("\u00b5·x – ϕ⋅y", "\u03bc*x - φ*y"),
        ("x⁻¹ ÷ 10⁻³ + 1e−3*(x + y)¹²", "x^-1 / 10^-3 + 1e-3*(x + y)^12"),
        ("½*√x*y + √(2*π)", "sqrt(x)*y/2 + sqrt(2*pi)"),
        ("（ｘ＋１）＊𝑦 ∗ k₁", "(x + 1)*y*k1"),
        ("Piecewise((1, x ≤ 0 ∧ y ≠ 1), (0, True))", "Piecewise((1, x <= 0 & y != 1), (0, True))"),
    ],
)
def test_typeset_mathematics_reads_as_ascii(pasted, typed):
    names = "\u03bc", "φ", "k1"
    assert read(pasted, *names) == read(typed, *names)


@pytest.mark.parametrize("name", ["σ²", "Na⁺", "a·b", "π", "\u00b5", "k₁", "ｘ"])
def test_a_declared_name_wins_over_its_lookalikes(name):
    assert read(f"2*{name} + x", name, "σ", "\u03bc", "k1") == 2 * sp.Symbol(name) + x


def test_a_raised_letter_is_not_part_of_a_name():
    with pytest.raises(rp.ModelError):
        read("aᵇ", "ab")


def test_functions_that_sympy_lacks_are_known_by_name():
    assert read(sp.Function("exprel")(x) + sp.Function("log1p")(y)) == read("exprel(x) + log1p(y)")


def applied(name, function):
    return lambda a: (f"{name}({a[0]})", function(a[1]))


def extended(pairs):
    """Pairs of a string and the SymPy expression that it spells."""
    functions = [sp.sin, sp.exp, sp.sinc, sp.atan, sp.erf, sp.gamma, sp.loggamma, expm1, log1p]
    return st.one_of(
        *(pairs.map(applied(function.__name__, function)) for function in functions),
        pairs.map(lambda a: (f"besselj(2, {a[0]})", sp.besselj(2, a[1]))),
        st.builds(lambda a, b: (f"({a[0]} - 2*{b[0]}*y)", a[1] - 2 * b[1] * y), pairs, pairs),
        st.builds(lambda a, b: (f"({a[0]}/{b[0]}^2 + x)", a[1] / b[1] ** 2 + x), pairs, pairs),
        st.builds(lambda a: (f"(0.5*({a[0]} + 1)*y)", 0.5 * (a[1] + 1) * y), pairs),
    )


@given(st.recursive(st.sampled_from([("x", x), ("y", y)]), extended, max_leaves=5))
def test_a_model_as_strings_equals_the_model_as_sympy(pair):
    models = [rp.SDE([x, y], [entry, 0], [[0], [entry]], "ito") for entry in pair]
    assert models[0].drift == models[1].drift == sp.Matrix([pair[1], 0])
    assert rp.source(models[0]) == rp.source(models[1])


PIECES = [*"xy012()(),,+-*/^<&~²−√ ", "0.5", "1e999", "exp(", "log(", "Max(", "Piecewise(", "True"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_string_ends_in_a_step_or_in_words(text):
    try:
        source = rp.source(rp.SDE([x, y], 0, [[text], [0]], "ito"))
    except rp.ModelError as error:
        assert len(str(error)) > 20
    else:
        compile(source, "step", "exec")


@pytest.mark.parametrize(
    "entry",
    [
        *("exp(exp(exp(100)))", "exp(exp(exp(100.0)))", "floor(exp(exp(100)))", "E^E^E^E^E"),
        *("exp(10^9*log(9))", "sqrt(10^20000 + 1)", "10^29000*10^29000", "erfinv(2)", "1e999"),
        *("gamma(10^8)", "Piecewise((1, x))", "Piecewise(x, 1)", "besselj(1/2, x)"),
        "Mod(1e300, erfc(99999999999))",
        pytest.param(lambda: "9" * 5000, id="digits"),
        pytest.param(lambda: "+".join(["x"] * 140_000), id="sum"),
        pytest.param(lambda: "*".join(f"(x + {k})" for k in range(5_000)), id="product"),
        pytest.param(lambda: sp.Add(*[x] * 140_000, evaluate=False), id="SymPy's sum"),
        pytest.param(
            lambda: sp.Mul(x, sp.exp(sp.exp(sp.exp(100)), evaluate=False), evaluate=False),
            id="SymPy's tower",
        ),
    ],
)
def test_what_is_too_large_or_undefined_is_refused(entry):
    with pytest.raises(rp.ModelError):
        rp.source(rp.SDE(x, entry if isinstance(entry, str) else entry(), 0, "ito"))


@pytest.mark.parametrize(
    ("opening", "function"),
    [
        ("tanh(", np.tanh),
        ("-(", np.negative),
        ("sin(1 + ", lambda u: np.sin(1 + u)),
        ("cos(x - x^2/2*", lambda u: np.cos(1 - u / 2)),
    ],
)
def test_a_string_nested_99_deep_runs(opening, function):
    sde, expected = rp.SDE(x, opening * 99 + "x" + ")" * 99, 0, "ito"), 1.0
    for _ in range(99):
        expected = function(expected)
    assert sde.drift.free_symbols == {x}
    assert rp.simulate(sde, 1, steps=1, scheme="euler").final == pytest.approx(1 + expected)


def test_a_long_piecewise_keeps_its_order():
    knots = ", ".join(f"({k}, x < {k})" for k in range(40))
    sde = rp.SDE(x, f"Piecewise({knots}, (-1, True))", 0, "ito")
    run = rp.simulate(sde, {"x": [-3, 17.5, 50]}, steps=1, paths=3, scheme="euler")
    assert run.final[:, 0].tolist() == [-3, 35.5, 49]


def test_the_manual_gives_the_limits_of_an_entry():
    page = (Path(__file__).parents[3] / "docs" / "models.md").read_text(encoding="utf-8")
    rows = [line for line in page.split("## Limits")[1].splitlines() if line.startswith("|")]
    for words, limit in [
        *(("depth of an", limits.MOST_DEPTH), ("nodes of an", limits.MOST_NODES)),
        *(("characters", limits.MOST_CHARACTERS), ("digits", limits.MOST_DIGITS)),
        *(("root", limits.MOST_DIGITS_IN_A_FUNCTION), ("order", limits.MOST_ORDER)),
        ("factors", limits.MOST_FACTORS),
        ("operations in", limits.MOST_OPERATIONS),
    ]:
        assert any(words in row and row.endswith(f" {limit:,} |") for row in rows), words
