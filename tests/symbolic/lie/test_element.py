import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import rpcoupling as rp
from rpcoupling import bracket

X, Y, Z = rp.generators("X Y Z")
a, b = sp.symbols("a b")

scalars = st.sampled_from([1, -2, Fraction(1, 3), a, a - b / 2, sp.sqrt(2), 1 / a])
brackets = st.recursive(
    st.sampled_from([X, Y, Z]), lambda inner: st.builds(bracket, inner, inner), max_leaves=3
)
elements = st.lists(st.tuples(scalars, brackets), min_size=1, max_size=3).map(
    lambda terms: sum(c * term for c, term in terms)
)


def rebuilt(terms, letters):
    def value(nested):
        return letters[nested] if isinstance(nested, str) else bracket(*map(value, nested))

    return sum(c * value(nested) for nested, c in terms.items())


def as_polynomial(element):
    """The element in SymPy's non-commuting symbols."""
    words = element.words().items()
    return sp.Add(*(c * sp.Mul(*sp.symbols(word, commutative=False)) for word, c in words))


@given(elements, elements)
def test_antisymmetry(u, v):
    assert bracket(u, v) == -bracket(v, u)


@given(elements, elements, elements)
def test_jacobi(u, v, w):
    cycle = [(u, v, w), (v, w, u), (w, u, v)]
    assert sum(bracket(p, bracket(q, r)) for p, q, r in cycle).terms == {}


@given(elements, elements)
def test_a_bracket_is_the_commutator_of_words(u, v):
    p, q = as_polynomial(u), as_polynomial(v)
    assert sp.expand(as_polynomial(bracket(u, v)) - (p * q - q * p)) == 0


@given(elements, elements)
def test_the_right_nested_form_is_the_same_element(u, v):
    element = bracket(u, v)
    assert element == rebuilt(element.right_nested(), {"X": X, "Y": Y, "Z": Z})
    for nested in element.right_nested():
        while not isinstance(nested, str):
            head, nested = nested
            assert isinstance(head, str)


def test_terms_are_lyndon_brackets_without_zeros():
    element = X + Y - X + bracket(bracket(X, Y), X) / 3
    assert element.terms == {"Y": 1, ("X", ("X", "Y")): sp.Rational(-1, 3)}
    assert ((sp.sin(a) ** 2 + sp.cos(a) ** 2) * X - X).terms == {}


def test_floats_are_read_as_decimals():
    assert (np.float64(0.1) * X + X * 0.2).terms == {"X": sp.Rational(3, 10)}


def test_weights_set_degrees():
    T, W = rp.generators("T W", weights={"T": 2})
    element = W + T + bracket(T, W) + bracket(T, bracket(T, W))
    assert element.degree == 5
    assert [element.project(n) for n in (1, 2, 3, 4)] == [W, T, bracket(T, W), 0]
    assert element.truncate(2) == W + T


def test_generators_of_one_name_are_one_generator():
    Y2, X2 = rp.generators("Y X")
    here, there = bracket(X, bracket(X, Y)), bracket(X2, bracket(X2, Y2))
    assert here == there
    assert hash(here) == hash(there)
    assert here != bracket(Y2, bracket(X2, Y2))


def test_text_and_latex():
    element = -X + (a + b) * Y - bracket(bracket(X, Y), Y) / 12
    assert str(element) == "-X + (a + b) Y - 1/12 [[X, Y], Y]"
    assert element.text(right_nested=True) == "-X + (a + b) Y + 1/12 [Y, [X, Y]]"
    assert sp.latex(element) == r"-X + \left(a + b\right) Y - \frac{1}{12} [[X, Y], Y]"
    assert str(0 * X) == "0"


def test_substitution_and_pickling():
    element = a * X + b * bracket(X, Y)
    assert pickle.loads(pickle.dumps(element)).subs({a: b, b: 0}) == b * X


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rp.generators("X X"), "distinct names"),
        (lambda: rp.generators(""), "distinct names"),
        (lambda: rp.generators("X Y", weights=[1]), "one for each"),
        (lambda: rp.generators("X Y", weights={"T": 2}), "one for each"),
        (lambda: rp.generators("X Y", weights=[1, 0]), "at least 1"),
        (lambda: X + rp.generators("X", weights=[2])[0], "one weight"),
        (lambda: X * Y, "bracket"),
        (lambda: X * float("nan"), "finite"),
        (lambda: X + 1, "Lie element"),
        (lambda: bracket(sp.eye(2), X), "evaluate"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rp.ModelError, match=message):
        call()
