import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rpcoupling as rp
from symbolic.fields import lie_bracket
from symbolic.lie.lyndon import lyndon_count
from symbolic.model import brackets

X, Y, Z = rp.generators("X Y Z")
x, y, t = sp.symbols("x y t")
NONLINEAR = {X: [sp.cos(y), x], Y: [x * y, sp.sin(x)]}


def flow(field, start):
    rates = sp.lambdify([(x, y)], list(field))
    run = solve_ivp(lambda _, z: rates(z), (0, 1), start, "DOP853", rtol=1e-13, atol=1e-15)
    return run.y[:, -1]


def test_the_heisenberg_fields():
    fields = {X: [1, 0], Y: [0, x]}
    assert rp.bracket(X, Y).evaluate(fields, [x, y]) == sp.Matrix([0, 1])
    assert flow(rp.bch(X, Y).evaluate(fields, [x, y]), [0, 0]) == pytest.approx([1, 1])


@pytest.mark.parametrize("depth", [1, 2, 3, 4, 5])
def test_order_on_nonlinear_fields(depth):
    field = rp.bch(t * X, t * Y, depth=depth).evaluate(NONLINEAR, [x, y])

    def error(size):
        start = end = [0.4, -0.7]
        for one in NONLINEAR.values():
            end = flow(size * sp.Matrix(one), end)
        return np.linalg.norm(flow(field.subs(t, size), start) - end)

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(depth + 1, abs=0.1)


@pytest.mark.parametrize("depth", [1, 2, 3, 4, 5, 6])
def test_order_on_matrices(depth):
    series = rp.bch(X, Y, Z, depth=depth)

    def error(size):
        a, b, c = size * np.random.default_rng(1).normal(size=(3, 4, 4))
        merged = series.evaluate({X: a, Y: b, Z: c})
        return np.linalg.norm(expm(merged) - expm(a) @ expm(b) @ expm(c))

    assert np.log2(error(0.02) / error(0.01)) == pytest.approx(depth + 1, abs=0.1)


def test_nilpotent_sympy_matrices_multiply_exactly():
    a = sp.Matrix([[0, x, 1], [0, 0, 2], [0, 0, 0]])
    b = sp.Matrix([[0, 3, 0], [0, 0, y], [0, 0, 0]])
    merged = rp.bch(X, Y).evaluate({"X": a, "Y": b})
    assert sp.simplify(merged.exp() - a.exp() * b.exp()) == sp.zeros(3)


def test_complex_matrices_keep_their_imaginary_parts():
    pauli = {X: [[0, 1], [1, 0]], Y: [[0, -1j], [1j, 0]]}
    np.testing.assert_array_equal(rp.bracket(X, Y).evaluate(pauli), [[2j, 0], [0, -2j]])


def test_symbols_of_one_name_are_one_variable():
    positive = sp.Symbol("x", positive=True)
    field = rp.bracket(X, Y).evaluate({X: [1, 0], Y: [0, x**2]}, [positive, y])
    assert field == sp.Matrix([0, 2 * positive])


def test_each_bracket_is_derived_once(monkeypatch):
    calls = []
    monkeypatch.setattr(brackets, "lie_bracket", lambda *uv: calls.append(uv) or lie_bracket(*uv))
    rp.bch(X, Y, depth=5).evaluate(NONLINEAR, [x, y])
    assert len(calls) == lyndon_count(2, 5) - 2


@pytest.mark.parametrize(
    ("element", "values", "state", "message"),
    [
        (X + Y, {X: [1, 0]}, [x, y], "No value is given for Y"),
        (X, {X: [1, 0, 0]}, [x, y], "each of the 2 state"),
        (X, {X: [1, 0]}, None, "give the state"),
        (X, {X: np.eye(2)}, [x, y], "leave out the state"),
        (X + Y, {X: np.eye(2), Y: np.eye(3)}, None, "one size"),
        (X, {2 * X: [1, 0]}, [x, y], "a generator or its name"),
        (x * X, {X: [1, 0]}, [x, y], "state variable 'x'"),
    ],
)
def test_bad_input_is_refused(element, values, state, message):
    with pytest.raises(rp.ModelError, match=message):
        element.evaluate(values, state)
