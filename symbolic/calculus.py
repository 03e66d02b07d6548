"""Directional derivatives of real expressions, and the test for zero."""

import random
import sys
from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.forms.loops import Loop, Vector
from symbolic.reading.functions import STEP_FUNCTIONS
from symbolic.reading.regular import Removable, as_written
from symbolic.reading.trees import built, size_and_depth

_MOST_NODES_TO_EXPAND = 400
_MOST_NODES_TO_SIMPLIFY = 150
_MOST_FACTORS_AT_ONCE, _MOST_RIVALS = 16, 3


class Derivation:
    """Differentiates along one direction, given as a rate for each variable that moves.

    One pass serves all variables and shared subexpressions are derived once, where `sympy.diff`
    needs a pass for each variable. Kinks and jumps get their almost-everywhere derivative.
    """

    def __init__(self, direction: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._direction = direction
        self._known: dict[sp.Basic, sp.Expr] = {}

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        if expression.is_Atom:
            return self._direction.get(expression, sp.S.Zero)
        if expression not in self._known:
            self._known[expression] = self._derive(expression)
        return self._known[expression]

    def _derive(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, STEP_FUNCTIONS):
            return sp.S.Zero
        if isinstance(node, sp.Piecewise):
            pairs = [(self(value), condition) for value, condition in node.args]
            return built(sp.Piecewise, pairs) if any(p[0] != 0 for p in pairs) else sp.S.Zero
        if isinstance(node, Removable):
            return Removable(*map(self, node.args))
        if isinstance(node, Loop):
            return node.derived(self, _along)
        if node.is_Mul and len(node.args) > _MOST_FACTORS_AT_ONCE:
            # By halves, since a term for each factor would have the square of their number.
            half = len(node.args) // 2
            left, right = sp.Mul(*node.args[:half]), sp.Mul(*node.args[half:])
            return self(left) * right + left * self(right)
        if not isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Min | sp.Max):
            return sp.Add(*(node.diff(x) * rate for x, rate in self._direction.items()))
        rates = [self(argument) for argument in node.args]
        if not any(rate != 0 for rate in rates):
            return sp.S.Zero
        if node.is_Add or isinstance(node, Vector):
            return node.func(*rates)
        if isinstance(node, sp.Min | sp.Max):
            return _on_winning_argument(node, rates)
        if node.is_Mul and (share := _share(node)):
            return self._of_share(*share)
        if node.is_Pow and isinstance(node.base, sp.Max) and rates[0] != 0:
            # In sqrt(Max(v, 0)) the flat branch has slope 0, and not 0 times infinity.
            slopes = [self(argument) * _partial(node, 0) for argument in node.base.args]
            return _on_winning_argument(node.base, slopes) + _partial(node, 1) * rates[1]
        return sp.Add(*(_partial(node, i) * rate for i, rate in enumerate(rates) if rate != 0))

    def _of_share(self, weight: sp.Expr, part: sp.Expr, whole: sp.Expr) -> sp.Expr:
        """Of weight·part/whole. The product rule's terms would cancel as the share nears 1."""
        rest = sp.Add(*(term for term in whole.args if term != part))
        change = self(part) * rest - part * self(rest)
        return self(weight) * part / whole + weight * change / whole**2


