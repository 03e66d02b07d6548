"""What is printed fits a terminal, can be typed back, and keeps names as text."""

import re
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import rpcoupling as rp
from symbolic.lie.lyndon import standard_bracket
from symbolic.typesetting import hanging, latex

X = sp.symbols("concentration_:8")
MODELS = {
    **rp.models.BUILT_IN,
    "clashing": lambda: rp.SDE(
        "W1_1 h", ["A12_2", 0], [[1, 0], [0, "W1_1*h"]], "ito", {"A12_2": 1}
    ),
    "large": lambda: rp.SDE(X, [sum(X) * x for x in X], [[1, x] for x in X], "stratonovich"),
    "no noise": lambda: rp.SDE("x", "-x", [[]], "ito"),
}


def rows(block):
    """Each row of a table or a listing, with the lines that go on from it."""
    return [" ".join(row.split("\n")) for row in re.split(r"\n  (?=\S)", block)[1:]]


@pytest.mark.parametrize("name", MODELS)
def test_all_fits_and_reads_back(name):
    sde = MODELS[name]()
    series, found = sde.bch(), sde.structure(depth=2)
    texts = map(str, (sde, series, found, found.listing()))
    assert max(len(line) for text in texts for line in text.splitlines()) <= 100
    table, _, fields, *_ = str(series).split("\n\n")
    heading, *terms = rows(table)
    read = [sp.sympify(row[heading.index("coefficient") :], series.symbols) for row in terms]
    assert read == list(series.lie.coefficients.values())
    brackets = map(standard_bracket, series.lie.coefficients)
    columns = [sde.fields[b] if isinstance(b, int) else sde.bracket(*b) for b in brackets]
    assert len({row.index(" = ") for row in rows(fields)}) == 1
    for row, column in zip(rows(fields), filter(any, columns), strict=True):
        value = sp.sympify(row.split(" = ")[1], series.symbols)
        value = [value.get(x, 0) for x in sde.state] if isinstance(value, dict) else value
        assert (sp.Matrix(sp.flatten([value])) - column).expand().is_zero_matrix


@pytest.mark.parametrize(
    ("name", "depth", "words"),
    [
        ("levy_area", 3, "gets right V1, V2, but not [V1, V2]: it has"),
        ("trig", 3, "[V0, V2], but not [V1, V2], [V1, [V1, V2]], [[V1, V2], V2]: it has"),
        ("trig", 1, "every term right: none holds an area"),
        ("sphere", 3, "and 5 more: it has"),
    ],
)
def test_an_expansion_says_what_the_gaussian_area_gets_right(name, depth, words):
    assert words in " ".join(str(MODELS[name]().bch(depth=depth)).split())


def test_commuting_noises_need_no_true_area():
    series = rp.SDE("x y", 0, [["x", 0], [0, "y"]], "ito").bch()
    assert "every term right: those with an area vanish" in str(series)
    assert r"\text{Gaussian area gets every term right" in series.latex()


def test_the_manual_shows_what_is_printed():
    page = (Path(__file__).parents[2] / "docs" / "inspecting.md").read_text(encoding="utf-8")
    sde = rp.SDE("x y z", 0, [[1, 0], [0, 1], [0, "x^2"]], "stratonovich")
    assert str(sde.structure()) in page
    assert str(sde.bch(2, 2)) in page


def test_a_long_term_breaks_between_its_factors():
    product = sp.exp(sp.prod(x**2 for x in X) / sum(X))
    lines = hanging("head = ", str(product))
    assert max(map(len, lines)) <= 100
    assert sp.sympify(" ".join(lines).removeprefix("head = ")) == product


def test_names_stay_text_in_all_latex():
    odd, rate = sp.Symbol("a_b%c"), sp.Symbol(r"\input{k}")
    for others in (X[:1], X):
        diffusion = [[rate * odd, 1]] + [[0, odd]] * len(others)
        sde = rp.SDE([odd, *others], 0, diffusion, "ito", {rate: 0.5}, correlation=rate)
        element = rate * odd * rp.generators(["50%"])[0]
        listing = sde.structure(2).listing(latex=True)
        for text in (sde.latex(), sde.bch(2, 2).latex(), listing, element.latex()):
            assert r"\mathrm{a\_b\%c}" in text
            assert not re.search(r"(?<!\\)%|\\input", text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sigma_1", r"\sigma_{1}"),
        (r"\alpha_1", r"\alpha_{1}"),
        (r"\hat{x}_{1,2}", r"\hat{x}_{1,2}"),
        ("xdot", r"\dot{x}"),
        ("local", r"\mathrm{local}"),
        ("x_", r"\mathrm{x\_}"),
        ("R&D $", r"\mathrm{R\&D\ \$}"),
    ],
)
def test_a_name_in_latex(name, expected):
    assert latex(sp.Symbol(name)) == expected


@settings(deadline=None, derandomize=True)
@given(st.text("ab1_^{}\\%$&#~ \n'", min_size=1, max_size=8))
def test_no_name_reaches_outside_itself(name):
    for expression in (sp.Symbol(name), sp.Function(name)(1)):
        bare = re.sub(r"\\[^a-zA-Z]", "", latex(expression))
        assert not set(bare) & set("%$&#~\n")
        assert bare.count("{") == bare.count("}")
        known = {"mathrm", "backslash", "hat", "sim", "left", "right", "operatorname"}
        assert set(re.findall(r"\\([a-zA-Z]+)", bare)) <= known
