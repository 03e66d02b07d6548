"""Models as people write them."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import rpcoupling as rp

x, y, t = sp.symbols("x y t")


def drift_at(sde, state, scheme="euler"):
    """By the compiled kernel: one unit step, with no noise."""
    still = rp.RoughPath([0, 1], np.zeros((1, sde.noises)))
    return (rp.solve(sde, still, state, scheme=scheme).final[0] - state).tolist()


@pytest.mark.parametrize("as_text", [True, False])
def test_declared_names_win_over_sympys(as_text):
    S, I, N, E, lam, gamma = sp.symbols("S I N E lambda gamma")
    drift = [-lam * S * I / N, lam * S * I / N - gamma * I + E]
    text = ["-lambda*S*I/N", "lambda*S*I/N - gamma*I + E"]
    params = {"lambda": 2, N: 8, "gamma": 0.5, "E": 4}
    sde = rp.SDE("S I" if as_text else [S, I], text if as_text else drift, 0, "ito", params)
    assert list(sde.drift) == drift
    assert drift_at(sde, [6, 2]) == [-3, 6]


def test_a_symbol_named_e_is_not_eulers_number():
    e = sp.Symbol("e")
    assert drift_at(rp.SDE(e, e * sp.E, 0, "ito"), [2]) == pytest.approx([2 * np.e], rel=1e-15)


@pytest.mark.parametrize(
    "name",
    [
        *("x0", "h", "W1", "np", "σ", r"\alpha_1", "c", "out", "sin", "coin", "0", "1_2"),
        *("it's", '"""', "a\nraise SystemExit", "a\rb\0\\", "coding: rot13"),
    ],
)
def test_any_name_works_as_a_state_and_as_a_parameter(name):
    def run(state, parameter):
        diffusion = [[sp.sin(y), 1], [0, parameter * state]]
        sde = rp.SDE([state, y], [-parameter * state, 0], diffusion, "ito", {parameter: 0.7})
        return rp.simulate(sde, [1, 2], steps=3, seed=1)[state]

    odd, a = sp.Symbol(name), sp.Symbol("a")
    np.testing.assert_allclose([run(odd, a), run(x, odd)], [run(x, a)] * 2, rtol=1e-13)


@pytest.mark.parametrize("assumption", ["real", "positive"])
def test_symbols_of_one_name_are_one_variable(assumption):
    declared = sp.Symbol("x", **{assumption: True})
    sde = rp.SDE(declared, 0, x**2, "stratonovich")
    assert sde.to_ito().drift[0] == declared**3


def test_a_guard_in_a_string_survives_a_positive_symbol():
    assert drift_at(rp.SDE(sp.Symbol("v", positive=True), "Max(v, 0)", 0, "ito"), [-1]) == [0]


@pytest.mark.parametrize("drift", [0.1 + 0.2, "0.1 + 0.2", sp.Float(0.1) + 0.2])
def test_floats_keep_every_digit(drift):
    assert drift_at(rp.SDE(x, drift, 0, "ito"), [0]) == [0.30000000000000004]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", x**2),
        ("-x**2", -(x**2)),
        ("2^-x", 2**-x),
        ("x^y^2", x ** (y**2)),
        ("1/2*x - y/x/3", x / 2 - y / (3 * x)),
        ("sin(pi*x) + ln(y)", sp.sin(sp.pi * x) + sp.log(y)),
    ],
)
def test_strings_read_as_mathematics(text, expected):
    assert rp.SDE([x, y], [text, 0], 0, "ito").drift[0] == expected


def test_strings_are_never_evaluated(tmp_path):
    file = tmp_path / "made"
    for text in (f"open({str(file)!r}, 'w')", "__import__('os')", "x.__class__", "9^9^9^9"):
        with pytest.raises(rp.ModelError):
            rp.SDE(x, text, 0, "ito")
    assert not file.exists()


@given(st.text("xy01.e+-*/^(), <>&|sinMax", max_size=12))
def test_any_string_is_read_or_refused_in_words(text):
    try:
        sde = rp.SDE([x, y], [text, 0], 0, "ito")
    except rp.ModelError as error:
        assert len(str(error)) > 20
    else:
        assert sde.drift.free_symbols <= {x, y}


