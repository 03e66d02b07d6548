"""Conditions as users write them, and their values on arrays."""

import numpy as np
import pytest
import sympy as sp

from symbolic.errors import ModelError
from symbolic.reading.expressions import Scope, real_symbol
from symbolic.reading.numeric import evaluate

x, y = map(real_symbol, "xy")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("x > 1", [0, 0, 1, np.nan]),
        (sp.Symbol("x") > 1, [0, 0, 1, np.nan]),
        ("0 < x <= 1", [0, 1, 0, np.nan]),
        ("x > 0 and not x > 1 or x == 2", [0, 1, 1, np.nan]),
        ("x > 0 and y > 0", [0, 0, 0, 0]),
        ("Max(x, y) != Min(x, 1)", [0, 0, 1, np.nan]),
        (sp.Xor(x > 0, x > 1), [0, 1, 0, np.nan]),
    ],
    ids=str,
)
def test_a_condition_is_one_zero_or_nan(given, expected):
    condition = Scope("xy").read_condition("It", given)
    np.testing.assert_equal(evaluate(condition, {x: [0, 1, 2, np.nan], y: 0}), expected)


@pytest.mark.parametrize("given", ["x", "x + 1", "x and y", "not x", x, 1, True, "z > 0", "x > I"])
def test_what_is_no_condition_is_refused(given):
    with pytest.raises(ModelError):
        Scope("xy").read_condition("It", given)


def test_a_declared_name_wins_over_a_logical_word():
    assert Scope(["or"]).read_condition("It", "not or > 1") == (real_symbol("or") <= 1)


def test_values_broadcast_even_where_they_are_unused():
    assert evaluate(sp.erf(1), {x: [1, 2]}).tolist() == pytest.approx([0.8427007929497149] * 2)
    guarded = sp.Piecewise((sp.log(x), x > 0), (y, True))
    assert evaluate(guarded, {x: [-1, 1], y: [[2], [3]]}).tolist() == [[2, 0], [3, 0]]
