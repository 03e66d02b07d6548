from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import rpcoupling as rp
from rpcoupling import bracket

X, Y, T = rp.generators("X Y T", weights=[1, 1, 2])
a = sp.Symbol("a")

scalars = st.sampled_from([1, -1, 3, Fraction(2, 7), a, sp.sqrt(2)])
brackets = st.sampled_from([X, Y, T, bracket(X, Y), bracket(T, X)])
elements = st.lists(st.tuples(scalars, brackets), min_size=1, max_size=3).map(
    lambda terms: sum(c * term for c, term in terms)
)


def left_nested(first, *rest):
    for element in rest:
        first = bracket(first, element)
    return first


def right_nested(first, *rest):
    return bracket(first, right_nested(*rest)) if rest else first


@given(elements, elements, elements)
def test_associativity(u, v, w):
    whole = rp.bch(u, v, w, depth=5)
    assert rp.bch(rp.bch(u, v, depth=5), w, depth=5) == whole
    assert rp.bch(u, rp.bch(v, w, depth=5), depth=5) == whole


@given(elements, elements)
def test_reversed_negatives_undo_a_product(u, v):
    assert rp.bch(rp.bch(u, v, depth=5), -v, -u, depth=5) == 0


def test_counts_of_casas_and_murua():
    counts = Counter(map(len, rp.bch(X, Y, depth=16).coefficients))
    expected = [2, 1, 2, 1, 6, 5, 18, 17, 55, 55, 186, 185, 630, 629, 2181, 2181]
    assert [counts[degree] for degree in range(1, 17)] == expected


def test_terms_linear_in_y_have_bernoulli_coefficients():
    coefficients = rp.bch(X, Y, depth=13).coefficients
    for n in range(2, 13):
        assert coefficients.get((0,) * n + (1,), 0) == sp.bernoulli(n) / sp.factorial(n)


def test_unit_steps_along_three_axes():
    series = rp.bch(*rp.generators("1 2 3"), depth=3)
    assert series.terms["1", ("2", "3")] == sp.Rational(1, 3)
    assert series.terms[("1", "3"), "2"] == sp.Rational(1, 6)
    assert series.words()["1", "3", "2"] == sp.Rational(-1, 6)


@pytest.mark.parametrize("pieces", [(2 * X, 3 * Y), (X / 2, 3 * X / 2, Y, 0 * X, 2 * Y)])
def test_log_signature_of_a_corner(pieces):
    assert rp.bch(*pieces, depth=2).terms == {"X": 2, "Y": 3, ("X", "Y"): 3}


def test_time_counts_twice():
    assert rp.bch(T, X, depth=3) == T + X + bracket(T, X) / 2
    assert rp.bch(T, X, depth=1) == X


def test_the_papers_two_element_formula_is_right():
    def mirrored(term):
        return term(X, Y) + term(Y, X)

    assert rp.bch(X, Y, depth=5) == (
        X
        + Y
        + bracket(X, Y) / 2
        + mirrored(lambda x, y: right_nested(x, x, y)) / 12
        - right_nested(Y, X, X, Y) / 24
        - mirrored(lambda x, y: left_nested(x, y, y, y, y)) / 720
        + mirrored(lambda x, y: left_nested(x, y, y, y, x)) / 360
        + mirrored(lambda x, y: left_nested(y, x, y, x, y)) / 120
    )


def papers_iterated_formula(xs):
    """Flint and Lyons' appendix, term by term."""
    pairs, triples = list(combinations(xs, 2)), list(combinations(xs, 3))
    last = [(x, y, k) for k in range(len(xs)) for x, y in product(xs[:k], repeat=2)]
    return (
        sum(xs)
        + sum(bracket(x, y) / 2 + right_nested(y, y, x) / 12 for x, y in pairs)
        + sum(left_nested(*triple) / 4 for triple in triples)
        + sum(right_nested(x, y, xs[k]) / 12 for x, y, k in last)
        + sum(left_nested(*four) / 8 for four in combinations(xs, 4))
        + sum(bracket(right_nested(x, y, xs[k]), w) / 24 for x, y, k in last for w in xs[k + 1 :])
        + sum(bracket(right_nested(y, y, x), z) / 24 for x, y, z in triples)
        + sum(right_nested(z, z, x, y) / 24 for x, y, z in triples)
        - sum(right_nested(xs[k], x, y, xs[k]) / 24 for x, y, k in last)
    )


def what_the_paper_leaves_out(xs):
    """The terms [S, [S, x_l]] / 12 of H(S, x_l), S = H(x_1, ...), with a pair from S inside."""
    return sum(
        (right_nested(pair, x, last) + right_nested(x, pair, last)) / 24
        for l, last in enumerate(xs)
        for pair in (bracket(*two) for two in combinations(xs[:l], 2))
        for x in xs[:l]
    )


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_the_papers_iterated_formula_is_wrong_in_degree_four(count):
    xs = rp.generators([f"x{i}" for i in range(1, count + 1)])
    error = rp.bch(*xs, depth=4) - papers_iterated_formula(xs)
    assert error == error.project(4) == what_the_paper_leaves_out(xs)
    assert bool(error) == (count >= 3)


@pytest.mark.parametrize("depth", [30, 10**9])
def test_a_depth_out_of_reach_is_refused_with_its_size(depth):
    with pytest.raises(rp.ModelError, match=r"terms and take \S+ GB"):
        rp.bch(X, Y, depth=depth)


@pytest.mark.parametrize(
    ("arguments", "depth", "message"),
    [
        ((), 4, "no elements"),
        (([X, Y],), 4, "separate"),
        ((X, Y), 0, "depth"),
        ((X,), 2.5, "depth"),
    ],
)
def test_bad_input_is_refused(arguments, depth, message):
    with pytest.raises(rp.ModelError, match=message):
        rp.bch(*arguments, depth=depth)