@pytest.mark.parametrize("form", [list, tuple, sp.Matrix, np.array, sp.ImmutableMatrix])
def test_matrices_in_any_form(form):
    sde = rp.SDE(form([x, y]), form([y, -x]), form([[1, x, 0], [y, 2, 3]]), "ito")
    assert sde.drift == sp.Matrix([y, -x])
    assert sde.diffusion == sp.Matrix([[1, x, 0], [y, 2, 3]])


@pytest.mark.filterwarnings("ignore:The driver's quadratic variation")  # it stands still
def test_the_two_calculi_convert_exactly():
    sde = rp.SDE([x, y], [0, 0], [[y], [x**2]], "stratonovich")
    assert list(sde.to_ito().drift.subs({x: 2, y: 3})) == [2, 6]
    assert drift_at(sde, [2, 3]) == [2, 6]
    assert sde.to_ito().to_stratonovich().drift.is_zero_matrix
    assert rp.SDE(x, 0, abs(x), "ito").fields[0].subs(x, -2)[0] == 1


def test_brackets_nest_and_include_time():
    sde = rp.SDE([x, y], [y, 0], [[1, 0], [0, t * x]], "stratonovich", time=t)
    assert list(sde.bracket(1, 2)) == [0, t]
    assert list(sde.bracket(2, 1)) == [0, -t]
    assert list(sde.bracket(0, (1, 2))) == [-t, 1]


def test_the_equation_is_shown():
    sde = rp.SDE("x", "-a*x", [[1, "x + 1"]], "stratonovich", {"a": 2})
    assert "dx = -a*x dt + " in repr(sde)
    assert "(x + 1) ∘ dW2" in repr(sde)
    assert r"\left(x + 1\right) \circ dW_{2}" in sde._repr_latex_()


def nested(depth):
    expression = x
    for _ in range(depth):
        expression = sp.sin(expression, evaluate=False)
    return expression


def doubled(times):
    expression = x
    for _ in range(times):
        expression = sp.atan2(expression, expression, evaluate=False)
    return expression


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"calculus": None}, "calculus is missing"),
        ({"diffusion": [2, 3]}, r"ambiguous.*\[\[2, 0\], \[0, 3\]\].*\[\[2\], \[3\]\]"),
        ({"diffusion": [[1, 2], [3]]}, "2 rows"),
        ({"drift": [1, 2, 3]}, "3 entries; expected 2"),
        ({"drift": [sp.Symbol("mu"), 0]}, "'mu'"),
        ({"drift": [sp.Dummy("x"), 0]}, "Dummy 'x'"),
        ({"drift": {x: 1}}, "expected the states"),
        ({"drift": ["mu*x", 0]}, "'mu'"),
        ({"drift": [sp.I * x, 0]}, "complex"),
        ({"drift": ["sqrt(-1)*x", 0]}, "complex"),
        ({"drift": [1j, 0]}, "complex"),
        ({"drift": [np.nan, 0]}, "finite"),
        ({"drift": [nested(150), 0]}, "nested 151 levels"),
        ({"drift": ["(" * 5000 + "x" + ")" * 5000, 0]}, "nested"),
        ({"drift": [doubled(40), 0]}, "too large"),
        ({"state": [x, "x"]}, "declared twice"),
        ({"correlation": 1.2}, r"entry of 1\.2"),
        ({"correlation": [[1, 0.5], [0.1, 1]]}, "no symmetry"),
        ({"correlation": "x"}, "depends on 'x'"),
    ],
)
def test_bad_models_are_refused_in_words(changes, words):
    model = {"state": [x, y], "drift": [0, 0], "diffusion": np.eye(2), "calculus": "ito"}
    with pytest.raises(rp.ModelError, match=words):
        rp.SDE(**model | changes)


def test_the_deepest_allowed_expression_runs():
    expected = 1.0
    for _ in range(99):
        expected = np.sin(expected)
    assert drift_at(rp.SDE(x, nested(99), 0, "ito"), [1]) == pytest.approx([expected])