def _along(formula: sp.Expr, direction: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    return Derivation(direction)(formula)


def _share(product: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """A sigmoid or a Hill function as weight·part/whole, where the part is a term of the whole."""
    for whole in (f.base for f in product.args if f.is_Pow and f.exp == -1 and f.base.is_Add):
        for part in whole.args:
            core = part.as_coeff_Mul()[1]
            factors = sp.Mul.make_args(core)
            if any(map(_is_steep, factors)) and set(factors) <= set(product.args):
                return product * whole / part, part, whole
    return None


def _is_steep(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.exp) or (
        factor.is_Pow and not (factor.exp.is_Number and abs(factor.exp) <= 4)
    )


def _partial(node: sp.Expr, index: int) -> sp.Expr:
    if node.is_Mul:
        return sp.Mul(*node.args[:index], *node.args[index + 1 :])
    if node.is_Pow and index == 0:
        return node.exp * node.base ** (node.exp - 1)
    if node.is_Pow:  # a guarded base may be 0, where the limit is 0 and not 0 times infinity
        is_guarded = isinstance(node.base, sp.Max | sp.Abs)
        return node * sp.log(node.base + sys.float_info.min if is_guarded else node.base)
    if isinstance(node, sp.Abs):
        return sp.sign(node.args[0])
    if isinstance(node, sp.Mod):
        return -sp.floor(node.args[0] / node.args[1]) if index else sp.S.One
    return node.fdiff(index + 1)


def _on_winning_argument(extremum: sp.Expr, values: list[sp.Expr]) -> sp.Expr:
    """The value that goes with whichever argument a Min or Max picks. Ties go to the flat one."""
    pairs = sorted(zip(extremum.args, values, strict=True), key=lambda pair: pair[1] == 0)
    if all(branches.args[-1].cond == sp.true for branches in extremum.atoms(sp.Piecewise)):
        return _by_contest(extremum.func, pairs)
    # SymPy can make no condition of a Piecewise that lacks a default.
    result = pairs[-1][1]
    for i, (argument, value) in reversed([*enumerate(pairs[:-1])]):
        lead = argument - extremum.func(*(rival for rival, _ in pairs[i + 1 :]))
        wins = sp.Heaviside(lead if isinstance(extremum, sp.Max) else -lead, 0)
        result = wins * value + (1 - wins) * result
    return result


def _by_contest(extremum: type, pairs: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    beats = sp.Gt if extremum is sp.Max else sp.Lt
    if len(pairs) > _MOST_RIVALS:
        halves = pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]
        best = (extremum(*(argument for argument, _ in half), evaluate=False) for half in halves)
        first, second = (_by_contest(extremum, half) for half in halves)
        return sp.Piecewise((first, beats(*best, evaluate=False)), (second, True), evaluate=False)
    return sp.Piecewise(
        *(
            (value, sp.And(*(beats(argument, rival) for rival, _ in pairs[i + 1 :])))
            for i, (argument, value) in enumerate(pairs)
        )
    )


def tidy(expression: sp.Expr) -> sp.Expr:
    """`expression`, with its products multiplied out if that makes it shorter."""
    size, depth = size_and_depth(expression)
    if size > _MOST_NODES_TO_EXPAND or depth < 4:
        return expression
    expanded = sp.expand_mul(expression, deep=False) if expression.is_Mul else expression
    expanded = sp.Add(*(sp.expand_mul(term, deep=False) for term in sp.Add.make_args(expanded)))
    return expanded if size_and_depth(expanded)[0] < size else expression


def is_zero(expression: sp.Expr) -> bool | None:
    """True if `expression` is proved to vanish everywhere, False if it does not, else None."""
    if expression.is_Number:
        return bool(expression.is_zero)
    # A float such as exp(-1e9) would have too many digits as a fraction.
    floats = [f for f in expression.atoms(sp.Float) if abs(f.num.exp) < 10_000]
    exact = as_written(expression, {f: sp.Rational(f) for f in floats})
    if any(_is_nonzero_at_a_point(exact, trial) for trial in range(3)):
        return False
    size = size_and_depth(exact)[0]
    if size <= 25 * _MOST_NODES_TO_EXPAND and sp.expand(exact) == 0:
        return True
    # On branches, simplify takes seconds and seldom decides.
    if size <= _MOST_NODES_TO_SIMPLIFY and not exact.has(sp.Piecewise) and sp.simplify(exact) == 0:
        return True
    return None


def _is_nonzero_at_a_point(expression: sp.Expr, trial: int) -> bool:
    """Evaluate at two precisions: rounding error changes between them, and a true value stays."""
    generator = random.Random(trial)
    unknowns = expression.atoms(sp.Symbol, AppliedUndef, sp.Derivative, sp.Subs)
    low, high = ((0.1, 0.9), (1.1, 3.0), (-2.0, 2.0))[trial]
    point = {u: generator.uniform(low, high) for u in sorted(unknowns, key=sp.default_sort_key)}
    try:
        rough, fine = (
            expression.xreplace({u: sp.Float(v, digits) for u, v in point.items()}).evalf(digits)
            for digits in (30, 60)
        )
    except (TypeError, ValueError, ArithmeticError):  # such as a comparison of complex values
        return False
    return bool(rough.is_Float and fine.is_Float and abs(rough - fine) < 1e-10 * abs(fine))
