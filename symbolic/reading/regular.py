"""Expressions with a removable singularity, held both as written and in a form that is regular.

The derivatives of sin(x)/x are sums of poles that cancel, and no later stage could tell. So the
regular form is found once, on reading, and the two are differentiated side by side.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

from symbolic.reading.trees import rewritten, subexpressions

#: The variable of every `Shape`.
Z = sp.Symbol("z")

_LOWEST_POWER, _POWERS, _DIGITS = -8, 48, 180


class Shape(sp.AtomicExpr):
    """A derivative of a formula in `Z` alone, which has a power series about 0."""

    is_number = is_commutative = True
    formula: sp.Expr
    order: int

    def __new__(cls, formula: sp.Expr, order: int = 0) -> "Shape":
        shape = super().__new__(cls)
        shape.formula, shape.order = formula, order
        return shape

    def __getnewargs__(self) -> tuple[sp.Expr, int]:
        return self.formula, self.order

    _hashable_content = __getnewargs__

    def _sympystr(self, printer: Any) -> str:
        return f"({self.formula})" + "'" * self.order

    def at(self, argument: sp.Expr) -> sp.Expr:
        formula = self.formula
        for _ in range(self.order):
            formula = formula.diff(Z)
        return formula.xreplace({Z: argument})

    def coefficients(self) -> list[sp.Expr]:
        series = _laurent_series(self.formula)
        powers = range(self.order, _LOWEST_POWER + _POWERS)
        return [series.get(n, sp.S.Zero) * sp.ff(n, self.order) for n in powers]

    def polynomial(self) -> tuple[float, list[float]]:
        """A radius, and the terms of the series that reach float64's precision within it."""
        terms = [float(c) for c in self.coefficients()]
        negligible = 2.0**-56 * max(map(abs, terms[:4]))
        reaches = [(negligible / abs(c)) ** (1 / n) for n, c in [*enumerate(terms)][-4:] if c]
        radius = min([1.0 if self.order else 0.5, *reaches])
        last = max((n for n, c in enumerate(terms) if abs(c) * radius**n > negligible), default=0)
        return radius, terms[: last + 1]


class Regular(sp.Function):
    """`Regular(shape, u)` is the shape's value at u, and its limit at 0."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        shape, argument = self.args
        return Regular(Shape(shape.formula, shape.order + 1), argument)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        shape, argument = self.args
        if not argument.is_number:
            return None
        digits = mpmath.libmp.prec_to_dps(prec) + 5
        if (size := abs(argument.evalf())) == 0:
            return shape.coefficients()[0].evalf(digits)
        cancelled = (shape.order - _LOWEST_POWER) * max(1, -int(mpmath.log10(size)))
        return shape.at(argument.evalf(digits + cancelled)).evalf(digits)


class Within(sp.Function):
    """`Within(u, radius, a, b)` is a where |u| < radius, and b elsewhere, even if u is NaN."""


class Polynomial(sp.Function):
    """`Polynomial(u, c0, c1, ...)`, which SymPy will not rearrange."""


class Removable(sp.Function):
    """`Removable(written, regular)`: two forms of one value. Users see the first."""

    @classmethod
    def eval(cls, written: sp.Expr, regular: sp.Expr) -> sp.Expr | None:
        return regular if regular.is_number or regular == written else None

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.args[0])})"

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Removable(*(form.diff(symbol) for form in self.args))

    def spelled_out(self) -> sp.Expr:
        """How to compute it: by series near a singular point, and elsewhere as it was written."""
        result, regular = self.args
        parts = dict.fromkeys(n for n in subexpressions(regular) if isinstance(n, Regular))
        radii: dict[sp.Expr, float] = {}
        for shape, argument in (part.args for part in parts):
            radii[argument] = min(radii.get(argument, 1.0), shape.polynomial()[0])

        def by_series(node: sp.Basic) -> sp.Expr | None:
            if isinstance(node, Removable):
                return rewritten(node.args[1], by_series)
            if not isinstance(node, Regular):
                return None
            shape, argument = node.args[0], rewritten(node.args[1], by_series)
            radius, terms = shape.polynomial()
            near = Polynomial(argument, *terms)
            return near if len(radii) == 1 else Within(argument, radius, near, shape.at(argument))

        regular = rewritten(regular, by_series)
        for argument, radius in radii.items():
            result = Within(argument, radius, regular, result)
        return result if radii else regular


class Internal(sp.Function):
    """A real function that says for itself how it is shown and computed, as tables and loops do."""

    is_real = True

    def familiar(self, symbols: Mapping[sp.Symbol, Any]) -> sp.Expr | None:
        """For `as_written`. None keeps it, with its arguments as written."""
        return None

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        """On the NumPy values of its arguments. `evaluate` serves for a formula of its own."""
        raise NotImplementedError


def as_written(expression: sp.Basic, symbols: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """An expression or a matrix in functions that users know, with `symbols` replaced."""
    if isinstance(expression, sp.MatrixBase):
        return expression.applyfunc(lambda entry: as_written(entry, symbols))

    def familiar(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Internal):
            return node.familiar(symbols)
        is_paired = isinstance(node, Removable)
        return as_written(node.args[0], symbols) if is_paired else symbols.get(node)

    return rewritten(expression, familiar)


def leading_power(formula: sp.Expr) -> int | None:
    """The m for which a formula in `Z` is like Z^m near 0. None at a branch point."""
    lowest = min(_laurent_series(formula), default=_LOWEST_POWER)
    return lowest if lowest > _LOWEST_POWER + 1 else None


@lru_cache(maxsize=256)
def _laurent_series(formula: sp.Expr) -> dict[int, sp.Float]:
    """The coefficients that are not 0, by Cauchy's integral: `sympy.series` takes seconds."""
    function = sp.lambdify(Z, formula, "mpmath", docstring_limit=0)  # it holds no name of a user's
    with mpmath.workdps(_DIGITS):
        radius, turns = mpmath.mpf(2) ** -8, mpmath.unitroots(_POWERS)
        values = [function(radius * turn) for turn in turns]
        series = {
            n: mpmath.fdot((v, turns[-n * k % _POWERS]) for k, v in enumerate(values)).real
            / (_POWERS * radius**n)
            for n in range(_LOWEST_POWER, _LOWEST_POWER + _POWERS)
        }
    return {n: sp.Float(c, 60) for n, c in series.items() if abs(c) > 1e-60}
